"""Tell each port where the enthalpy and the blend that enter it come from."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from components.core.arrays import Array, Flags, Indices
from components.core.ports import AT_REST
from components.gases.gas import further_gases
from components.layout.cells import Cells
from components.tracing.blends import FLUSHING, carried_name, flushing_trace
from components.tracing.mixing import junction_trace

if TYPE_CHECKING:
    from components.layout.layout import Layout


def join_streams(layout: "Layout") -> None:
    """Fill in each port's aliases, and add the junctions that this needs."""
    gases = tuple(further_gases(layout.gas))
    if not ((gases or layout.thermal) and layout.node_count):
        return
    ports = _Ports(layout)
    is_flushed = ports.unknowns(FLUSHING) >= 0
    enthalpies, is_mixed = ports.unknowns("h_out"), ~np.isin(ports.nodes, ports.nodes[is_flushed])
    vessels = _flush(layout, ports, is_flushed, gases, enthalpies)
    if layout.thermal:
        held = ports.unknowns("h_held")
        ports.fill("h_in", _mix(layout, ports, np.ones_like(is_mixed), "h", enthalpies, held))
    for name in map(carried_name, gases):
        sent = ports.unknowns(f"{name}_out")
        entering = _mix(layout, ports, is_mixed, name, sent, np.full_like(sent, -1))
        ports.fill(f"{name}_in", np.where(is_mixed, entering, sent[vessels]))


class _Ports:
    """All of a layout's, in one numbering."""

    def __init__(self, layout: "Layout") -> None:
        places = [(cells, at) for cells in layout.groups for at in range(len(cells.trace.ports))]
        self._places = [(cells, cells.trace.ports[at]) for cells, at in places]
        self.nodes = np.concatenate([cells.nodes[:, at] for cells, at in places])
        self.parts = np.concatenate([cells.parts for cells, _ in places])
        self.outward = np.concatenate([[-x.inward] * len(c.parts) for c, x in self._places])
        self.flows = self.unknowns("q")

    def unknowns(self, kind: str) -> Indices:
        """They are -1 at ports that have none."""
        return np.concatenate(
            [
                np.full(len(cells.parts), -1) if slot is None else cells.unknowns[:, slot]
                for cells, port in self._places
                for slot in [cells.trace.slot_of.get(f"{port.name}.{kind}")]
            ]
        )

    def fill(self, kind: str, unknowns: Indices) -> None:
        for cells, port in self._places:
            found, unknowns = np.split(unknowns, [len(cells.parts)])
            if (slot := cells.trace.slot_of.get(f"{port.name}.{kind}")) is not None:
                cells.unknowns[:, slot] = found

    def alike_nodes(self, chosen: Flags, is_vessel: Flags) -> Iterator[tuple[Indices, int]]:
        """Their ports, in a row for each node with the vessels first; and how many those are."""
        numbers = np.flatnonzero(chosen)
        nodes = self.nodes[numbers]
        order = numbers[np.lexsort((~is_vessel[numbers], nodes))]
        counts, vessels = np.bincount(nodes), np.bincount(nodes, is_vessel[numbers]).astype(int)
        starts = np.cumsum(counts) - counts
        for count, held in np.unique(np.column_stack([counts, vessels]), axis=0).tolist():
            if count:
                first = starts[(counts == count) & (vessels == held), None]
                yield order[first + np.arange(count)], held


def _mix(
    layout: "Layout", ports: _Ports, chosen: Flags, carried: str, sent: Indices, held: Indices
) -> Indices:
    """The unknown that enters each of the chosen ports."""
    entering = np.zeros(len(chosen), int)
    for members, vessels in ports.alike_nodes(chosen, held >= 0):
        count = members.shape[1]
        if count <= 2 and not vessels:
            entering[members] = sent[members[:, ::-1]]
            continue
        own = layout.size + np.arange(2 * members.size).reshape(len(members), -1)
        entering[members] = own[:, :count]
        layout.append(
            Cells(
                junction_trace(count, vessels, carried),
                ports.parts[members[:, 0]],
                _parameters(ports.outward[members]),
                np.hstack([ports.flows[members], sent[members], held[members[:, :vessels]], own]),
            )
        )
    return entering


def _flush(
    layout: "Layout", ports: _Ports, is_flushed: Flags, gases: tuple[str, ...], enthalpies: Indices
) -> Indices:
    """For each port, that of the vessel which its node flushes. It changes the `enthalpies`.

    A second vessel on a node trades gas with the first by its own flow alone.
    """
    names = [carried_name(gas) for gas in gases]
    sent, exchanged = [ports.unknowns(f"{x}_out") for x in names], ports.unknowns("h_exchanged")
    firsts, sums = np.zeros(len(is_flushed), int), np.zeros((len(is_flushed), 1 + len(gases)), int)

    def add(vessels: Indices, flows: Indices, signs: Array, others: Indices, thermal: bool) -> None:
        trace = flushing_trace(others.shape[1], gases, thermal)
        aliases: Sequence[Indices] = [ports.flows[flows], *(each[others] for each in sent)]
        if thermal:
            aliases = [*aliases, enthalpies[others], exchanged[vessels, None]]
        own = layout.size + np.arange(len(vessels) * trace.own).reshape(len(vessels), -1)
        sums[vessels] = own[:, : sums.shape[1]]
        unknowns = np.hstack([*aliases, own])
        layout.append(Cells(trace, ports.parts[vessels], _parameters(signs), unknowns))
        if thermal:
            enthalpies[others] = own[:, sums.shape[1] :]

    chosen = np.isin(ports.nodes, ports.nodes[is_flushed])
    for members, count in ports.alike_nodes(chosen, is_flushed):
        firsts[members], others = members[:, :1], members[:, 1:]
        add(members[:, 0], others, ports.outward[others], others, layout.thermal)
        for own in members.T[1:count, :, None]:
            add(own[:, 0], own, -ports.outward[own], members[:, :1], False)
    for at, name in enumerate([FLUSHING, *(f"{FLUSHING}_{name}" for name in names)]):
        ports.fill(name, sums[:, at])
    return firsts


def _parameters(signs: Array) -> Array:
    return np.hstack([np.tile(AT_REST, (len(signs), 1)), signs])
