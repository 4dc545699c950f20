"""Say why there is no steady state."""

import numpy as np
from scipy.sparse import csr_array

from components.control.modes import block_modes
from components.core.arrays import Array
from components.core.errors import LinepackError, listing
from components.equations.sections import blocked_in
from components.equations.system import Point
from components.layout.controllers import controllers
from components.linear.diagnosis import singular_part
from components.solvers.newton import SingularError, factorize
from components.solvers.steady_equations import SteadyEquations


def control_failure(equations: SteadyEquations, x: Array) -> LinepackError:
    """`x` is as far as the controllers came."""
    layout, point = equations.layout, Point(equations.system, equations.expand(x), solved=False)
    # In a short step of time, only a loop with no dynamics at all is singular.
    instant = csr_array(equations.jacobian(x) + 1e3 * equations.inertia(x))
    try:
        factorize(instant, equations.scale(x))
    except SingularError:
        if np.isfinite(instant.data).all():
            rows = equations.layout_equation[singular_part(instant)[0]]
            if error := layout.algebraic_loop(rows):
                return error
    misses, modes = [], block_modes(point)
    for controller in controllers(layout):
        name, block = controller.name, layout.wiring.parts[controller.part]
        if (
            getattr(block, "holds_its_measurement", False) is True
            and modes.get(name) == "is active"
        ):
            wanted, found = point[f"{name}.setpoint"], point[f"{name}.measurement"]
            misses.append(
                (abs(found - wanted) / max(abs(wanted), abs(found), 1e-9), name, wanted, found)
            )
    if not misses or not max(misses)[0] > 1e-6:
        stuck = [f"{name} {mode}" for name, mode in modes.items() if mode.endswith("limit")]
        if not stuck:
            advice = "Check also that the controllers can meet the demands."
            return LinepackError(f"{failure(equations, x)} {advice}")
        return LinepackError(
            f"no steady state was found: the search ended where {listing(stuck)}, and the flows "
            "did not balance. Widen that limit, or lower the demand."
        )
    _, name, wanted, found = max(misses)
    wanted_text, found_text = (
        point.display(f"{name}.setpoint").text(x, 5) for x in (wanted, found)
    )
    return LinepackError(
        f"there is no steady state: {name} cannot reach its set point of {wanted_text}. Its output "
        f"ran away with the measurement at {found_text}. Change the set point, check the sign of "
        "its gain, or give it output_min and output_max to rest at."
    )


def undeliverable(equations: SteadyEquations, x: Array, load: float) -> LinepackError:
    layout = equations.layout
    demands = [
        (min(cells.nodes[row], key=x.item), layout.wiring.paths[cells.parts[row]])
        for cells in layout.groups
        for row in np.flatnonzero(
            cells.parameters[:, cells.trace.input_columns("kg/s")].any(axis=1)
        )
    ]
    demands.sort(key=lambda demand: x[demand[0]])
    # A flare's or a vent's pressure may be lower than any, and is no sign of trouble.
    pressures = x[: layout.node_count].copy()
    for cells in layout.groups:
        if cells.nodes.shape[1] == 1 and cells.trace.input_columns("Pa"):
            for held in x[cells.nodes.ravel()]:
                pressures[abs(pressures - held) < 1e-4 * held] = np.inf
    weakest = int(pressures.argmin())
    remedy = "Lower the flow, raise the supply pressure, or widen what leads there."
    if load < 1e-4:
        remedy = f"Look for a check valve that is drawn backwards, or a wrong unit. {remedy}"
    return LinepackError(
        "the network cannot deliver the demand of "
        f"{listing((n for _, n in demands), most=4)}: "
        f"at about {100 * load:.3g}% of the flows given, "
        f"{layout.describe(weakest)[0]} is down to "
        f"{equations.system.units.text(x[weakest], 'Pa', 3)} and no more gets through. "
        f"{remedy}"
    )


def failure(equations: SteadyEquations, x: Array) -> LinepackError:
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
        if shut := [
            part for section in blocked_in(equations.system) for part in section.shut_parts
        ]:
            return LinepackError(
                f"the steady state is not determined: {named(rows)} cannot all be met while "
                f"{equations.system.part_names(shut)} shuts off the gas. Open that."
            )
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
        + layout.thermal
        * " On hills, buoyancy can keep a slow flow from ever settling."
    )
