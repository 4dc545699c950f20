"""A plant's System of equations, a Point in its unknowns, and the Jacobians there."""
