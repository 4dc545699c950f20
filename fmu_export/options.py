"""The choices that an export offers. The first of each is the default."""

RUNTIMES = ("native", "python")
SIGNALS = ("absolute", "deviation")
INTERFACES = ("co-simulation", "model-exchange", "both")
FMI_VERSIONS = (2, 3)
TOLERANCE = 1e-9
NONLINEAR_TOLERANCE = 1e-5
