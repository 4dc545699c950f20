"""A plant as it is described: parts, wiring and subnetworks. It imports core and gases."""
