"""Darcy friction factors."""

import math
from collections.abc import Callable

from components import Scalar, log10, maximum

# The turbulent formulas have a pole near Re = 7. Below this value the laminar floor rules anyway.
_LOWEST_REYNOLDS = 100.0


def haaland(reynolds: Scalar, relative_roughness: float) -> Scalar:
    reynolds = maximum(reynolds, _LOWEST_REYNOLDS)
    return (-1.8 * log10((relative_roughness / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2


def colebrook(reynolds: Scalar, relative_roughness: float) -> Scalar:
    """Three Newton steps from Haaland's value reach the root to rounding."""
    viscous = 2.51 / maximum(reynolds, _LOWEST_REYNOLDS)
    root = haaland(reynolds, relative_roughness) ** -0.5
    for _ in range(3):
        inner = relative_roughness / 3.7 + viscous * root
        root -= (root + 2 * log10(inner)) / (1 + 2 / math.log(10) * viscous / inner)
    return root**-2


def nikuradse(reynolds: Scalar, relative_roughness: float) -> Scalar:
    """Fully rough flow, in which the Reynolds number plays no part."""
    return (-2 * log10(relative_roughness / 3.7)) ** -2


def nikuradse_plus_laminar(reynolds: Scalar, relative_roughness: float) -> Scalar:
    """The sum that pandapipes uses by default."""
    return nikuradse(reynolds, relative_roughness) + 64 / maximum(reynolds, 1e-3)


FRICTION_LAWS: dict[str, Callable[[Scalar, float], Scalar]] = {
    "haaland": haaland,
    "colebrook": colebrook,
    "nikuradse": nikuradse,
    "nikuradse+laminar": nikuradse_plus_laminar,
}
