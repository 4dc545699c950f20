"""The unknowns, parameters and equations that stand behind each `delay` of a component."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from components.equations.tracing.trace import Delay, Slot
from components.modelling.parameters import Input, Parameter
from components.modelling.symbols import Equation, Expression, der, where

# The engine sets `reads_past` to this once a history has had to drop detail.
_SMOOTHED_PAST = 2
_TOO_MUCH_DETAIL = (
    "more jumps or waves enter its dead time than it can hold, so the smallest leave it smoothed. "
    "Change its input less often, or filter it first."
)


@cache
def pade_sections(order: int) -> list[tuple[float, float]]:
    """Each one's a and b. The order is even."""
    terms = [math.comb(order, k) / math.perm(2 * order, k) for k in range(order, -1, -1)]
    poles = [pole for pole in np.roots(terms).tolist() if pole.imag > 0]
    return sorted((-2 * pole.real / abs(pole) ** 2, 1 / abs(pole) ** 2) for pole in poles)


class Wanted(NamedTuple):
    unit: str
    order: int


class DeadTimes:
    """A first run of the equations shows which are `wanted`. A second has their unknowns."""

    def __init__(self, wanted: Sequence[Wanted]) -> None:
        self.slots: list[Slot] = []
        self.parameters: list[Parameter] = []
        self._count, states = len(wanted), 0
        for at, (unit, order) in enumerate(wanted):
            entering, approximated, past, reads_past = _names(at)
            self.slots += [
                Slot(entering, unit, "Input to the dead time"),
                Slot(approximated, unit, "Input after the Padé form"),
                *(
                    Slot(f"_delay{states + n + 1}", unit, "State of the dead time")
                    for n in range(order)
                ),
            ]
            states += order
            for name, kind in ((past, Input), (reads_past, Parameter)):
                self.parameters.append(declared := kind("1", default=0.0))
                declared.__set_name__(type(self), name)

    def begin(self, symbols: Mapping[str, Expression]) -> None:
        """`symbols` has those of its slots and its parameters."""
        self._symbols = symbols
        self.wanted: list[Wanted] = []
        self.delays: list[Delay] = []
        self.equations: dict[str, Equation] = {}
        self.cautions: dict[str, Expression] = {}

    def delayed(self, signal: Expression, seconds: Expression, wanted: Wanted) -> Expression:
        at, first = len(self.wanted), sum(each.order for each in self.wanted)
        self.wanted.append(wanted)
        if at >= self._count:
            return signal
        entering, approximated, past, reads_past = (self._symbols[x] for x in _names(at))
        passed, found, number = signal, self.equations, first + 1
        for a, b in pade_sections(wanted.order):  # each section rests at the input
            slow, fast = (self._symbols[f"_delay{number + n}"] for n in (0, 1))
            found[f"delay {number}"] = der(slow) * (a * seconds) == fast - slow
            found[f"delay {number + 1}"] = der(fast) * (b / a * seconds) == (
                passed - fast + b / a**2 * (fast - slow)
            )
            passed, number = passed - 2 * (fast - slow), number + 2
        found[f"entry to dead time {at + 1}"] = entering == signal
        found[f"dead time {at + 1}"] = approximated == passed
        self.delays.append(Delay(*_names(at), seconds.sx))
        is_smoothed = reads_past >= _SMOOTHED_PAST
        self.cautions[_TOO_MUCH_DETAIL] = is_smoothed | self.cautions.get(_TOO_MUCH_DETAIL, False)
        return where(reads_past, past, approximated)


def _names(at: int) -> tuple[str, str, str, str]:
    number = str(at + 1) * bool(at)
    return f"_entering{number}", f"_approximated{number}", f"_past{number}", f"_reads_past{number}"
