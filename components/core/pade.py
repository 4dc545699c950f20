"""Padé forms of a dead time T, as sections (1 − a·sT + b·(sT)²)/(1 + a·sT + b·(sT)²)."""

import math
from functools import cache

import numpy as np


@cache
def pade_sections(order: int) -> list[tuple[float, float]]:
    """Each one's a and b. The order is even."""
    terms = [math.comb(order, k) / math.perm(2 * order, k) for k in range(order, -1, -1)]
    poles = [pole for pole in np.roots(terms).tolist() if pole.imag > 0]
    return sorted((-2 * pole.real / abs(pole) ** 2, 1 / abs(pole) ** 2) for pole in poles)
