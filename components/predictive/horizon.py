"""The quadratic program that keeps an MPC within its limits over its horizon.

Its unknowns are changes to the moves that the LQG law would make. So with no limit active they are
zero, and the law's own cost stands for all time after the horizon.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import solve_triangular

from components.core.arrays import Array, Indices
from components.core.optimization import QuadraticProgram
from components.predictive.lqg import Lqg

_MOST_BLOCKS = 11
LIMIT_WEIGHT = 300.0
"""The cost of a sample at which a controlled signal lies one `within` past its limit."""


def block_ends(horizon: int) -> Indices:
    """Each block of samples has one change for each input. They are single at first, and grow."""
    ends = [0, 1]
    while ends[-1] < horizon:
        growth = (horizon / ends[-1]) ** (1 / (_MOST_BLOCKS + 1 - len(ends)))
        ends.append(max(ends[-1] + 1, round(ends[-1] * growth)))
    return np.array(ends)


def checked_samples(ends: Indices) -> Indices:
    """At which the controlled signals' limits count."""
    return np.unique([*ends[1:], *((ends[1:] + ends[:-1] + 1) // 2)])


def horizon_program(
    lqg: Lqg, horizon: int, offsets: Array, of_target: Array, limits: Array, steps: Array
) -> QuadraticProgram:
    """`offsets` gives the signals at the target from θ, and `of_target` the regulator's state.

    `limits` has the signals' lowest and highest values. It hands on the change of the first move.
    """
    ends, inputs = block_ends(horizon), lqg.B.shape[1]
    count, unknowns = len(lqg.signals) - inputs, inputs * (len(ends) - 1)
    padding = ((0, 0), (0, of_target.shape[1] - lqg.of_state.shape[1]))
    free = np.pad(lqg.of_state, padding) - of_target
    forced, closed = np.zeros((len(lqg.A), unknowns)), lqg.A - lqg.B @ lqg.gain
    root, costs = np.linalg.cholesky(lqg.curvature).T, []
    # For each sample, the signals from the unknowns and from θ.
    signals = [np.hstack([lqg.signals @ forced, lqg.signals @ free + offsets])]
    for block, (first, end) in enumerate(pairwise(ends)):
        change = np.eye(inputs, unknowns, inputs * block)
        for _ in range(first, end):
            costs.append(root @ (change + lqg.gain @ forced))
            free, forced = closed @ free, lqg.A @ forced + lqg.B @ change
            signals.append(np.hstack([lqg.signals @ forced, lqg.signals @ free + offsets]))
    path, checked = np.array(signals), checked_samples(ends)
    spans, waits = np.diff(ends)[:, None], np.diff(checked, prepend=0)[:, None]
    groups: list[tuple[Array, ...]] = [
        (path[ends[1:], count:], *limits[:, count:], np.zeros(1)),
        (np.diff(path[ends, count:], axis=0), -steps * spans, steps * spans, np.zeros(1)),
        (path[checked, :count], *limits[:, :count], 1 / (LIMIT_WEIGHT * waits)),
    ]
    rows = np.vstack([group[0].reshape(-1, path.shape[2]) for group in groups])
    lower, upper, softness = (
        np.concatenate([np.broadcast_to(group[at], group[0].shape[:2]).ravel() for group in groups])
        for at in (1, 2, 3)
    )
    kept = np.isfinite(lower) | np.isfinite(upper)
    to_changes = solve_triangular(np.linalg.qr(np.vstack(costs), "r"), np.eye(unknowns))
    to_target = lqg.gain @ (of_target - np.pad(lqg.of_target, padding))
    return QuadraticProgram(
        rows[kept, :unknowns] @ to_changes,
        rows[kept, unknowns:],
        lower[kept],
        upper[kept],
        softness[kept],
        np.hstack([to_changes[:inputs], np.zeros((inputs, kept.sum())), to_target]),
    )
