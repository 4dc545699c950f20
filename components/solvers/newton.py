"""A damped sparse Newton iteration that keeps pressures positive."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from components.core.arrays import Array, row_maxima
from components.solvers.condensing import Condenser
from components.solvers.steady_equations import SteadyEquations

Solve = Callable[[Array], Array]

_TOLERANCE = 1e-12
_MOST_TIME_STEPS = 300
_MOST_STRIDES = 60
_LARGEST_FALL = 0.7


class SingularError(Exception):
    """The Jacobian has no inverse, or is not finite."""


@dataclass(frozen=True)
class Attempt:
    x: Array
    converged: bool


def factorize(jacobian: csr_array, scale: Array, condenser: Condenser | None = None) -> Solve:
    """A solver for the Jacobian."""
    scaled = jacobian.copy()
    scaled.data *= scale[scaled.indices]
    row_scale = row_maxima(scaled)
    if not (np.isfinite(row_scale).all() and row_scale.all()):
        raise SingularError
    scaled.data /= np.repeat(row_scale, np.diff(scaled.indptr))
    try:
        solve = splu(scaled.tocsc()).solve if condenser is None else condenser.solver(scaled)
    except RuntimeError:
        raise SingularError from None
    return lambda residual: scale * solve(residual / row_scale)


def newton(
    equations: SteadyEquations, x: Array, *, damped: bool, condense: bool, most: int = 80
) -> Attempt:
    """Iterate from `x`. If `damped`, a step must shrink the next one (Deuflhard's test)."""
    residual, previous = equations.residual(x), np.inf
    creeping, last_fraction = 0, 1.0
    gain, reach = (8, 0.02) if condense else (30, 1e-3)  # large factors are dear
    collapsed = 1e-6 * x[equations.is_positive]
    for _ in range(most):
        jacobian, scale = equations.jacobian(x), equations.scale(x)
        try:
            solve = factorize(jacobian, scale, equations.condenser if condense else None)
        except SingularError:
            return Attempt(x, _is_rounding(residual, jacobian, scale) and previous < np.inf)
        step = -solve(residual)
        size = _largest(step / scale)
        if not np.isfinite(size):
            break
        stalled = previous / 1.5 < size < 1e-5 and _is_rounding(residual, jacobian, scale)
        if size < _TOLERANCE or stalled:
            return Attempt(x + step, True)
        previous = size

        fraction = furthest = positive_fraction(equations, x, step)
        while fraction > 1e-8:
            residual = equations.residual(x + fraction * step)
            if np.isfinite(residual).all():
                correction = -solve(residual)
                shrink = np.linalg.norm(correction / scale) / np.linalg.norm(step / scale)
                if not damped or size < 1e-5 or shrink < 1 - fraction / 4:
                    break
            fraction /= 2
        else:
            break
        # Ever shorter steps are creeping up to a kink, and the slope that counts lies past it.
        creeping = creeping + 1 if fraction < last_fraction / 1.5 else 0
        last_fraction = fraction
        if (
            creeping >= 3
            and 2 * fraction < furthest
            and np.isfinite(beyond := equations.residual(x + 2 * fraction * step)).all()
        ):
            residual, fraction, creeping = beyond, 2 * fraction, 0
        x = x + fraction * step
        if (x[equations.is_positive] < collapsed).any():
            break

        # Near the solution the old factors do nearly as well as new ones, for much less.
        while fraction == 1 and (next_size := _largest(correction / scale)) < min(
            size / gain, reach
        ):
            if next_size < _TOLERANCE and _largest(correction / equations.scale(x)) < _TOLERANCE:
                return Attempt(x + correction, True)
            trial = equations.residual(x + correction)
            if not np.isfinite(trial).all():
                break
            x, residual, size = x + correction, trial, next_size
            correction = -solve(residual)
    return Attempt(x, False)


def relax(equations: SteadyEquations, x: Array) -> Attempt:
    """Let the flows and the temperatures run in time, by implicit steps that grow.

    That is slow, but it finds a stable equilibrium where Newton's steps go round in circles.
    """
    span = 1e-2
    for _ in range(_MOST_TIME_STEPS):
        attempt = newton(_TimeStep(equations, x, span), x, damped=True, condense=False, most=12)
        if attempt.converged:
            x, span = attempt.x, 2 * span
        else:
            span /= 8
        if span > 1e8:
            return newton(equations, x, damped=True, condense=False)
        if span < 1e-6:
            break
    return Attempt(x, False)


def approach(equations: SteadyEquations, x: Array) -> Attempt:
    """Take away what the equations leave over at `x`, a share at a time.

    That leads each set point from where the plant is, whatever its controller's sign or tuning.
    """
    left, done, stride = equations.residual(x), 0.0, 0.5
    for _ in range(_MOST_STRIDES):
        goal = min(1.0, done + stride)
        shifted = _Shifted(equations, (1 - goal) * left)
        attempt = newton(shifted, x, damped=True, condense=False, most=25)
        if attempt.converged and goal == 1:
            return attempt
        if attempt.converged:
            x, done, stride = attempt.x, goal, 2 * stride
        elif (stride := (goal - done) / 4) < 1e-5:
            break
    return Attempt(x, False)


class _Shifted(SteadyEquations):
    def __init__(self, equations: SteadyEquations, shift: Array) -> None:
        self.__dict__.update(vars(equations))
        self._shift = shift

    def residual(self, x: Array) -> Array:
        return super().residual(x) - self._shift


class _TimeStep(SteadyEquations):
    def __init__(self, equations: SteadyEquations, before: Array, span: float) -> None:
        self.__dict__.update(vars(equations))
        self._before, self._inertia = before, equations.inertia(before) / span

    def residual(self, x: Array) -> Array:
        return super().residual(x) + self._inertia @ (x - self._before)

    def jacobian(self, x: Array, trial_flow: float | None = None) -> csr_array:
        return super().jacobian(x) + self._inertia


def positive_fraction(equations: SteadyEquations, x: Array, step: Array) -> float:
    """How much of a step can be taken before a pressure falls too far."""
    fall = (-step[equations.is_positive] / x[equations.is_positive]).max()
    return 1.0 if fall <= _LARGEST_FALL else float(_LARGEST_FALL / fall)


def _is_rounding(residual: Array, jacobian: csr_array, scale: Array) -> bool:
    return bool((abs(residual) <= 1e-13 * (abs(jacobian) @ scale)).all())


def _largest(values: Array) -> float:
    return float(abs(values).max())
