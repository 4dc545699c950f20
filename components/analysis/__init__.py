"""Questions about a whole plant: linearity, logs, sweeps, blocks and pipe theory.

It may import everything but importing and views.
"""
