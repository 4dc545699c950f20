"""Load an FMU in fmpy, and measure it against its model. It does not import writing."""
