"""What the gas carries from cell to cell: upwind finite volumes of third order, with a limiter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from components import Expression, Scalar, maximum
from components.core.arrays import Array
from components.core.ports import PortSignals

# In J/kg, which is a few mK. Smaller differences are not limited, so the linear model of an even
# profile has no limiter.
_NEGLIGIBLE = 5.0


def face_weights(behind: float, width: float, ahead: float) -> Array:
    """The value at a cell's front face is its mean, plus these times the rise to it and from it.

    That is exact for a parabola. A neighbour of no width is the value at a face.
    """
    edges = np.array([-behind, 0, width, width + ahead]) - width / 2
    start, end = edges[:-1], edges[1:]
    moments = np.column_stack([(start + end) / 2, (start**2 + start * end + end**2) / 3])
    return np.linalg.solve(np.diff(moments, axis=0).T, [width / 2, width**2 / 4] - moments[1])


def carried_in(
    inlet: PortSignals,
    outlet: PortSignals,
    flows: Sequence[Expression],
    means: Sequence[Scalar],
    widths: Array,
) -> list[Scalar]:
    """For each cell, its mass times the rate at which the flows change its mean enthalpy.

    `flows` pass between the cells.
    """
    values, sizes = [inlet.h_in, *means, outlet.h_in], [0.0, *widths.tolist(), 0.0]
    gains: list[Scalar] = [0.0] * len(means)
    gains[0] += inlet.entering * (inlet.h_in - means[0])
    gains[-1] += outlet.entering * (outlet.h_in - means[-1])
    excess = [_excess_at_faces(values[at : at + 3], sizes[at : at + 3]) for at in range(len(means))]
    for at, flow in enumerate(flows):
        face, rise = replace(inlet, inflow=flow), means[at + 1] - means[at]
        correction = maximum(flow, 0) * excess[at][1] - maximum(-flow, 0) * excess[at + 1][0]
        gains[at] += face.leaving * rise - correction
        gains[at + 1] += correction - face.entering * rise
    return gains


def _excess_at_faces(values: Sequence[Scalar], widths: Sequence[float]) -> tuple[Scalar, Scalar]:
    """Of the middle one of three cells, over its mean, at its first and its second face."""
    before, after = values[1] - values[0], values[2] - values[1]
    left, right = (
        rise * (2 * widths[1] / (widths[1] + other))
        for rise, other in ((before, widths[0]), (after, widths[2]))
    )
    # Zero on a straight line, one at the foot of a front, and more at a peak.
    bend = (left - right) ** 2 / (left**2 + right**2 + _NEGLIGIBLE**2)
    limiter = maximum(1 - bend**3, 0)
    forward, backward = face_weights(*widths).tolist(), face_weights(*widths[::-1]).tolist()
    return (
        -limiter * (backward[0] * after + backward[1] * before),
        limiter * (forward[0] * before + forward[1] * after),
    )
