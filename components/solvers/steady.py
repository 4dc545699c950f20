"""Find the steady state with no guess from the user, or say why there is none."""

from collections.abc import Mapping

import numpy as np

from components.core.arrays import Array
from components.core.errors import LinepackError
from components.core.ports import AT_REST, IN_MOTION, STILL_FLOW, Regularization
from components.equations.system import Point, System
from components.layout.layout import Layout
from components.solvers.false_equilibria import check_equilibrium, check_leaks
from components.solvers.newton import (
    Attempt,
    SingularError,
    approach,
    factorize,
    newton,
    positive_fraction,
    relax,
)
from components.solvers.steady_equations import SteadyEquations, pass_signals_on
from components.solvers.steady_failures import control_failure, failure, undeliverable
from components.tracing.trace import symbols_in

_CONDENSE_FROM = 400
_RELAX_UP_TO = 20_000
_MOST_SHARPENINGS = 100
_SMOOTH_FLOW = 3.0
_WIDEST_STILL_FLOW = 1e-4
_LEAST_SOFTENING = 1e-15
_SLIGHT_SOFTENING = 1e-2
_FALLBACK_PRESSURE = 1e6


def solve_steady(system: System, known: Mapping[str, float]) -> Point:
    """`known` may name the values of an equilibrium, which need not be the only one."""
    equations, layout = SteadyEquations(system), system.layout
    if known:
        unknowns = np.array(
            [known.get(layout.describe(at)[0], np.nan) for at in range(layout.size)]
        )
        x = unknowns[equations.layout_unknown]
        if (
            abs(equations.residual(x)) <= 1e-11 * (abs(equations.jacobian(x)) @ equations.scale(x))
        ).all():
            return Point(system, unknowns, solved=True)
    with np.errstate(all="ignore"):
        x = _with_controls(equations) if system.layout.sources else _plant_alone(equations)
    unknowns = equations.expand(x)
    check_equilibrium(system, unknowns)
    return Point(system, unknowns, solved=True, regularization=equations.regularization)


def _highest_pressure(system: System) -> float:
    return max([*system.levels.values(), *_inputs(system.layout, "Pa")], default=_FALLBACK_PRESSURE)


def _plant_alone(equations: SteadyEquations) -> Array:
    layout, pressure = equations.layout, _highest_pressure(equations.system)
    attempt = _from_isothermal(equations, pressure) if layout.thermal else None
    attempt = attempt or _search(equations, pressure)
    if not attempt.converged and not layout.thermal and _has_switches(layout):
        equations.adjust(regularization=_smoothed(_SMOOTH_FLOW))
        attempt = _sharpen_gradually(equations, _search(equations, pressure).x) or attempt
    if not attempt.converged:
        attempt = _raise_demands_gradually(equations, pressure) or attempt
    if not attempt.converged:
        relaxed = relax(equations, _first_guess(equations, pressure, condense=False))
        attempt = relaxed if relaxed.converged else attempt
    if not attempt.converged:
        check_leaks(equations.system, equations.expand(attempt.x), solved=False)
        raise failure(equations, attempt.x)
    return attempt.x


def _with_controls(equations: SteadyEquations) -> Array:
    """From the plant alone, by Newton's steps, in shares, or with the controllers running."""
    system, plant = equations.system, SteadyEquations(equations.system.without_controls())
    try:
        alone = _plant_alone(plant)
    except LinepackError:
        # It may take the controllers to meet the demands.
        plant.adjust(load=1e-3)
        alone = _search(plant, _highest_pressure(plant.system)).x
    unknowns = system.starting_values(_highest_pressure(plant.system))
    system.take_over(plant.layout, plant.expand(alone), unknowns)
    pass_signals_on(system.layout, unknowns)
    start = unknowns[equations.layout_unknown]
    attempt = newton(equations, start, damped=True, condense=False)
    if not attempt.converged:
        # A start at a limit would give the first step nothing to feel.
        equations.adjust(regularization=AT_REST._replace(softness=_SLIGHT_SOFTENING))
        near = approach(equations, start)
        equations.adjust()
        attempt = newton(equations, near.x, damped=True, condense=False)
    if not attempt.converged:
        attempt = relax(equations, start)
    if not attempt.converged:
        attempt = _sharpen_gradually(equations, start) or attempt
    if not attempt.converged:
        raise control_failure(equations, attempt.x)
    return attempt.x


def _from_isothermal(equations: SteadyEquations, pressure: float) -> Attempt | None:
    """Temperatures hinge on the directions of the flows, so those are found first."""
    simple = SteadyEquations(equations.system.isothermal())
    simple.adjust(regularization=_smoothed(_SMOOTH_FLOW))
    found = _search(simple, pressure)
    if not found.converged:
        found = relax(simple, _first_guess(simple, pressure, condense=False))
    if not found.converged:
        return None
    known = simple.expand(found.x)
    x = equations.system.starting_values(pressure)
    equations.system.take_over(simple.layout, known, x)
    start = x[equations.layout_unknown]
    if (attempt := newton(equations, start, damped=True, condense=False)).converged:
        return attempt
    return _sharpen_gradually(equations, start)


def _sharpen_gradually(equations: SteadyEquations, x: Array) -> Attempt | None:
    """Let gas mix strongly against its flow, and then less and less.

    On hills, buoyancy can hold a flow at the narrow point where its direction turns.
    """
    still, factor = _SMOOTH_FLOW, 4.0
    # A part that shuts itself is bypassed, until that passes less than its leak.
    reached, least = np.inf, _LEAST_SOFTENING if _has_switches(equations.layout) else STILL_FLOW
    for _ in range(_MOST_SHARPENINGS):
        equations.adjust(regularization=_smoothed(still))
        attempt = newton(equations, x, damped=True, condense=False)
        if not attempt.converged and (factor < 1.5 or reached == np.inf):
            attempt = relax(equations, x) if reached > _WIDEST_STILL_FLOW else attempt
            if not attempt.converged:
                break
        if attempt.converged:
            x, reached, factor = attempt.x, still, min(factor**1.5, 30)
        else:
            factor **= 0.5
        if reached == least:
            break
        still = max(least, reached / factor)
    equations.adjust()
    if reached < np.inf and (sharp := newton(equations, x, damped=True, condense=False)).converged:
        return sharp
    if reached > _WIDEST_STILL_FLOW:
        return None
    # Rounding or buoyancy leaves the direction of some tiny flow open, so it stays without one.
    equations.adjust(regularization=_smoothed(reached)._replace(softness=0.0))
    if (smooth := newton(equations, x, damped=True, condense=False)).converged:
        return smooth
    equations.adjust()
    return None


def _has_switches(layout: Layout) -> bool:
    """Whether any equation has a limit to soften."""
    return any(
        symbols_in(trace.residuals, trace.parameters[trace.regularization.stop - 1])
        for trace in (cells.trace for cells in layout.groups)
    )


def _smoothed(width: float) -> Regularization[float]:
    return AT_REST._replace(
        width=max(width, STILL_FLOW),
        exchange=0.0,
        anchor=IN_MOTION.anchor,
        softness=width / _SMOOTH_FLOW,
    )


def _search(equations: SteadyEquations, pressure: float) -> Attempt:
    if equations.size > _CONDENSE_FROM:
        start = _first_guess(equations, pressure, condense=True)
        if (attempt := newton(equations, start, damped=True, condense=True)).converged:
            return attempt
    start = _first_guess(equations, pressure, condense=False)
    attempt = newton(equations, start, damped=True, condense=False)
    if attempt.converged:
        return attempt
    bolder = newton(equations, start, damped=False, condense=False)
    return bolder if bolder.converged else attempt


def _first_guess(equations: SteadyEquations, pressure: float, *, condense: bool) -> Array:
    """Solve the network with every part as a linear resistance.

    That balances the flows and finds their directions, whichever way the pipes were drawn.
    """
    x = equations.system.starting_values(pressure)[equations.layout_unknown]
    demands = abs(_inputs(equations.layout, "kg/s"))
    flow = float(demands[demands > 0].mean()) if demands.any() else 1.0
    scale = np.where(equations.is_flow, flow, equations.scale(x))
    try:
        condenser = equations.condenser if condense else None
        solve = factorize(equations.jacobian(x, trial_flow=flow), scale, condenser)
    except SingularError:
        return x
    step = -solve(np.nan_to_num(equations.residual(x), posinf=0, neginf=0))
    if not np.isfinite(step).all():
        return x
    return x + np.where(equations.is_flow, 1, positive_fraction(equations, x, step)) * step


def _raise_demands_gradually(equations: SteadyEquations, pressure: float) -> Attempt | None:
    """Follow the solution from small demands to the full ones, or to the most that flows."""
    if not _inputs(equations.layout, "kg/s").any():
        return None
    for load in (0.1, 1e-3, 1e-6, 1e-12):
        equations.adjust(load=load)
        if (reached := _search(equations, pressure)).converged:
            break
    else:
        equations.adjust()
        return None
    increase, at_ease = 2 * load, reached.x
    while load < 1 and increase > 2e-3 * load:
        target = min(1.0, load + increase)
        equations.adjust(load=target)
        attempt = newton(
            equations, reached.x, damped=True, condense=equations.size > _CONDENSE_FROM
        )
        if attempt.converged:
            reached, load, increase = attempt, target, 2 * increase
        else:
            increase = (target - load) / 4
    if load == 1:
        return reached
    # The branch may merely fold over here, with another equilibrium beyond it.
    equations.adjust()
    if equations.size < _RELAX_UP_TO and (beyond := relax(equations, reached.x)).converged:
        return beyond
    if (reached.x / at_ease)[: equations.layout.node_count].min() > 0.9:
        return None
    check_leaks(equations.system, equations.expand(reached.x), solved=False)
    raise undeliverable(equations, reached.x, load)


def _inputs(layout: Layout, unit: str) -> Array:
    values = [cells.parameters[:, cells.trace.input_columns(unit)] for cells in layout.groups]
    return np.concatenate([value.ravel() for value in values])
