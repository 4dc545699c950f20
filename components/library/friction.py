"""Darcy friction factors."""

from typing import Any

from components.core.expressions import log10, maximum

# The turbulent formulas have a pole near Re = 7. Below this value the laminar floor rules anyway.
_LOWEST_REYNOLDS = 100.0


def haaland(reynolds: Any, relative_roughness: Any) -> Any:
    reynolds = maximum(reynolds, _LOWEST_REYNOLDS)
    return (-1.8 * log10((relative_roughness / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
