"""The gain round each loop at any frequency, with its true dead times and samples."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from components.control.loop_gains import loop_gains
from components.control.true_timing import TrueTiming, cut_at_dead_times
from components.core.arrays import Array
from components.equations.jacobians import jacobians_at
from components.equations.system import Jacobians, Point
from components.layout.controllers import Controller


class TrueMatrix:
    """The equations' matrix at any s. The unknowns that are `cut` get equations of their own."""

    def __init__(self, point: Point, cut: Sequence[int] = ()) -> None:
        layout, self._timing = point.system.layout, point.system.timing
        dead_times, opened = self._timing.dead_times, cut_at_dead_times(point)
        jacobians = with_rows_cut(jacobians_at(opened, opened.system.interface())[0], cut)
        self.by_value = jacobians.by_value
        values, rates, pasts = (matrix.tocoo() for matrix in jacobians)
        entering = np.array([each.entering for each in dead_times], int)
        self._terms = values.data, rates.data, pasts.data
        self._rated, self._delayed = rates.col, np.array([x.seconds for x in dead_times])[pasts.col]
        # One pattern and one order for all frequencies, since those cost more than solving.
        rows = np.concatenate([values.row, rates.row, pasts.row])
        columns = np.concatenate([values.col, rates.col, entering[pasts.col]])
        generic = np.random.default_rng(0).uniform(1, 2, len(rows))
        self._order = splu(csc_array((generic, (rows, columns)), values.shape)).perm_c
        columns = self._order[columns]
        self._places = np.unique(columns * np.int64(layout.size) + rows, return_inverse=True)[1]
        self._matrix = csc_array((generic.astype(complex), (rows, columns)), values.shape)
        self._matrix.sum_duplicates()

    def solve(self, s: complex, pushes: Array) -> Array:
        rates = np.full(self._matrix.shape[0], s)
        # These turn a continuous equivalent into the true hold, and into the true recurrence.
        for each in self._timing.held:
            half = each.period / 2
            passed = hold(s, each.period)
            rates[each.state] = (1 / passed - 1) / half if each.input else np.tanh(s * half) / half
        values, by_rate, pasts = self._terms
        terms = [values, by_rate * rates[self._rated], pasts * np.exp(-s * self._delayed)]
        self._matrix.data[:] = 0
        np.add.at(self._matrix.data, self._places, np.concatenate(terms))
        factors = splu(self._matrix, "NATURAL", relax=1, panel_size=1)
        return factors.solve(pushes.astype(complex))[self._order]


def with_rows_cut(jacobians: Jacobians, cut: Sequence[int]) -> Jacobians:
    is_cut = np.isin(np.arange(jacobians.by_value.shape[0]), cut)
    by_value, by_rate, by_input = (csr_array(diags_array(1.0 * ~is_cut) @ x) for x in jacobians)
    return Jacobians(csr_array(by_value + diags_array(1.0 * is_cut)), by_rate, by_input)


def hold(s: complex | Array, period: float) -> Array:
    """What a held signal keeps of its samples' own frequency."""
    return -np.expm1(-s * period) / (s * period)


class LoopResponse:
    """A sampled controller's gain is exact. A continuous one's leaves out the aliases that other
    blocks' samples make, since those are at other frequencies."""

    def __init__(self, point: Point, loops: Sequence[Controller], timing: TrueTiming) -> None:
        self._matrix = TrueMatrix(point)
        self._gains = loop_gains(self._matrix.by_value, list(loops))
        sampled = {(each.part, each.input): each for each in point.system.timing.held}
        own = [sampled.get((loop.part, loop.input)) for loop in loops]
        self.highest = [math.pi / each.period if each else math.inf for each in own]
        """For each loop, its Nyquist frequency."""
        self._exact = {at: timing.sampled_gain(x) for at, x in enumerate(own) if x in timing.held}

    def __call__(self, omega: float) -> Array:
        gains = np.zeros(len(self.highest), complex)
        if len(self._exact) < len(gains):
            gains = self._gains(partial(self._matrix.solve, 1j * omega))
        for at, gain in self._exact.items():
            gains[at] = gain(min(omega, self.highest[at]))
        return gains
