"""What a plant's parts do in time besides following their rates: samples, dead times and fronts."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import casadi
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from components.equations.assembly.layout import Layout
from components.equations.tracing.blends import carried_name
from components.equations.tracing.sampling import HELD, NEXT
from components.equations.tracing.trace import symbols_by_row
from components.gases.gas import further_gases
from components.modelling.block import Block
from components.modelling.optimization import Optimization
from components.support.arrays import Array, assemble
from components.support.errors import LinepackError

Entry = tuple[int, int, int]
"""A place in the groups' parameters: the group, the row and the column."""


class Held(NamedTuple):
    """A state of a sampled block. At each sample it takes the value of the unknown `next`."""

    part: int
    period: float
    state: int
    next: int
    input: str
    """The input that it holds, or empty for a state of the block's own."""
    stage: int = 0
    """An input that other sampled blocks drive is read after those have moved."""


class Optimizer(NamedTuple):
    """It runs at the stage at which its block has read its last input."""

    problem: Optimization
    period: float
    stage: int
    read: list[int]
    written: list[int]
    """The states that take its results, and last the flag that it gave up."""


class DeadTime(NamedTuple):
    """While `reads_past` is set, `past` is its output in place of the Padé form."""

    part: int
    seconds: float
    entering: int
    approximated: int
    past: Entry
    reads_past: Entry
    past_input: str
    duration: casadi.Function
    """It gives the seconds from the parameters in the row of `past`."""


class Front(NamedTuple):
    """One further gas in one pipe. While `is_kept` is one, `leaving` stands in for its end cells.

    Each pair has the inlet first.
    """

    part: int
    flows: list[int]
    arriving: list[int]
    end_cells: list[int]
    mass: int
    leaving: list[Entry]
    is_kept: Entry


class Timing:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    @cached_property
    def dead_times(self) -> list[DeadTime]:
        found = []
        for group, cells in enumerate(self._layout.groups):
            trace = cells.trace
            for delay in trace.delays:
                duration = casadi.Function("duration", [trace.parameters], [delay.seconds])
                slots = [trace.slot_of[delay.entering], trace.slot_of[delay.approximated]]
                for row, part in enumerate(cells.parts.tolist()):
                    path = self._layout.wiring.paths[part]
                    if (seconds := float(duration(cells.parameters[row]))) < 0:
                        raise LinepackError(f"{path}: its dead time is negative. Check its keys.")
                    entries = [(group, row, trace.column_of(x)) for x in delay[2:4]]
                    own = (*cells.unknowns[row, slots].tolist(), *entries, f"{path}.{delay.past}")
                    found += [DeadTime._make([part, seconds, *own, duration])] * bool(seconds)
        return found

    @cached_property
    def fronts(self) -> list[Front]:
        found, gases = [], further_gases(self._layout.gas)
        for group, cells in enumerate(self._layout.groups):
            trace, columns = cells.trace, cells.trace.columns_with("front")
            for gas, ends in zip(
                gases, zip(columns[::2], columns[1::2], strict=True), strict=False
            ):
                own = [
                    at for x, at in trace.slot_of.items() if x.startswith(f"mass_fraction_{gas}[")
                ]
                arriving = [trace.slot_of[f"{x.name}.{carried_name(gas)}_in"] for x in trace.ports]
                for row, (part, unknowns) in enumerate(
                    zip(cells.parts, cells.unknowns, strict=True)
                ):
                    pairs = unknowns[[trace.flow_slots, arriving, [own[0], own[-1]]]].tolist()
                    mass, flag = (
                        unknowns[trace.slot_with("mass")],
                        trace.columns_with("keeps fronts")[0],
                    )
                    leaving = [(group, row, column) for column in ends]
                    found.append(Front(part, *pairs, mass, leaving, (group, row, flag)))  # type: ignore[call-arg]
        return found

    @cached_property
    def held(self) -> list[Held]:
        found = []
        for cells in (cells for cells in self._layout.groups if cells.trace.is_sampled):
            slot_of = cells.trace.slot_of
            periods = cells.parameters[:, cells.trace.column_of("sample_time")].tolist()
            rows = zip(cells.parts.tolist(), periods, cells.unknowns.tolist(), strict=True)
            found += [
                Held(part, period, own[at], own[slot_of[NEXT + name]], name.partition(HELD)[2])
                for part, period, own in rows
                for name, at in slot_of.items()
                if NEXT + name in slot_of
            ]
        return self._staged(found) if found else []

    @cached_property
    def optimizers(self) -> list[Optimizer]:
        found, layout = [], self._layout
        for part in sorted({each.part for each in self.held}):
            if problem := cast(Block, layout.wiring.parts[part]).optimization:
                group, row, _ = layout.place[part].tolist()
                cells, own = layout.groups[group], [x for x in self.held if x.part == part]
                slots = cells.trace.slot_of
                read = [slots[HELD + x if HELD + x in slots else x] for x in problem.read]
                written = [slots[name] for name in (*problem.written, problem.gave_up)]
                read, written = (cells.unknowns[row, each].tolist() for each in (read, written))
                last = max(own, key=lambda each: each.stage)
                found.append(Optimizer(problem, last.period, last.stage, read, written))
        return found

    def clock_flags(
        self, parts: Collection[int] | None = None, flag: str = "_is_clocked"
    ) -> list[Entry]:
        """Of these sampled blocks, or of all."""
        return [
            (group, row, cells.trace.column_of(flag))
            for group, cells in enumerate(self._layout.groups)
            if cells.trace.is_sampled
            for row, part in enumerate(cells.parts.tolist())
            if parts is None or part in parts
        ]

    def _staged(self, held: list[Held]) -> list[Held]:
        """The plant is read before anything moves. A ring of blocks is cut at its first."""
        moves = self._instant_effects()
        drivers: dict[int, list[Held]] = {each.next: [] for each in held if each.input}
        for each in held:
            for reached in breadth_first_order(moves, each.state, return_predecessors=False):
                drivers.get(int(reached), []).append(each)
        stages: dict[int, int] = {}

        def stage_of(each: Held, waiting: frozenset[int]) -> int:
            if each.state not in stages:
                ahead = (d for d in drivers.get(each.next, ()) if d.state not in waiting)
                before = [stage_of(driver, waiting | {driver.state}) for driver in ahead]
                stages[each.state] = max(before, default=-1) + 1
            return stages[each.state]

        order = sorted(held, key=lambda each: -each.part)
        return [each._replace(stage=stage_of(each, frozenset({each.state}))) for each in order]

    def _instant_effects(self) -> csr_array:
        """From each unknown to those of the blocks and wires that it moves at once."""
        layout, entries, is_open = self._layout, [], np.zeros(self._layout.size, bool)
        for cells in layout.groups:
            trace = cells.trace
            if trace.ports or trace.is_junction or trace.is_lump:
                continue
            is_open[cells.own] = True
            of_rates = symbols_by_row(trace.residuals, trace.rates)
            for row, slots in enumerate(symbols_by_row(trace.residuals, trace.x)):
                for slot in slots if not of_rates[row] else ():
                    ones = np.ones(len(cells.parts))
                    entries.append((cells.own[:, row], cells.unknowns[:, slot], ones))
            is_open[cells.unknowns[:, sorted(set().union(*of_rates))]] = False
        uses = assemble(entries, (layout.size, layout.size)).tocoo()
        kept = is_open[uses.col]
        solvable = assemble([(uses.row[kept], uses.col[kept], uses.data[kept])], uses.shape)
        solvable.indices, solvable.indptr = (
            x.astype(np.int32) for x in (solvable.indices, solvable.indptr)
        )
        gives = maximum_bipartite_matching(solvable, "column")[uses.row]
        return assemble(
            [(uses.col[gives >= 0], gives[gives >= 0], uses.data[gives >= 0])], uses.shape
        )


def switched_on(parameters: Sequence[Array], flags: Sequence[Entry]) -> list[Array]:
    changed = [group.copy() for group in parameters]
    for group, row, column in flags:
        changed[group][row, column] = 1
    return changed
