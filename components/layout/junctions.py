"""Tell each port of a thermal network where the gas that enters it comes from."""

from collections.abc import Sequence

import numpy as np

from components.core.ports import AT_REST
from components.layout.cells import Cells
from components.tracing.mixing import junction_trace

_NODE, _FLOW, _OUTWARD, _SENT, _HELD, _PART = range(6)


def join_streams(groups: Sequence[Cells], first_unknown: int) -> list[Cells]:
    """Fill in each port's alias for h_in, and return the junctions that this needs."""
    places = [(cells, port) for cells in groups for port in range(len(cells.trace.ports))]
    ports = np.vstack([_port_table(*place) for place in places])
    nodes, is_vessel = ports[:, _NODE], ports[:, _HELD] >= 0
    order = np.lexsort((~is_vessel, nodes))
    counts, vessels = np.bincount(nodes), np.bincount(nodes, is_vessel).astype(int)
    starts = np.cumsum(counts) - counts

    entering, junctions = np.empty(len(ports), int), []
    for count, held in np.unique(np.column_stack([counts, vessels]), axis=0).tolist():
        members = order[starts[(counts == count) & (vessels == held), None] + np.arange(count)]
        table = ports[members]
        if count <= 2 and not held:
            entering[members] = table[:, ::-1, _SENT]
            continue
        own = first_unknown + np.arange(2 * members.size).reshape(len(members), -1)
        entering[members] = own[:, :count]
        first_unknown += own.size
        junctions.append(
            Cells(
                junction_trace(count, held),
                table[:, 0, _PART],
                np.hstack([np.tile(AT_REST, (len(own), 1)), table[..., _OUTWARD]]),
                np.hstack([table[..., _FLOW], table[..., _SENT], table[:, :held, _HELD], own]),
            )
        )
    for cells, port in places:
        found, entering = np.split(entering, [len(cells.parts)])
        cells.unknowns[:, cells.trace.slot_of[f"{cells.trace.ports[port].name}.h_in"]] = found
    return junctions


def _port_table(cells: Cells, position: int) -> np.ndarray:
    port, slot_of = cells.trace.ports[position], cells.trace.slot_of
    table = np.full((len(cells.parts), 6), -1)
    table[:, _NODE], table[:, _OUTWARD], table[:, _PART] = (
        cells.nodes[:, position],
        -port.inward,
        cells.parts,
    )
    for kind, at in (("q", _FLOW), ("h_out", _SENT), ("h_held", _HELD)):
        if (name := f"{port.name}.{kind}") in slot_of:
            table[:, at] = cells.unknowns[:, slot_of[name]]
    return table
