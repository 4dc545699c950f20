"""SciPy's splines, for symbols."""

from typing import TYPE_CHECKING

from components import Expression, Scalar, where

if TYPE_CHECKING:
    from scipy.interpolate import PPoly


def horner(terms: list[Scalar], x: Scalar) -> Scalar:
    """A polynomial whose highest power comes first."""
    total: Scalar = 0.0
    for term in terms:
        total = total * x + term
    return total


def piecewise(spline: "PPoly", x: Expression) -> Expression:
    """The spline, and straight lines on from its ends."""
    knots = spline.x.tolist()

    def tangent(end: float) -> Expression:
        return float(spline(end)) + float(spline(end, 1)) * (x - end)

    value = tangent(knots[-1])
    for start, end, terms in reversed(
        list(zip(knots, knots[1:], spline.c.T.tolist(), strict=False))
    ):
        value = where(x < end, horner(terms, x - start), value)
    return where(x < knots[0], tangent(knots[0]), value)
