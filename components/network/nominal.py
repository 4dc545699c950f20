"""An operating point that is stated, as in the paper, instead of solved."""

from dataclasses import replace
from typing import Any

import numpy as np

from components.core.errors import listing
from components.core.parameters import ABSOLUTE_PRESSURE, Parameter, Parametrized
from components.core.units import StandardFlow
from components.linear.arrays import Array
from components.network.layout import Cells, Layout
from components.network.roles import steady_form
from components.network.steady import starting_values


class Nominal(Parametrized):
    """One pressure and one flow at which every part is linearised. It need be no equilibrium.

    Without a flow, it only gives the pressure level of a network that has no supply.
    """

    pressure = Parameter("Pa", "Pressure at every port", above=0, plausible=ABSOLUTE_PRESSURE)
    flow = Parameter("kg/s", "Mass flow through every port", default=None)

    def __init__(self, pressure: Any = None, flow: Any = None, **others: Any) -> None:
        given = {"pressure": pressure, "flow": flow} | others
        self._configure("nominal", {key: x for key, x in given.items() if x is not None})


def state_point(layout: Layout, nominal: Nominal) -> tuple[Array, list[str]]:
    """The layout's unknowns at the nominal point, and warnings. Moves the boundaries there too."""
    flow = nominal.flow
    if isinstance(flow, StandardFlow):
        flow = flow.mass_flow(layout.gas.gas_constant)
    x = starting_values(layout, nominal.pressure)
    moved: list[str] = []
    for at, cells in enumerate(layout.groups):
        parameters = cells.parameters.copy()
        for signal, value in (("p", nominal.pressure), ("q", flow)):
            if (
                len(cells.trace.ports) == 1
                and (column := cells.trace.inputs.get(signal)) is not None
            ):
                differs = ~np.isclose(parameters[:, column], value, rtol=1e-9, atol=0)
                moved += [f"{layout.wiring.paths[part]}.{signal}" for part in cells.parts[differs]]
                parameters[:, column] = value
        layout.groups[at] = cells = replace(cells, parameters=parameters)
        x[cells.own] = _own_values(cells, x[cells.unknowns], flow)
    note = (
        f"{listing(moved)}: the model starts at the nominal pressure and flow, "
        "not at the value that the component gives. Remove [nominal] to start from that."
    )
    return x, [note] if moved else []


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
