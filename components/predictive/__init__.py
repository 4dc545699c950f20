"""The design of an MPC: its steady state, its model, its LQG law and its quadratic programs."""
