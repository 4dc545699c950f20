"""A compressor's head against its flow."""

import numpy as np
from scipy.interpolate import CubicSpline

from components import Scalar, minimum, where


class HeadCurve:
    """A cubic spline through the points. A position is a flow over the last point's flow."""

    def __init__(self, points: tuple[tuple[float, float], ...]) -> None:
        flows, self._heads = np.array(points).T
        self.last_flow = float(flows[-1])
        self._spline = CubicSpline(flows / self.last_flow, self._heads)
        self.first = float(self._spline.x[0])
        candidates = np.append(self._spline.derivative().roots(extrapolate=False), self.first)
        self.peak = float(candidates[np.nanargmax(self._spline(candidates))])

    def head(self, position: Scalar) -> Scalar:
        spline = self._spline
        head = self._beyond(position, 1.0)
        for start, end, terms in reversed(
            list(zip(spline.x, spline.x[1:], spline.c.T.tolist(), strict=False))
        ):
            offset = position - start
            piece = ((terms[0] * offset + terms[1]) * offset + terms[2]) * offset + terms[3]
            head = where(position < end, piece, head)
        # To a reverse flow, a compressor is a strong resistance.
        reverse = 4 * self._heads.max() * minimum(position, 0) ** 2
        return where(position < self.first, self._beyond(position, self.first), head) + reverse

    def _beyond(self, position: Scalar, end: float) -> Scalar:
        """Straight on from an end of the curve."""
        return float(self._spline(end)) + float(self._spline(end, 1)) * (position - end)
