"""Studies that run on a whole network or compare it with theory and data."""
