"""The gain round each loop at any frequency, with its true dead times and samples."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array

from components.control.loop_gains import loop_gains
from components.control.true_timing import TrueTiming, cut_at_dead_times
from components.core.arrays import Array
from components.equations.jacobians import jacobians_at
from components.equations.system import Point
from components.layout.controllers import Controller


class LoopResponse:
    """A sampled controller's gain is exact. A continuous one's leaves out the aliases that other
    blocks' samples make, since those are at other frequencies."""

    def __init__(self, point: Point, loops: Sequence[Controller], timing: TrueTiming) -> None:
        system, self._timing = point.system, point.system.timing
        layout, dead_times = system.layout, self._timing.dead_times
        cut = cut_at_dead_times(point)
        (by_value, by_rate, by_past), _ = jacobians_at(cut, cut.system.interface())
        self._gains = loop_gains(by_value, list(loops))
        values, rates, pasts = (matrix.tocoo() for matrix in (by_value, by_rate, by_past))
        entering = np.array([each.entering for each in dead_times], int)
        self._terms = values.data, rates.data, pasts.data
        self._rated, self._delayed = rates.col, np.array([x.seconds for x in dead_times])[pasts.col]
        # One pattern for all frequencies, since adding sparse matrices costs more than solving.
        rows = np.concatenate([values.row, rates.row, pasts.row])
        columns = np.concatenate([values.col, rates.col, entering[pasts.col]])
        self._places = np.unique(columns * np.int64(layout.size) + rows, return_inverse=True)[1]
        self._pattern = csc_array((np.ones(len(rows)), (rows, columns)), shape=by_value.shape)
        self._pattern.sum_duplicates()

        sampled = {(each.part, each.input): each for each in self._timing.held}
        own = [sampled.get((loop.part, loop.input)) for loop in loops]
        self.highest = [math.pi / each.period if each else math.inf for each in own]
        """For each loop, its Nyquist frequency."""
        self._exact = {at: timing.sampled_gain(x) for at, x in enumerate(own) if x in timing.held}

    def __call__(self, omega: float) -> Array:
        gains = np.zeros(len(self.highest), complex)
        if len(self._exact) < len(gains):
            gains = self._gains(self._matrix(1j * omega))
        for at, gain in self._exact.items():
            gains[at] = gain(min(omega, self.highest[at]))
        return gains

    def _matrix(self, s: complex) -> csc_array:
        rates = np.full(self._pattern.shape[0], s)
        # These turn a continuous equivalent into the true hold, and into the true recurrence.
        for each in self._timing.held:
            half = each.period / 2
            hold = -np.expm1(-s * each.period) / (s * each.period)
            rates[each.state] = (1 / hold - 1) / half if each.input else np.tanh(s * half) / half
        values, by_rate, pasts = self._terms
        terms = [values, by_rate * rates[self._rated], pasts * np.exp(-s * self._delayed)]
        data = np.zeros(self._pattern.nnz, complex)
        np.add.at(data, self._places, np.concatenate(terms))
        return csc_array((data, self._pattern.indices, self._pattern.indptr), self._pattern.shape)
