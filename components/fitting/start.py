"""The state in which a plant stands when its log starts.

A log seldom starts at rest, and behind a choked valve there may be no rest. So a few slow
combinations of the states are unknowns of the fit: those that earlier moves of the inputs change
most, and that the logged outputs show best. All the other states have settled, given those. A log
that does start at rest is one such case, exactly.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from components.fitting.log import Log
from components.linear.model import LinearModel, realization
from components.simulation.engine.library import RunningPlant
from components.simulation.engine.program import Program
from components.steady.search.continuation import follow
from components.steady.search.newton import newton
from components.support.arrays import Array, Flags
from components.support.errors import LinepackError

_EARLIER_MOVE = 0.1  # of an input's nominal value
_EARLIER_SPANS = (4, 1 / 2, 1 / 16, 1 / 128)  # of the log's length
# A combination counts if it shows by this share of the noise, and of the first one.
_LEAST_SHOWN, _LEAST_SHARE, _ROUNDING, _MOST_DIRECTIONS = 0.1, 1e-4, 1e-9, 8
_MAIN_SHARE = 3e-3
_LEAST_NOISE = 1e-7  # of a value
_PROBE = 3e-3  # of a state's nominal value
_ANCHOR = 1e-11  # in 1/s. It holds an integrator that no combination does
_LEAST_STRIDE, _TOLERANCE, _MOST_KEPT = 1e-3, 1e-11, 200


@dataclass(frozen=True)
class SlowStates:
    """One unit of each is what a large earlier move of the inputs leaves."""

    states: Sequence[str]
    origin: Array
    directions: Array
    """By state and combination."""
    weights: Array
    """They give the combinations from the states' distance to the origin."""
    probes: Array
    """For each combination, a move that is small, but not lost in a solver's error."""
    is_main: Flags
    """Those by which the outputs' first values can be matched."""

    def of(self, states: Array) -> Array:
        return (states - self.origin) @ self.weights

    def on(self, states: Sequence[str]) -> Self:
        """For a model with other parameters, which may join other pipes into lumps."""
        rows = {name: at for at, name in enumerate(self.states)}
        chosen = [rows.get(name, -1) for name in states]
        origin, directions, weights = (
            np.append(x, np.zeros((1, *x.shape[1:])), axis=0)[chosen]
            for x in (self.origin, self.directions, self.weights)
        )
        return type(self)(states, origin, directions, weights, self.probes, self.is_main)


def slow_states(model: LinearModel, log: Log, *, is_given: bool) -> SlowStates:
    """By balancing snapshots. There are none if the plant's start `is_given`."""
    (A, B, C, _, scale), signals = realization(model).balanced, realization(model)
    if is_given or not (B.shape[0] and B.shape[1]):
        none = np.zeros((len(scale), 0))
        return SlowStates(model.states, model.x0, none, none, np.zeros(0), np.zeros(0, bool))
    pushes = B.toarray() * [_EARLIER_MOVE * signal.nominal for signal in signals.inputs]
    noise = log.noise + _LEAST_NOISE * np.nanmax(abs(log.y), axis=0) + _ROUNDING
    moved, shown = [], []
    for share in _EARLIER_SPANS:
        rate = 1 / (share * np.ptp(log.time))
        factors = splu(csc_array(rate * eye_array(len(scale)) - A))
        rows = np.isfinite(log.y).sum(axis=0) * min(share, 1)
        moved.append(factors.solve(pushes))
        shown.append(rate * factors.solve(C.T.toarray() * np.sqrt(rows) / noise, "T"))
    left, sizes, right = np.linalg.svd(np.hstack(shown).T @ np.hstack(moved), full_matrices=False)
    # What is fast at the operating point may be slow where the log starts.
    is_main = (np.arange(len(sizes)) < len(log.outputs)) & (sizes > _MAIN_SHARE * sizes[0])
    is_shown = sizes > max(_LEAST_SHOWN, _LEAST_SHARE * sizes[0])
    count = min((is_main | is_shown).sum(), _MOST_DIRECTIONS)
    directions = scale[:, None] * (np.hstack(moved) @ right[:count].T)
    weights = np.hstack(shown) @ left[:, :count] / sizes[:count] / scale[:, None]
    nominals = np.array([signal.nominal for signal in signals.states])
    probes = _PROBE / abs(directions / nominals[:, None]).max(axis=0)
    return SlowStates(model.states, model.x0, directions, weights, probes, is_main[:count])


class Settler:
    """Finds the engine's unknowns for given slow states, from the nearest that it has found.

    The last one would not do, since there may be no way back from a wild trial.
    """

    def __init__(self, program: Program, slow: SlowStates) -> None:
        self._equations = _HeldSlowStates(program, slow)
        origin = self._equations.origin
        resting = np.append(program.resting_given, slow.of(origin[: len(slow.states)]))
        self._found = deque([(resting, np.append(origin, np.zeros(len(slow.probes))))], _MOST_KEPT)

    def unknowns(self, given: Array, slow_values: Array) -> Array:
        """`given` has the inputs and the settings."""
        equations, wanted = self._equations, np.append(given, slow_values)
        floors = np.append(np.full(len(given), np.finfo(float).tiny), np.ones(len(slow_values)))

        def distance(known: Array) -> float:
            return float((abs(known - wanted) / (abs(known) + abs(wanted) + floors)).sum())

        first, x = min(self._found, key=lambda each: distance(each[0]))

        def path(_x: Array, _place: float, goal: float) -> "_HeldSlowStates":
            equations.given, equations.slow_values = np.split(
                first + goal * (wanted - first), [len(given)]
            )
            return equations

        with np.errstate(all="ignore"):
            reached = follow(path, x, 1.0, _LEAST_STRIDE)
            if reached.place < 1:
                raise LinepackError(
                    "the plant has no state that fits the log's first row. Check that row's values "
                    "and units."
                )
            polished = newton(equations, reached.x, _TOLERANCE)
        self._found.append((wanted, x := polished.x if polished.converged else reached.x))
        return x[: len(equations.origin)]


class _HeldSlowStates:
    """Only the slow states may have rates. Those follow the engine's unknowns."""

    condenser = None
    given: Array
    slow_values: Array

    def __init__(self, program: Program, slow: SlowStates) -> None:
        self._engine, self._slow = RunningPlant(program), slow
        self.origin, sizes = program.origin_and_sizes
        count, below = len(self.origin), ((0, len(self.origin) - len(slow.states)), (0, 0))
        self._directions, self._weights = (
            csr_array(np.pad(x, below)) for x in (slow.directions, slow.weights)
        )
        self._anchors = diags_array(_ANCHOR * (np.arange(count) < len(program.state_unknowns)))
        self._sizes = np.append(sizes, slow.probes)
        self._counts = np.append(np.isfinite(sizes), np.zeros(len(slow.probes), bool))
        self._sizes[np.isinf(self._sizes)] = 1.0
        self.is_free_node = self.is_positive = self.is_flow = np.zeros(len(self._sizes), bool)

    def residual(self, x: Array) -> Array:
        unknowns, rates = np.split(x, [len(self.origin)])
        found = self._engine.rest_residual(unknowns, self.given)
        found -= self._directions @ rates + self._anchors @ (unknowns - self.origin)
        return np.append(found, self._slow.of(x[: len(self._slow.states)]) - self.slow_values)

    def jacobian(self, x: Array) -> csr_array:
        slopes = self._engine.rest_jacobian(x[: len(self.origin)], self.given) - self._anchors
        return csr_array(block_array([[slopes, -self._directions], [self._weights.T, None]]))

    def scale(self, x: Array) -> Array:
        return np.maximum(self._sizes, abs(x))

    def weights(self, x: Array, step: Array) -> Array:
        return self._counts / self.scale(x)
