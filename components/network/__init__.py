"""From connected components to an operating point and a linear model."""
