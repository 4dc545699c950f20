"""Plots, the schematic and the report."""
