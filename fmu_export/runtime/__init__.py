"""What runs inside an FMU: the C runtime in `c/`, and the pythonfmu slave."""
