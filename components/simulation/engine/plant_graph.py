"""A plant's equations in a graph: the states' rates, and what is left of the other unknowns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from components.equations.assembly.interface import Interface
from components.equations.assembly.signals import InputPlace
from components.equations.system import Point
from components.gases.gas import further_gases
from components.modelling.parameters import Parameter
from components.modelling.ports import AT_REST, IN_MOTION
from components.simulation.engine import graph as g
from components.simulation.engine.elimination import Dependences, eliminate
from components.simulation.engine.graph import ZERO, Graph
from components.simulation.motion import Motion
from components.support.arrays import Array
from components.units.display import DisplayUnit

Entries = Sequence[tuple[int, object, int]]
"""Places in the groups' parameters: the group, its rows, and the column."""


@dataclass(frozen=True)
class Setting:
    """A parameter that stays open."""

    declared: Parameter
    value: float
    entries: Entries
    is_tunable: bool
    display: DisplayUnit
    """The unit that the plant gives it in."""
    part: int | None


def given_places(
    interface: Interface, settings: Mapping[str, Setting]
) -> dict[str, InputPlace | Setting]:
    return {**interface.inputs, **settings}


class PlantGraph:
    """Its arguments are the states, the algebraic unknowns, the inputs, the settings, two for each
    dead time and each front, and a mode: 0 while a steady state is sought, 1 in a run, and 2 in
    model exchange.

    `units` are those in which each input, setting and output is passed.
    """

    def __init__(
        self,
        point: Point,
        interface: Interface,
        motion: Motion,
        settings: Mapping[str, Setting],
        units: Mapping[str, DisplayUnit],
    ) -> None:
        self.graph = graph = Graph()
        self._point, layout = point, point.system.layout
        self.states = [
            *motion.states[~motion.is_holdup].tolist(),
            *motion.states[motion.is_holdup].tolist(),
        ]
        values = [graph.symbol() for _ in range(layout.size)]
        rates = [graph.symbol() if is_state else ZERO for is_state in motion.is_state.tolist()]
        places = given_places(interface, settings)
        timing = point.system.timing
        pasts = {at: graph.symbol() for x in timing.dead_times for at in (x.past, x.reads_past)}
        pasts |= {at: graph.symbol() for front in timing.fronts for at in front.leaving}
        self.given = [*(graph.symbol() for _ in places), *pasts.values(), mode := graph.symbol()]
        running = graph.apply(g.MIN, mode, g.ONE)
        is_exchanged = graph.apply(g.LT, g.ONE, mode)
        self._junction_mass = graph.apply(g.IF, is_exchanged, graph.constant(motion.exchange_mass))
        in_si = [
            self._in_si(node, units[name], place.value)
            for node, (name, place) in zip(self.given, places.items(), strict=False)
        ]
        inputs, opened = in_si[: len(interface.inputs)], in_si[len(interface.inputs) :]
        held = [
            self._held(node, place.declared)
            for node, place in zip(inputs, interface.inputs.values(), strict=True)
        ]
        entries = [place.entries for place in places.values()]
        parameters = self._parameters(entries, [*held, *opened], running)
        # Controllers alone never seek a steady state.
        timed = pasts | dict.fromkeys(timing.clock_flags(), running if layout.node_count else g.ONE)
        timed |= dict.fromkeys(timing.clock_flags(flag="_only_rests"), g.ONE)
        is_stepped = graph.apply(g.SUB, running, is_exchanged)
        timed |= {front.is_kept: is_stepped for front in timing.fronts}
        for (group, row, column), node in timed.items():
            parameters[group][row][column] = node
        equations, cautions = self._pasted(values, rates, parameters)
        for node in np.flatnonzero(motion.capacities).tolist():
            filling = self._weighted([(node, motion.capacities[node])], rates)
            equations[node] = graph.apply(g.ADD, equations[node], filling)
        if not point.solved:  # constant sources make a stated point an equilibrium
            resting = [graph.constant(place.value) for place in interface.inputs.values()]
            sources, _ = self._pasted(
                [graph.constant(value) for value in point.unknowns.tolist()],
                [ZERO] * layout.size,
                self._parameters(entries, [*resting, *opened], running),
            )
            equations = [graph.apply(g.SUB, *pair) for pair in zip(equations, sources, strict=True)]

        cautions |= self._limit_cautions(interface, units, inputs, held)
        groups = [
            [rates[at] for at in self.states],
            [
                self._weighted(
                    ((at, weight / units[name].scale) for at, weight in reading.terms.items()),
                    values,
                    units[name].value(reading.constant),
                )
                for name, reading in interface.outputs.items()
            ],
            list(cautions.values()),
            [
                graph.apply(g.DIV, values[at], graph.constant(point.unknowns[at]))
                for at in range(layout.node_count)
            ],
            *self._timed_nodes(values, parameters, settings),
        ]
        self._solve_what_is_explicit(equations, values, rates, groups, list(cautions), motion)

    def _limit_cautions(
        self,
        interface: Interface,
        units: Mapping[str, DisplayUnit],
        inputs: Sequence[int],
        held: Sequence[int],
    ) -> dict[tuple[str, str], int]:
        graph, found = self.graph, {}
        for (name, place), node, limited in zip(
            interface.inputs.items(), inputs, held, strict=True
        ):
            if node != limited:
                text = (
                    f"it must be {place.declared.bounds(units[name])}, so it is held at that limit."
                )
                gap = graph.apply(g.ABS, graph.apply(g.SUB, node, limited))
                found[name, text] = graph.apply(g.LT, graph.constant(1e-9 * place.nominal), gap)
        return found

    def _timed_nodes(
        self, values: list[int], parameters: list[list[list[int]]], settings: Mapping[str, Setting]
    ) -> list[list[int]]:
        """What the engine reads at samples, for dead times, at a retuning, and for fronts."""
        graph, timing = self.graph, self._point.system.timing
        groups = [
            [values[held.next] for held in timing.held],
            [
                node
                for x in timing.dead_times
                for node in (
                    values[x.entering],
                    values[x.approximated],
                    *graph.paste(x.duration, parameters[x.past[0]][x.past[1]]),
                )
            ],
            list((bumpless := self._bumpless(values, parameters, settings)).values()),
            [
                values[unknown]
                for x in timing.fronts
                for unknown in (*x.flows, *x.arriving, *x.end_cells, x.mass)
            ],
        ]
        self.bumpless = list(bumpless)
        """The unknown and the part of each state that jumps when its block is retuned."""
        return groups

    def _solve_what_is_explicit(
        self,
        equations: list[int],
        values: list[int],
        rates: list[int],
        groups: list[list[int]],
        cautions: list[tuple[str, str]],
        motion: Motion,
    ) -> None:
        """`groups` are the rates, the outputs, the cautions, the pressures and the timed nodes."""
        graph = self.graph
        unknowns = [rate or value for rate, value in zip(rates, values, strict=True)]
        left = eliminate(graph, equations, unknowns, [node for group in groups for node in group])
        solved = iter(left.wanted)
        state_rates, self.outputs, flags, self.pressures, *self.timed = (
            [next(solved) for _ in group] for group in groups
        )

        # Unknowns that no rate needs are kept only if something reads them.
        exactly = [*state_rates, *self.outputs, *self.pressures, *chain(*self.timed)]
        defining = {symbol: node for symbol, (_, node) in left.equations.items()}
        uses = Dependences(graph, [*exactly, *flags, *defining.values()], defining)

        def needed(roots: Sequence[int], by: Dependences = uses) -> set[int]:
            waiting = list(found := {symbol for root in roots for symbol in by[root]})
            for symbol in waiting:
                waiting += (new := uses[defining[symbol]].keys() - found)
                found |= new
            return found

        driving, exact = needed(state_rates), needed(exactly)
        number_of = {symbol: at for at, symbol in enumerate(unknowns)}
        watched = {symbol: left.equations[symbol] for symbol in needed(flags) - exact}
        estimates = self._temperature_estimates(watched, number_of, motion)
        flags = graph.substitute(flags, estimates)
        self.cautions = {
            key: flag for key, flag in zip(cautions, flags, strict=True) if flag != ZERO
        }
        kept = sorted(exact | needed(flags, Dependences(graph, flags, defining)))
        self.algebraic = [number_of[symbol] for symbol in kept]
        self.is_driving = np.array([symbol in driving for symbol in kept], bool)
        self.equation_numbers = [left.equations[symbol][0] for symbol in kept]
        self.equations = [*state_rates, *(left.equations[symbol][1] for symbol in kept)]
        self.arguments = [*(values[at] for at in self.states), *kept, *self.given]

    def reaches(self, roots: Sequence[int]) -> Array:
        """For each given value, whether one of these nodes reads it."""
        return np.isin(self.given, self.graph.reached(roots))

    def _temperature_estimates(
        self, watched: Mapping[int, tuple[int, int]], number_of: Mapping[int, int], motion: Motion
    ) -> dict[int, int]:
        """A real gas's cautions read every port's temperature. An enthalpy is nearly linear in
        that, so two steps on the operating point's slope do, and the solver is spared them."""
        graph, layout = self.graph, self._point.system.layout
        uses = Dependences(graph, [node for _, node in watched.values()], watched)
        equations, starts, factors = [], {}, []
        for symbol, (row, equation) in sorted(watched.items()):
            unknown = number_of[symbol]
            is_temperature = layout.describe(unknown)[1].name.endswith((".T", ".T_in", ".T_out"))
            slope = motion.jacobians.by_value[row, unknown] if is_temperature else 0
            if slope and len(uses[equation]) == 1:
                equations.append(equation)
                starts[symbol] = self._point.unknowns[unknown]
                factors.append(graph.constant(-1 / slope))
        estimates = {symbol: graph.constant(T) for symbol, T in starts.items()}
        if further_gases(layout.gas):  # whose slope moves with the blend
            warmer = {symbol: graph.constant(T + 1) for symbol, T in starts.items()}
            pairs = zip(*(graph.substitute(equations, x) for x in (estimates, warmer)), strict=True)
            factors = [graph.apply(g.DIV, g.ONE, graph.apply(g.SUB, *pair)) for pair in pairs]
        for _ in range(2):
            steps = zip(starts, graph.substitute(equations, estimates), factors, strict=True)
            for symbol, left, factor in steps:
                step = graph.apply(g.MUL, left, factor)
                estimates[symbol] = graph.apply(g.ADD, estimates[symbol], step)
        return estimates

    def _in_si(self, node: int, unit: DisplayUnit, resting: float) -> int:
        """Counted from the start value, so that this gives the operating point exactly."""
        if (unit.scale, unit.offset) == (1, 0):
            return node
        graph = self.graph
        change = graph.apply(g.SUB, node, graph.constant(unit.tidy_value(resting)))
        return self._weighted([(0, unit.scale)], [change], resting)

    def _held(self, node: int, declared: Parameter) -> int:
        for code, bound in ((g.MAX, declared.at_least), (g.MIN, declared.at_most)):
            node = (
                node if bound is None else self.graph.apply(code, node, self.graph.constant(bound))
            )
        return node

    def _parameters(
        self, entries: Sequence[Entries], nodes: Sequence[int], running: int
    ) -> list[list[list[int]]]:
        graph, groups = self.graph, []
        for cells, numbers in zip(
            self._point.system.layout.groups, self._point.parameters(IN_MOTION), strict=True
        ):
            group = np.array([*map(graph.constant, numbers.ravel().tolist())], int).reshape(
                numbers.shape
            )
            group[:, cells.trace.regularization_column("junction_mass")] = self._junction_mass
            if not cells.trace.is_junction:  # whose memory is a state at all times
                group[:, cells.trace.regularization_column("running")] = running
            # At rest, still gas takes the temperature of its neighbours, as in the steady state.
            group[:, cells.trace.regularization_column("exchange")] = graph.apply(
                g.IF, graph.apply(g.NOT, running), graph.constant(AT_REST.exchange)
            )
            groups.append(group)
        for places, node in zip(entries, nodes, strict=True):
            for number, rows, column in places:
                groups[number][rows, column] = node  # type: ignore[index]
        return [group.tolist() for group in groups]

    def _weighted(
        self, terms: Iterable[tuple[int, float]], values: Sequence[int], offset: float = 0
    ) -> int:
        graph = self.graph
        products = [graph.apply(g.MUL, values[at], graph.constant(weight)) for at, weight in terms]
        return graph.total(g.ADD, [*products, graph.constant(offset)])

    def _pasted(
        self, values: Sequence[int], rates: Sequence[int], parameters: list[list[list[int]]]
    ) -> tuple[list[int], dict[tuple[str, str], int]]:
        """The residuals, and the cautions by their part and text."""
        layout, units = self._point.system.layout, self._point.system.units
        flows, signs, starts = (
            x.tolist()
            for x in (layout.balances.indices, layout.balances.data, layout.balances.indptr)
        )
        terms = list(zip(flows, signs, strict=True))
        found = [
            self._weighted(terms[starts[at] : starts[at + 1]], values)
            for at in range(layout.node_count)
        ]
        flags: dict[tuple[str, str], list[int]] = {}
        for cells, group in zip(layout.groups, parameters, strict=True):
            (function, marks), own_count = cells.trace.for_the_engine, cells.trace.own
            texts = [units.worded(text) for text in cells.trace.conditions]
            places = (cells.unknowns.tolist(), layout.rate_of(cells.unknowns).tolist())
            for part, slots, moving, own in zip(cells.parts.tolist(), *places, group, strict=True):
                local = ([values[at] for at in slots], [rates[at] for at in moving])
                results = self.graph.paste(function, *local, own, [ZERO], marks=marks)
                found += results[:own_count]
                for text, flag in zip(texts, results[own_count:], strict=True):
                    flags.setdefault((layout.wiring.paths[part], text), []).append(flag)
        return found, {key: self.graph.total(g.OR, nodes) for key, nodes in flags.items()}

    def _bumpless(
        self,
        values: Sequence[int],
        parameters: list[list[list[int]]],
        settings: Mapping[str, Setting],
    ) -> dict[tuple[int, int], int]:
        layout, sums = self._point.system.layout, {}
        for part in sorted({x.part for x in settings.values() if x.part is not None}):
            group, row, _ = layout.place[part].tolist()
            trace, slots = layout.groups[group].trace, layout.groups[group].unknowns[row].tolist()
            if trace.bumpless:
                local = [values[at] for at in slots]
                nodes = self.graph.paste(
                    trace.bumpless_sums.function, local, parameters[group][row]
                )
                for name, node in zip(trace.bumpless, nodes, strict=True):
                    if slots[trace.slot_of[name]] in self.states:
                        sums[slots[trace.slot_of[name]], part] = node
        return sums
