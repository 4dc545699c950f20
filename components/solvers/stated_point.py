"""The unknowns at an operating point that is stated, as in the paper, instead of solved."""

import numpy as np

from components.core.arrays import Array
from components.equations.layout import Cells
from components.equations.roles import steady_form
from components.equations.system import Point, System


def stated_point(system: System) -> Point:
    assert system.stated
    pressure, flow = system.stated
    x = system.starting_values(pressure)
    for cells in system.layout.groups:
        x[cells.own] = _own_values(cells, x[cells.unknowns], flow)
    return Point(system, x, solved=False)


def _own_values(cells: Cells, local: Array, flow: float) -> Array:
    """Give the ports the flow, and fit the part's variables to its equations."""
    trace, form = cells.trace, steady_form(cells.trace)
    x, flows = local[:, form.kept], sorted(set(form.position[trace.flow_slots]))
    x[:, flows] = flow
    free = [at for at in range(trace.shared, len(form.kept)) if at not in flows]
    # A stated point is no equilibrium, so the equations in its pressures yield to the others.
    in_pressure = form.jacobian.rows[form.jacobian.columns < len(trace.ports)]
    trust = 1e-5 ** np.bincount(in_pressure, minlength=len(form.equations))[:, None]
    for _ in range(30 if free else 0):
        jacobian = np.zeros((len(x), len(form.equations), len(form.kept)))
        jacobian[:, form.jacobian.rows, form.jacobian.columns] = form.jacobian(x, cells.parameters)
        jacobian, size = np.nan_to_num(jacobian, posinf=0, neginf=0), np.maximum(abs(x), 1)
        largest = (abs(jacobian) * size[:, None]).max(axis=2, keepdims=True)
        weight = trust / np.maximum(largest, 1e-300)
        residual = np.nan_to_num(form.residual(x, cells.parameters))[..., None] * weight
        inverse = np.linalg.pinv(jacobian[..., free] * size[:, None, free] * weight)
        step = (inverse @ residual)[..., 0]
        x[:, free] -= step * size[:, free]
        if abs(step).max() < 1e-13:
            break
    return (x[:, form.position] * form.sign)[:, trace.shared :]
