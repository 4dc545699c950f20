"""From a model to the files of an FMU. It does not import checking."""
