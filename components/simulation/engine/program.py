"""A plant compiled for the engine. c/program.h reads the bytes.

The engine is one C library for all plants, and a plant is data for it, so an export needs no
compiler. Each cell's trace is pasted into one graph, where constants fold and equal terms are
shared. Unknowns that an equation gives explicitly are eliminated. The equations, their sparse
Jacobian, the outputs and the cautions then each become a tape.
"""

import struct
import sys
import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from components.equations.assembly.initial import initial_states
from components.equations.assembly.interface import Interface
from components.equations.system import Point
from components.linear.model import LinearModel, realization
from components.linear.signal import Signal, display_of
from components.modelling.external import LIVE, external_blocks
from components.modelling.parameters import Parameter, limits
from components.modelling.stored_blend import MASS_FRACTION
from components.simulation.engine import graph as g
from components.simulation.engine.derivatives import Gradient, bordered_gradients, gradients
from components.simulation.engine.elimination import Dependences
from components.simulation.engine.plant_graph import PlantGraph, Setting, given_places
from components.simulation.engine.tapes import section, tapes
from components.simulation.engine.timing_sections import timing_sections
from components.simulation.motion import HOLDUP_TOLERANCE, JUMP_TOLERANCE, Motion
from components.support.arrays import Array, Flags, Indices
from components.support.errors import LinepackError
from components.units.display import DisplayUnit, si_display

MOST_UNKNOWNS = 200_000
EXCHANGE_TOLERANCE = 1e-6
"""For an importer's solver. Looser, CVODE is percents off on the acoustic modes. Tighter, it runs
into importers' limit of 500 steps for each output."""
_LEFT_AT_REST = 1e-2  # of a state's size, once it is shifted for that solver
PROGRAM_FORMAT = 3
_WIDEST_SLACK = 1e-4  # of a state's size, at that tolerance
_TUNABLE, _MOVES_AT_ONCE, _IS_SAMPLED, _IS_COUPLED = 1, 2, 4, 8
# In 1/s. Rates follow from the rest, and stiff ones are noisy, so they count only against this.
_FAST_RATE = 1e3
# Multiples of the tolerance. What a junction remembers shows only in gas that is still.
_ALGEBRAIC_SLACK, _MEMORY_SLACK = 30, 1e3
# Shares of an unknown's size.
_ROUNDING, _ANYTHING = 1e-14, 1e3
_UNSCALED = 1e100  # as in c/sparse_lu.h


class Program:
    """`model` is the linear one at the same point. It names the signals and scales the states.

    `in_plant_units` passes the inputs, the settings and the outputs in the plant's own units.
    """

    def __init__(
        self,
        point: Point,
        interface: Interface,
        model: LinearModel,
        settings: Mapping[str, Setting] | None = None,
        *,
        in_plant_units: bool = False,
    ) -> None:
        if (size := point.system.layout.size) > MOST_UNKNOWNS:
            raise LinepackError(
                f"it has {size:,} unknowns, and the nonlinear engine's limit is {MOST_UNKNOWNS:,}. "
                "Use fewer segments."
            )
        for path in external_blocks(point.system.layout.wiring):
            if f"{path}.{LIVE}" not in interface.inputs:
                raise LinepackError(
                    f"{path} is another tool's FMU, which cannot run inside this engine. Use "
                    "simulate or check, export an SSP, or take the linear model."
                )
        self.point, self.interface, self.model, self.settings = (
            point,
            interface,
            model,
            settings or {},
        )
        self._motion = Motion(point, interface)
        signals = [*realization(model).inputs, *realization(model).outputs]
        self._units = {
            s.name: display_of(s) if in_plant_units else si_display(s.unit) for s in signals
        }
        self._units |= {
            name: s.display if in_plant_units else si_display(s.declared.unit)
            for name, s in self.settings.items()
        }
        self._plant = PlantGraph(point, interface, self._motion, self.settings, self._units)
        self.cautions = list(self._plant.cautions)
        """Each one's part and text."""
        self.state_unknowns = self._plant.states

    @property
    def blocks_alone(self) -> list[str]:
        """Its parts, if they are controllers that were cut out of a plant."""
        layout = self.point.system.layout
        return [] if layout.node_count else layout.wiring.paths

    @cached_property
    def states(self) -> list[Signal]:
        described = map(self.point.system.layout.describe, self.state_unknowns)
        sizes, units = self._motion.scale[self.state_unknowns].tolist(), self.point.system.units
        return [
            Signal(name, slot.unit, slot.description, size, display=units.of(slot.unit))
            for (name, slot), size in zip(described, sizes, strict=True)
        ]

    @cached_property
    def exchanged_states(self) -> list[tuple[float, float, bool]]:
        """For each: what is taken off it, its nominal value then, and whether an event may move it.

        Spools and junctions follow the rest, so their nominal values are large.
        """
        origin, scale, sizes, least, _ = (x[: len(self.states)] for x in self._unknown_vectors())
        slack = np.minimum(least, _WIDEST_SLACK * scale) / EXCHANGE_TOLERANCE
        bumpless = {self._plant.states.index(state) for state, _ in self._plant.bumpless}
        moved = bumpless | (self._follows_at_once if self.point.system.timing.held else set())
        shifts, nominals = origin - _LEFT_AT_REST * scale, _LEFT_AT_REST * sizes + slack
        return [(float(x), float(nominals[at]), at in moved) for at, x in enumerate(shifts)]

    @cached_property
    def dependencies(self) -> list[tuple[list[int], list[int]]]:
        """For each output, and then for each state's rate: the inputs and the settings, and then
        the states, that may move it at once."""
        plant, count = self._plant, len(self._plant.states)
        place = {symbol: at for at, symbol in enumerate(plant.arguments)}
        roots = [*plant.outputs, *plant.equations]
        uses = Dependences(plant.graph, roots, place)
        direct = [{place[symbol] for symbol in uses[root]} for root in roots]
        algebraic = range(count, len(plant.equations))
        by_unknown = dict(zip(algebraic, direct[len(roots) - len(algebraic) :], strict=True))
        found, given = [], len(self.interface.inputs) + len(self.settings)
        givens = set(range(given))
        settled, sampled = (
            set(np.flatnonzero(flags[:given]).tolist())
            for flags in (self.moves_at_once, self._is_sampled)
        )
        for row, reached in enumerate(direct[: len(roots) - len(algebraic)]):
            waiting = list(reached)
            is_indirect = any(self._first_instant <= at < algebraic.stop for at in reached)
            for at in waiting:
                waiting += (new := by_unknown.get(at, set()) - reached)
                reached |= new
            own = {at - algebraic.stop for at in reached} & givens
            if row < len(plant.outputs) and not reached.isdisjoint(self._follows_at_once):
                own |= sampled | (settled if is_indirect else set())
            found.append((sorted(own), sorted(at for at in reached if at < count)))
        return found

    @cached_property
    def _follows_at_once(self) -> set[int]:
        """The spools and junctions, and the states that a sample sets."""
        held = {self._plant.states.index(each.state) for each in self.point.system.timing.held}
        return held | set(range(self._first_instant, len(self._plant.states)))

    @cached_property
    def _is_sampled(self) -> Flags:
        """For each given value, whether it moves what a sample reads at once."""
        plant, read = self._plant, self._plant.timed[0]
        instant = plant.arguments[self._first_instant : len(plant.equations)]
        is_indirect = np.isin(instant, plant.graph.reached(read)).any()
        return plant.reaches(read) | (is_indirect & self.moves_at_once)

    def data(self, guid: str = "", interfaces: int = 0) -> bytes:
        checked = struct.pack("<40sI", guid.encode(), interfaces) + self._compiled[0]
        return struct.pack("<8sII", b"LINEPLNT", PROGRAM_FORMAT, zlib.crc32(checked)) + checked

    @cached_property
    def _first_instant(self) -> int:
        return int((~self._motion.is_holdup).sum())

    @cached_property
    def moves_at_once(self) -> Array:
        """For each given value, whether spools and algebraic unknowns settle when it jumps."""
        return self._plant.reaches(self._plant.equations[self._first_instant :])

    @cached_property
    def _state_sizes(self) -> Array:
        sizes = self._motion.scale[self.state_unknowns]
        sizes[: self._first_instant] *= state_shares(self.model, sizes[: self._first_instant])
        return sizes

    @property
    def pattern(self) -> csc_array:
        """Where the Jacobian's entries lie. The given values follow the unknowns' columns."""
        return self._compiled[1]

    @property
    def origin_and_sizes(self) -> tuple[Array, Array]:
        """Of the unknowns. A size is infinite where only the factors need the unknown."""
        origin, sizes, *_ = self._unknown_vectors(
            self.pattern.shape[0] - len(self._plant.equations)
        )
        return origin, np.where(sizes == _UNSCALED, np.inf, sizes)

    @property
    def resting_given(self) -> Array:
        return np.array([x.value for x in given_places(self.interface, self.settings).values()])

    @property
    def is_coupled(self) -> Flags:
        """For each given value, whether co-simulation leads it to a new value over a step."""
        places = given_places(self.interface, self.settings).values()
        return np.array([place.declared.role == "coupled" for place in places], bool)

    @property
    def settings_as_passed(self) -> list[float]:
        return [self._units[name].tidy_value(x.value) for name, x in self.settings.items()]

    @cached_property
    def _compiled(self) -> tuple[bytes, csc_array]:
        plant, graph = self._plant, self._plant.graph
        states, solved = len(plant.states), len(plant.equations)
        rows, border = bordered_gradients(graph, plant.equations, set(plant.arguments[:-1]))
        # The border is for the factors alone: its residuals are zero, and no tape reads its values.
        count, equations = solved + len(border), [*plant.equations, *[g.ZERO] * len(border)]
        variables = [*plant.arguments[:solved], *border, *plant.given]
        arguments = [graph.symbol() if node in border else node for node in variables]
        columns = {node: at for at, node in enumerate(variables)}
        rows += [row | {term: graph.constant(-1)} for term, row in border.items()]
        rows = [{columns[node]: slope for node, slope in row.items()} for row in rows]
        for at in range(states):
            rows[at].setdefault(at, g.ZERO)
        jacobian, pattern = _by_columns(rows, len(variables))
        of_symbols = {symbol: columns[symbol] for symbol in plant.arguments[:-1]}
        output_rows = gradients(graph, plant.outputs, of_symbols)
        output_jacobian, output_pattern = _by_columns(output_rows, len(variables))
        orders, fills = zip(
            *(
                _ordering(pattern[first:, first:count])
                for first in (0, self._first_instant, states)
            ),
            strict=True,
        )
        lowest = graph.total(g.MIN, plant.pressures or [g.ONE])
        first, entries = self._first_instant, pattern.tocoo()
        instant = [g.ZERO] * first + equations[first:]
        is_instant = (entries.row >= first) & (entries.col >= first) & (entries.col < count)
        results = (
            [*equations, lowest],
            [*equations, lowest, *jacobian],
            [*instant, lowest, *(np.array(jacobian, int) * is_instant).tolist()],
            plant.outputs,
            [*plant.cautions.values()],
            output_jacobian,
            plant.pressures,
            *plant.timed,
        )
        counts = (
            len(self.interface.inputs),
            len(self.settings),
            len(plant.outputs),
            states,
            states - self._first_instant,
            count,
            len(self.cautions),
            len(plant.pressures),
            min(count**2, 6 * max(fills) + 20_000),
        )
        patterns = [x for m in (pattern, output_pattern) for x in (m.indptr, m.indices)]
        body = b"".join(
            [
                struct.pack("<9I", *counts),
                timing_sections(self.point.system, plant, self.settings, self._first_instant),
                section([len(self.point.system.timing.fronts)], "<u4"),
                *(section(values, "<f8") for values in self._unknown_vectors(len(border))),
                self._given_vectors(),
                *(section(values, "<u4") for values in (*patterns, *orders)),
                tapes(graph, arguments, results),
                self._texts(len(border)),
            ]
        )
        return body, pattern

    def _unknown_vectors(self, border: int = 0) -> list[Array]:
        """The unknowns' values and scales, the two parts of their tolerances, and the start."""
        plant, motion, system = self._plant, self._motion, self.point.system
        layout, first = system.layout, self._first_instant
        states, numbers = len(plant.states), np.array([*plant.states, *plant.algebraic], int)
        is_rate = motion.is_state[numbers] & (np.arange(len(numbers)) >= states)
        origin = np.where(is_rate, 0, self.point.unknowns[numbers])
        scale = motion.scale[numbers] * np.where(is_rate, _FAST_RATE, 1)
        # The algebraic unknowns are solved again for output, so a step need only keep them near.
        size = scale * motion.is_memory[numbers] * _MEMORY_SLACK
        size[states:], size[:first] = _ALGEBRAIC_SLACK * scale[states:], self._state_sizes[:first]
        slack = np.where(motion.may_jump[numbers], JUMP_TOLERANCE, HOLDUP_TOLERANCE)
        slack[states:][is_rate[states:] | ~plant.is_driving] = _ANYTHING
        least = scale * slack
        least[:first] = _ROUNDING * scale[:first]
        given = initial_states(layout, system.initial, motion.is_state)
        start = [given.get(number, np.nan) for number in plant.states]
        padded = zip((origin, scale, size, least), (0, _UNSCALED, 0, _UNSCALED), strict=True)
        return [*(np.append(x, [more] * border) for x, more in padded), np.array(start, float)]

    def _given_vectors(self) -> bytes:
        places, units = given_places(self.interface, self.settings), self._units
        nominal = [signal.nominal for signal in realization(self.model).inputs]
        nominal += [abs(setting.value) or 1.0 for setting in self.settings.values()]
        tunable = [True] * len(self.interface.inputs)
        tunable += [setting.is_tunable for setting in self.settings.values()]
        timing = self.point.system.timing
        pasts = [0.0, 0.0] * len(timing.dead_times)
        pasts += [self.point.unknowns[cell] for front in timing.fronts for cell in front.end_cells]
        reals = (
            [*(units[name].tidy_value(place.value) for name, place in places.items()), *pasts, 1.0],
            [size / units[name].scale for name, size in zip(places, nominal, strict=True)],
            [_closed_bounds(s.declared, units[name]) for name, s in self.settings.items()],
        )
        is_sampled = self._is_sampled.copy()
        is_sampled[len(self.interface.inputs) :] = True  # a bumpless state may be a held one
        flags = (_MOVES_AT_ONCE * self.moves_at_once + _IS_SAMPLED * is_sampled)[: len(places)]
        flags += _TUNABLE * np.array(tunable, int) + _IS_COUPLED * self.is_coupled
        return b"".join(section(values, "<f8") for values in reals) + section(flags, "<u4")

    def _texts(self, border: int) -> bytes:
        """The name of each equation and pressure, each setting's name and bounds, and each
        caution's part and text."""
        layout, plant = self.point.system.layout, self._plant
        texts = [
            *(f"the rate of {state.name}" for state in self.states),
            *map(layout.equation_name, plant.equation_numbers),
            *["a term that several equations share"] * border,
            *(layout.describe(node)[0] for node in range(layout.node_count)),
            *(
                text
                for name, s in self.settings.items()
                for text in (name, s.declared.bounds(self._units[name]))
            ),
            *(text for caution in self.cautions for text in caution),
        ]
        places: dict[str, int] = {}
        content = bytearray()
        for text in texts:
            if places.setdefault(text, len(content)) == len(content):
                content += text.encode(errors="replace") + b"\0"
        offsets = [len(content), *(places[text] for text in texts)]
        return section(offsets, "<u4") + section(np.frombuffer(content, np.uint8), "u1")


def _closed_bounds(declared: Parameter, unit: DisplayUnit) -> tuple[float, float]:
    largest = sys.float_info.max
    low, high = (unit.tidy_value(x) if abs(x) < largest else x for x in limits(declared))
    low = low if declared.above is None else float(np.nextafter(low, largest))
    return max(low, -largest), min(high, largest)


def _by_columns(rows: Sequence[Gradient], width: int) -> tuple[list[int], csc_array]:
    """The nodes of a Jacobian's entries, column by column, and where they lie."""
    entries = sorted(
        (column, at, node) for at, row in enumerate(rows) for column, node in row.items()
    )
    columns, places, nodes = np.array(entries, int).reshape(-1, 3).T
    return nodes.tolist(), csc_array((np.ones(len(nodes)), (places, columns)), (len(rows), width))


def _ordering(pattern: csc_array) -> tuple[Indices, int]:
    """An order of the columns that gives little fill, and that fill."""
    if not (size := pattern.shape[0]):
        return np.zeros(0, int), 0
    factors = splu(csc_array(pattern + 2 * size * eye_array(size)), "MMD_AT_PLUS_A", 0)
    return np.argsort(factors.perm_c), factors.nnz


_CARRIED_SHARES, _LEAST_SHARE = {"K": 0.03, MASS_FRACTION: 0.05}, 1e-5


def state_shares(model: LinearModel, sizes: Array) -> Array:
    """A flow that moves by 1% moves the pressure by far less, so that needs more digits.

    Heat and blends travel one way, so balancing the model says nothing of them.
    """
    relative = realization(model).balanced.scale / sizes
    carried = np.array([_CARRIED_SHARES.get(x.unit, 0.0) for x in realization(model).states])
    relative /= relative[carried == 0].max(initial=1e-300)
    return np.where(carried, carried, np.maximum(relative, _LEAST_SHARE))
