"""Where the search for the steady state begins."""

import numpy as np

from components.core.arrays import Array
from components.solvers.newton import SingularError, factorize, positive_fraction
from components.solvers.steady_equations import SteadyEquations


def at_rest(equations: SteadyEquations) -> Array:
    """No flow, and the highest pressure everywhere but at the supplies."""
    unknowns = equations.system.starting_values()
    for cells in equations.layout.groups:
        if len(cells.trace.ports) == 1 and (columns := cells.trace.input_columns("Pa")):
            unknowns[cells.nodes[:, 0]] = cells.parameters[:, columns[0]]
    return _with_signals_passed_on(equations, unknowns)


def from_bare(equations: SteadyEquations, bare: SteadyEquations, x: Array) -> Array:
    """From the steady state of the same plant without its temperatures and controllers."""
    unknowns = equations.system.starting_values()
    equations.system.take_over(bare.layout, bare.expand(x), unknowns)
    return _with_signals_passed_on(equations, unknowns)


def linear_guess(equations: SteadyEquations) -> Array:
    """Solve the network with every part as a linear resistance.

    That balances the flows and finds their directions, whichever way the pipes were drawn.
    """
    x = _with_signals_passed_on(equations, equations.system.starting_values())
    demands = abs(equations.layout.input_values("kg/s"))
    flow = float(demands[demands > 0].mean()) if demands.any() else 1.0
    scale = np.where(equations.is_flow, flow, equations.scale(x))
    try:
        solve = factorize(equations.jacobian(x, trial_flow=flow), scale, equations.condenser)
    except SingularError:
        return x
    step = -solve(np.nan_to_num(equations.residual(x), posinf=0, neginf=0))
    if not np.isfinite(step).all():
        return x
    return x + np.where(equations.is_flow, 1, positive_fraction(equations, x, step)) * step


def _with_signals_passed_on(equations: SteadyEquations, unknowns: Array) -> Array:
    """Start each block's variables at its input of the same unit, unless they have a start."""
    blocks = [cells for cells in equations.layout.groups if cells.trace.is_block]
    for cells in blocks * len(blocks):
        trace = cells.trace
        for position, slot in enumerate(trace.slots[trace.alias_count :]):
            like = [at for at in range(trace.alias_count) if trace.slots[at].unit == slot.unit]
            if like and slot.start is None:
                unknowns[cells.own[:, position]] = unknowns[cells.unknowns[:, like[0]]]
    return unknowns[equations.layout_unknown]
