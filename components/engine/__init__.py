"""The nonlinear engine: a plant's equations compiled to data, and the C solver that runs them."""
