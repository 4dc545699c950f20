"""From a described plant to numbered unknowns, and the names of its signals."""
