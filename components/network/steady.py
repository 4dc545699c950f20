"""Find the steady state with no guess from the user, or say why there is none."""

import numpy as np
from scipy.sparse import csr_array

from components.core.errors import LinepackError, listing
from components.linear.arrays import Array
from components.linear.diagnosis import singular_part
from components.network.layout import Layout
from components.network.levels import check_balanced
from components.network.newton import Attempt, SingularError, factorize, newton, positive_fraction
from components.network.steady_equations import SteadyEquations

_CONDENSE_FROM = 400
_FALLBACK_PRESSURE = 1e6


def solve_steady(layout: Layout, levels: dict[int, float]) -> Array:
    """The layout's unknowns at rest."""
    equations = SteadyEquations(layout, levels)
    pressure = max([*levels.values(), *_inputs(layout, "Pa")], default=_FALLBACK_PRESSURE)
    with np.errstate(all="ignore"):
        attempt = _search(equations, pressure)
        if not attempt.converged:
            attempt = _raise_demands_gradually(equations, pressure) or attempt
        if not attempt.converged:
            raise _failure(equations, attempt.x)
    unknowns = equations.expand(attempt.x)
    check_balanced(layout, levels, unknowns)
    return unknowns


def starting_values(layout: Layout, pressure: float) -> Array:
    """The layout's unknowns with one pressure everywhere and no flow."""
    x = np.zeros(layout.size)
    usual = {"Pa": pressure, "K": layout.gas.temperature, "kg/s": 0.0}
    for cells in layout.groups:
        for position, slot in enumerate(cells.trace.slots):
            start = usual.get(slot.unit, 1.0) if slot.start is None else slot.start
            x[cells.unknowns[:, position]] = start
    return x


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
    x = starting_values(equations.layout, pressure)[equations.layout_unknown]
    demands = abs(_inputs(equations.layout, "kg/s"))
    flow = float(demands[demands > 0].mean()) if demands.any() else 1.0
    scale = np.where(equations.is_flow, flow, equations.scale(x))
    try:
        pivots = equations.local_pivots if condense else None
        solve = factorize(equations.jacobian(x, trial_flow=flow), scale, pivots)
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
    for load in (0.1, 1e-3, 1e-6):
        _set_load(equations, load)
        if (reached := _search(equations, pressure)).converged:
            break
    else:
        _set_load(equations, 1.0)
        return None
    increase = 2 * load
    while load < 1 and increase > 2e-3 * load:
        target = min(1.0, load + increase)
        _set_load(equations, target)
        attempt = newton(
            equations, reached.x, damped=True, condense=equations.size > _CONDENSE_FROM
        )
        if attempt.converged:
            reached, load, increase = attempt, target, 2 * increase
        else:
            increase = (target - load) / 4
    if load < 1:
        raise _undeliverable(equations, reached.x, load)
    return reached


def _set_load(equations: SteadyEquations, load: float) -> None:
    equations.parameters = [cells.parameters.copy() for cells in equations.layout.groups]
    for cells, parameters in zip(equations.layout.groups, equations.parameters, strict=True):
        parameters[:, cells.trace.input_columns("kg/s")] *= load


def _inputs(layout: Layout, unit: str) -> Array:
    values = [cells.parameters[:, cells.trace.input_columns(unit)] for cells in layout.groups]
    return np.concatenate([value.ravel() for value in values])


def _undeliverable(equations: SteadyEquations, x: Array, load: float) -> LinepackError:
    layout = equations.layout
    weakest = int(x[: layout.node_count].argmin())
    demands = [
        (x[cells.nodes[row]].min(), layout.wiring.paths[cells.parts[row]])
        for cells in layout.groups
        for row in np.flatnonzero(
            cells.parameters[:, cells.trace.input_columns("kg/s")].any(axis=1)
        )
    ]
    return LinepackError(
        "the network cannot deliver the demand of "
        f"{listing((n for _, n in sorted(demands)), most=4)}: "
        f"at about {100 * load:.3g}% of the flows given, "
        f"{layout.describe(weakest)[0]} is down to {x[weakest] / 1e5:.3g} bar and no more gets "
        "through. "
        "Lower the flow, raise the supply pressure, or widen what leads there."
    )


def _failure(equations: SteadyEquations, x: Array) -> LinepackError:
    layout, scale = equations.layout, equations.scale(x)
    residual, jacobian = equations.residual(x), equations.jacobian(x)
    weight = abs(jacobian) @ scale

    def named(rows: np.ndarray) -> str:
        return listing(layout.equation_name(row) for row in equations.layout_equation[rows[:500]])

    if not (finite := np.isfinite(residual + weight)).all():
        return LinepackError(
            f"no steady state was found: {named(np.flatnonzero(~finite))} has no finite value or "
            "slope there. Guard its roots, logarithms and divisions against zero and negative "
            "values."
        )
    try:
        factorize(jacobian, scale)
    except SingularError:
        rows, columns = singular_part(csr_array(jacobian * scale))
        free = listing(layout.describe(at)[0] for at in equations.layout_unknown[columns[:500]])
        return LinepackError(
            f"the steady state is not determined: nothing fixes {free}, while {named(rows)} "
            "repeat or contradict each other. Give each part one pressure reference, and put a "
            "pipe between parts that set the same pressure or flow."
        )
    error = abs(residual) / weight
    worst = np.argsort(-error)[:4]
    return LinepackError(
        "no steady state was found: "
        f"{named(worst[error[worst] >= error.max() / 10])} cannot be met, "
        f"and the search ended with {layout.describe(int(x[: layout.node_count].argmin()))[0]} "
        "lowest. "
        "Check the pressures, ratios and flows given to these parts."
    )
