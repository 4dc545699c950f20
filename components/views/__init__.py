"""Plots, the schematic and the report. It may import everything but importing."""
