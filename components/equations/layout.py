"""A network as numbered unknowns and equations.

The unknowns are the nodes' pressures, in a thermal network their temperatures, and then each
cell's own. The equations are the nodes' balances, then each cell's own, in the same numbering.
A cell is a part, or a segment of one.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.sparse import csr_array

from components.core.arrays import Array, Flags, Indices, assemble
from components.core.component import Conduit, variant_of
from components.core.errors import LinepackError
from components.core.ports import STILL_FLOW
from components.equations.causality import Family, assign_causality, outlet_shares
from components.equations.tracing import INLET_SHARE, OUTLET_SHARE, Slot, Trace, trace_variant
from components.gases.gas import Gas
from components.network.wiring import MOST_CELLS, Wiring


class Load(NamedTuple):
    """What a pipe carries."""

    pressure: float
    flow: float


@dataclass(frozen=True)
class Cells:
    """The cells that share a trace. Each array has one row for each cell."""

    trace: Trace
    parts: Indices
    parameters: Array
    unknowns: Indices
    """The unknown in each slot."""

    @property
    def nodes(self) -> Indices:
        return self.unknowns[:, : len(self.trace.ports)]

    @property
    def own(self) -> Indices:
        """The numbers of each cell's own unknowns, which are also those of its equations."""
        return self.unknowns[:, self.trace.shared :]

    def turned(self, unknowns: Array) -> Flags:
        """The segments that follow a flow from their outlet to their inlet."""
        flow = unknowns[self.unknowns[:, self.trace.flow_slots[0]]]
        return (flow < -STILL_FLOW) & self.trace.follows_flow


class Layout:
    """`loads` gives the pressure and the flow of each pipe that sizes its own segments."""

    def __init__(self, wiring: Wiring, gas: Gas, thermal: bool, loads: Mapping[int, Load]) -> None:
        self.wiring, self.gas, self.thermal, self.loads = wiring, gas, thermal, loads
        self.joint_count, self.node_of_port = wiring.nodes()
        families = self._families()
        self.causality = assign_causality(families, self.joint_count, wiring.paths)
        counts = [self._segment_counts(family) for family in families]
        if (total := sum(int(count.sum()) for count in counts)) > MOST_CELLS:
            raise LinepackError(
                f"the network has {total:,} segments and parts, and the limit is {MOST_CELLS:,}. "
                "Use fewer segments."
            )
        self.node_count = self.joint_count + total - sum(len(count) for count in counts)
        self.shared_count = self.size = self.node_count * (1 + thermal)

        # Where each part's cells are: the group, the first row in it, and the number of rows.
        self.place = np.full((len(wiring.parts), 3), -1)
        self.groups: list[Cells] = []
        self._starts: list[int] = []
        next_node = self.joint_count
        for family, count in zip(families, counts, strict=True):
            self._add_group(family, count, next_node)
            next_node += int(count.sum()) - len(count)

    @cached_property
    def balances(self) -> csr_array:
        """The flow that leaves each node, and then the warming of each, as a matrix."""
        entries = []
        for cells in self.groups:
            trace = cells.trace
            terms = [(f"{port.name}.q", port.inward) for port in trace.ports]
            terms += [(f"{port.name}.warming", 1) for port in trace.ports] * self.thermal
            for shared, (name, sign) in enumerate(terms):
                own = cells.unknowns[:, trace.slot_of[name]]
                entries.append((cells.unknowns[:, shared], own, np.full(len(own), sign)))
        return assemble(entries, (self.shared_count, self.size))

    def has_unit(self, unit: str) -> Flags:
        found = np.zeros(self.size, bool)
        for cells in self.groups:
            found[cells.unknowns[:, [slot.unit == unit for slot in cells.trace.slots]]] = True
        return found

    def parameters_with_volumes(self, unknowns: Array) -> list[Array]:
        """Each group's parameters, with the segments' volumes placed for a dynamic model."""
        if self.causality.conflicts:
            raise LinepackError(self.causality.conflicts[0])
        parameters = [cells.parameters.copy() for cells in self.groups]
        conduits = [at for at, cells in enumerate(self.groups) if cells.trace.is_conduit]
        if conduits:
            inner = (0, self.node_count - self.joint_count)
            ends = np.concatenate([self.groups[at].nodes[:, :2] for at in conduits])
            shares = outlet_shares(
                ends,
                np.pad(self.causality.imposed, inner),
                np.pad(self.causality.has_vessel, inner),
                np.concatenate([self.groups[at].turned(unknowns) for at in conduits]),
            )
            for at in conduits:
                share, shares = np.split(shares, [len(parameters[at])])
                parameters[at][:, OUTLET_SHARE], parameters[at][:, INLET_SHARE] = share, 1 - share
        return parameters

    def owner(self, unknown: int) -> tuple[Cells, int, int]:
        """The group, the row and the slot that an unknown is named after."""
        if unknown < self.shared_count:
            group, row, slot = self._node_owners[unknown].tolist()
            return self.groups[group], row, slot
        group = bisect_right(self._starts, unknown) - 1
        trace = self.groups[group].trace
        row, position = divmod(unknown - self._starts[group], trace.own)
        return self.groups[group], row, trace.shared + position

    def describe(self, unknown: int) -> tuple[str, Slot]:
        """An unknown's name. Inside a segmented pipe, `P1.q[2]` is the second segment's."""
        cells, row, position = self.owner(unknown)
        part, slot = cells.parts[row], cells.trace.slots[position]
        _, first, count = self.place[part].tolist()
        at_an_end = (slot.name.startswith("inlet.") and row == first) or (
            slot.name.startswith("outlet.") and row == first + count - 1
        )
        index = "" if count == 1 or at_an_end else f"[{row - first + 1}]"
        return f"{self.wiring.paths[part]}.{slot.name}{index}", slot

    def part_name(self, unknown: int) -> str:
        cells, row, _ = self.owner(unknown)
        return self.wiring.paths[cells.parts[row]]

    def equation_name(self, equation: int) -> str:
        if equation < self.shared_count:
            kind = "flow" if equation < self.node_count else "heat"
            return f"the {kind} balance at {self.describe(equation)[0].rpartition('.')[0]}"
        cells, _, slot = self.owner(equation)
        name = cells.trace.equation_names[slot - cells.trace.shared]
        return f'"{name}" of {self.part_name(equation)}'

    @cached_property
    def _node_owners(self) -> Indices:
        """A node is named after a pipe's outlet if it has one, as in the paper."""
        found = np.zeros((self.shared_count, 3), int)
        slots = [
            (
                cells.trace.is_conduit and cells.trace.slots[slot].name.startswith("outlet"),
                -at,
                slot,
            )
            for at, cells in enumerate(self.groups)
            for slot in range(cells.trace.shared)
        ]
        for _, negated, slot in sorted(slots):
            rows = np.arange(len(self.groups[-negated].parts))[::-1]
            nodes = self.groups[-negated].unknowns[rows, slot]
            found[nodes, 0], found[nodes, 1], found[nodes, 2] = -negated, rows, slot
        return found

    def _families(self) -> list[Family]:
        first_port = np.array(self.wiring.first_port)
        families = []
        for parts in self.wiring.variants.values():
            samples = [self.wiring.parts[part] for part in parts]
            for trace, positions in trace_variant(samples, self.gas, self.thermal):
                members = np.array(parts)[positions]
                ports = first_port[members, None] + np.arange(len(trace.ports))
                families.append(Family(trace, members, self.node_of_port[ports]))
        return families

    def _segment_counts(self, family: Family) -> Indices:
        if not family.trace.is_conduit:
            return np.ones(len(family.parts), int)
        parts = cast(list[Conduit], self.wiring.parts)
        counts = []
        for part in family.parts.tolist():
            try:
                counts.append(parts[part].segment_count(self.gas, *self.loads.get(part, ())))
            except LinepackError as error:
                raise LinepackError(f"{self.wiring.paths[part]}: {error}") from None
        # A single segment between two imposed pressures would have nowhere to keep its gas.
        return np.maximum(counts, 1 + self.causality.imposed[family.nodes[:, :2]].all(axis=1))

    def _add_group(self, family: Family, count: Indices, first_inner_node: int) -> None:
        trace, first = family.trace, np.cumsum(count) - count
        member = np.repeat(np.arange(len(count)), count)
        numbers = [variant_of(self.wiring.parts[part]).numbers for part in family.parts.tolist()]
        parameters = np.column_stack([trace.values(numbers), [STILL_FLOW] * len(count)])[member]
        nodes = family.nodes[member]
        if trace.is_conduit:
            extra = [count[member], np.zeros(len(member)), np.ones(len(member))]
            parameters = np.column_stack([parameters, *extra])
            followed = np.flatnonzero(member[1:] == member[:-1])
            nodes[followed, 1] = nodes[followed + 1, 0] = first_inner_node + np.arange(
                len(followed)
            )
        if self.thermal:
            nodes = np.hstack([nodes, self.node_count + nodes])
        own = self.size + np.arange(len(member) * trace.own).reshape(len(member), trace.own)
        self.place[family.parts] = np.column_stack(
            [np.full_like(first, len(self.groups)), first, count]
        )
        self.groups.append(Cells(trace, family.parts[member], parameters, np.hstack([nodes, own])))
        self._starts.append(self.size)
        self.size += own.size
