"""The ways to a steady state, in the order in which they are tried.

Each leads from an easy problem to the real one. The homotopy solves one backward Euler step from
the start, with some gas added at each node, and lets that step grow without bound. Over a finite
step an integrator acts as a proportional controller, so the Jacobian is regular all the way,
even where a controller has no effect on its measurement.
"""

from collections.abc import Callable
from typing import NamedTuple

from components.modelling.ports import AT_REST, IN_MOTION, STILL_FLOW, Regularization
from components.steady.search.continuation import Reached, follow
from components.steady.search.equations import SteadyEquations, Tie
from components.steady.search.false_equilibria import is_unstable
from components.steady.search.newton import newton
from components.steady.search.starting_points import at_rest, linear_guess
from components.support.arrays import Array

# The paths end far below any leak, and long after the slowest leak has had its effect.
_DECADES, _LEAST_STEP = 16, 1e-6
# At their start: the kg/s within which gas mixes both ways, the 1/s by which the homotopy holds the
# states, and the first step in seconds.
_FIRST_WIDTH, _FIRST_RATE, _FIRST_TIME = 3.0, 10.0, 1e-2
# The second gets through a check valve that is drawn backwards.
_LIGHT_LOADS, _LEAST_LOAD_STEP = (0.1, 1e-12), 5e-5
# A controller that starts at a limit needs some slope there.
_SLIGHTLY, _LEAST_SET_POINT_STEP = 1e-2, 1e-4
_MOST_LAST_ITERATIONS = 25


class Outcome(NamedTuple):
    """Where a strategy ended."""

    x: Array
    converged: bool
    iterations: int
    regularization: Regularization[float] = AT_REST
    load: float = 1.0
    """The share of the demands that it met."""


def by_newton(equations: SteadyEquations, start: Array | None) -> Outcome:
    attempt = newton(equations, linear_guess(equations) if start is None else start)
    return Outcome(attempt.x, attempt.converged, attempt.iterations)


def by_settling(equations: SteadyEquations, start: Array | None) -> Outcome:
    """From near the steady state, where a shut part may leave Newton's method without a slope."""
    return _finished(equations, Reached(at_rest(equations) if start is None else start, 1, 0))


def by_moving_set_points(equations: SteadyEquations, start: Array | None) -> Outcome:
    """Lead each set point from where the plant is, whatever its controller's sign or tuning."""
    softened = equations.eased(AT_REST._replace(simplified=_SLIGHTLY))
    start = at_rest(equations) if start is None else start
    errors = softened.residual(start)
    reached = follow(
        lambda x, place, goal: softened.shifted((1 - goal) * errors),
        start,
        1 / 2,
        _LEAST_SET_POINT_STEP,
    )
    return _finished(equations, reached)


def by_homotopy(equations: SteadyEquations, start: Array | None) -> Outcome:
    """From the simplified laws, strong mixing, and all states held at the start."""
    anchor = at_rest(equations) if start is None else start
    inertia = _FIRST_RATE * equations.inertia(anchor)

    def path(x: Array, place: float, goal: float) -> SteadyEquations:
        share = 10 ** (-_DECADES * goal)
        return equations.eased(_simplified(share), tie=Tie(anchor, share / (1 - share) * inertia))

    return _finished(equations, follow(path, anchor, 1 / _DECADES, _LEAST_STEP))


def by_running(equations: SteadyEquations, start: Array | None) -> Outcome:
    """Pseudo-transient continuation. The plant starts up in time, and so finds a stable state."""

    def path(x: Array, place: float, goal: float) -> SteadyEquations:
        before, after = (10 ** (_DECADES * at) for at in (place, goal))
        tie = Tie(x, equations.inertia(x) / (_FIRST_TIME * (after - before)))
        return equations.eased(_simplified(1 / after), tie=tie)

    def is_sound(step: SteadyEquations, x: Array) -> bool:
        """A step that outlasts an unstable pole is drawn towards the state that it should leave."""
        return not is_unstable(step, x)

    reached = follow(path, at_rest(equations), 1 / _DECADES, _LEAST_STEP, is_sound)
    return _finished(equations, reached)


def by_raising_demands(equations: SteadyEquations, start: Array | None) -> Outcome:
    """Where this fails, it has found how much the network can deliver."""
    groups = [cells for cells in equations.layout.groups if cells.trace.ports]
    has_demands = any(c.parameters[:, c.trace.load_columns].any() for c in groups)
    for light in _LIGHT_LOADS if has_demands else ():
        if (first := by_homotopy(equations.eased(load=light), None)).converged:
            break
    else:
        return Outcome(at_rest(equations), False, 0)

    def path(x: Array, place: float, goal: float) -> SteadyEquations:
        tie = Tie(x, equations.inertia(x) * 10.0**-_DECADES)
        return equations.eased(_simplified(0), load=light ** (1 - goal), tie=tie)

    reached = follow(path, first.x, 1 / 2, _LEAST_LOAD_STEP)
    return _finished(equations, reached)._replace(load=light ** (1 - reached.place))


STRATEGIES: dict[str, Callable[[SteadyEquations, Array | None], Outcome]] = {
    "Newton's method": by_newton,
    "settling": by_settling,
    "moving the set points": by_moving_set_points,
    "homotopy": by_homotopy,
    "running in time": by_running,
    "raising the demands": by_raising_demands,
}


def _simplified(share: float) -> Regularization[float]:
    width = max(_FIRST_WIDTH * share, STILL_FLOW)
    return AT_REST._replace(width=width, exchange=0.0, anchor=IN_MOTION.anchor, simplified=share)


def _finished(equations: SteadyEquations, reached: Reached) -> Outcome:
    """Solve the true equations from the end of a path. What they leave open stays as it is."""
    x, iterations = reached.x, reached.iterations
    tie = Tie(None, equations.inertia(x, at_nodes=False) * 10.0**-_DECADES)
    # Rounding or buoyancy may leave the direction of some tiny flow open, so it stays without one.
    for regularization in (AT_REST, _simplified(0)) if reached.place == 1 else ():
        attempt = newton(equations.eased(regularization, tie=tie), x, most=_MOST_LAST_ITERATIONS)
        iterations += attempt.iterations
        if attempt.converged:
            return Outcome(attempt.x, True, iterations, regularization)
    return Outcome(x, False, iterations)
