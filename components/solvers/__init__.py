"""Steady state, linearisation and time stepping of a System.

They import core, equations and linear, and know nothing of networks or of each other.
"""
