"""What runs inside an FMU: the C runtime in `c/`, or the pythonfmu slave behind `front/`."""
