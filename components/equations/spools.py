"""The little gas that a nonlinear run gives to nodes where nothing else holds any.

The pressure between two valves hangs on two flows that both vanish when the valves shut. A real
spool between them holds gas, and so has a pressure of its own.
"""

import numpy as np

from components.core.arrays import Array, Flags, row_maxima
from components.equations.system import Jacobians
from components.layout.layout import Layout
from components.network.wiring import connected_sets
from components.tracing.roles import pressure_roles

# A spool holds this share of what the plant's smallest store does, and at most these m³. That is
# too little to show in a result. Much less would cost the solver more steps.
_SHARE, _LARGEST_VOLUME = 1e-4, 1e-5


def spool_capacities(layout: Layout, jacobians: Jacobians) -> Array:
    """For each node, the kg/Pa to add to its balance of flow."""
    stored = _stored_capacities(layout, jacobians)
    capacity = (_SHARE * stored[stored > 0]).min(
        initial=_LARGEST_VOLUME / layout.gas.sound_speed_squared
    )
    is_state = np.bincount(jacobians.by_rate.indices, minlength=layout.size) > 0
    return capacity * _needs_gas(layout, is_state[layout.rate_of(np.arange(layout.node_count))])


def _stored_capacities(layout: Layout, jacobians: Jacobians) -> Array:
    """They are read off the balances of mass, whose other terms are all flows."""
    by_value, by_rate, _ = jacobians
    flow_terms = row_maxima(by_value)
    is_of_mass = (abs(by_value) @ ~layout.has_unit("kg/s") == 0) & (flow_terms > 0)
    weights = np.divide(1, flow_terms, out=np.zeros(layout.size), where=is_of_mass)
    return (weights @ abs(by_rate))[layout.has_unit("Pa")]


def _needs_gas(layout: Layout, is_state: Flags) -> Flags:
    """One node of each set that lies between valves and demands alone.

    Any other part, such as a cooler or a compressor, passes a pressure from one port to the next.
    """
    has_pressure, links = is_state.copy(), [np.zeros((0, 2), int)]
    for cells in layout.groups:
        roles = pressure_roles(cells.trace)
        if roles.imposes:
            has_pressure[cells.nodes[:, roles.imposes]] = True
        elif len(cells.trace.ports) == 1:
            has_pressure[cells.nodes] |= not roles.gives_its_flows
        elif not roles.gives_its_flows:
            links += [cells.nodes[:, [0, port]] for port in range(1, len(cells.trace.ports))]
    _, sets = connected_sets(layout.node_count, *np.vstack(links).T)
    is_imposed = np.pad(layout.causality.imposed, (0, layout.node_count - layout.joint_count))
    empty = np.flatnonzero(~np.isin(sets, sets[has_pressure]) & ~is_imposed)
    needs = np.zeros(layout.node_count, bool)
    needs[empty[np.unique(sets[empty], return_index=True)[1]]] = True
    return needs
