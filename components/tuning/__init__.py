"""Tune PID controllers together, over the cases of a plant."""
