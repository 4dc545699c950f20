"""Linear time-invariant models, with no knowledge of gas."""
