"""Where a nonlinear run starts, so that it has the pressures of a log's first row.

A plant in a transient holds more or less gas than it would at rest. So the run starts from the
equilibrium of other inputs, which has those pressures, and the log's own inputs then take over.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from components.analysis.residuals import white_noise
from components.core.arrays import Array, Flags
from components.core.errors import LinepackError

_MOST_STEPS, _MOST_RETREATS = 15, 8
_DIFFERENCE = 1e-3  # of a large move
_CLOSE_ENOUGH, _LEAST_NOISE = 1e-2, 1e-6  # of the noise, and of the pressure


class LogStart:
    """A move of an input by its `large_moves` is taken to be as unlikely as the noise."""

    def __init__(
        self, first_inputs: Array, large_moves: Array, logged: Array, is_pressure: Flags
    ) -> None:
        self._first, self._is_pressure = first_inputs, is_pressure
        self._directions = np.diag(large_moves)[:, large_moves > 0]
        columns = [x[np.isfinite(x)] for x in logged.T[is_pressure]]
        self._wanted = np.array([x[0] for x in columns])
        self._noise = np.array([white_noise(x) + _LEAST_NOISE * abs(x[0]) for x in columns])
        self._moves = np.zeros(self._directions.shape[1])

    def shift(self, outputs: Array) -> None:
        """The first row is noisy, and the rows after it tell better."""
        self._wanted = self._wanted + outputs[self._is_pressure]

    def resting_inputs(self, at_rest: Callable[[Array], Array]) -> Array:
        """`at_rest` gives the outputs at the equilibrium of some inputs."""

        def gaps_at(moves: Array) -> Array:
            pressures = at_rest(self._first + self._directions @ moves)[self._is_pressure]
            return np.append((pressures - self._wanted) / self._noise, moves)

        if self._moves.size and self._wanted.size:
            try:
                moves, gaps = self._moves, gaps_at(self._moves)
            except LinepackError:  # the last moves suit other parameters
                moves, gaps = 0 * self._moves, gaps_at(0 * self._moves)
            self._moves = _least_squares(gaps_at, moves, gaps)
        return self._first + self._directions @ self._moves


def _least_squares(gaps_at: Callable[[Array], Array], x: Array, gaps: Array) -> Array:
    """By Gauss-Newton steps, which retreat from where the plant has no steady state."""
    for _ in range(_MOST_STEPS):
        slopes = np.column_stack([_slope(gaps_at, x, gaps, own) for own in np.eye(len(x))])
        step = np.linalg.lstsq(slopes, -gaps)[0]
        if np.linalg.norm(slopes @ step) < _CLOSE_ENOUGH * np.hypot(1, np.linalg.norm(gaps)):
            return x + step
        for share in 0.4 ** np.arange(_MOST_RETREATS):
            with suppress(LinepackError):
                if np.linalg.norm(tried := gaps_at(x + share * step)) < np.linalg.norm(gaps):
                    x, gaps = x + share * step, tried
                    break
        else:
            break
    return x


def _slope(gaps_at: Callable[[Array], Array], x: Array, gaps: Array, own: Array) -> Array:
    for size in (_DIFFERENCE, -_DIFFERENCE):
        with suppress(LinepackError):
            return (gaps_at(x + size * own) - gaps) / size
    return 0 * gaps
