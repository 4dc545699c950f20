"""Warn of a run in which a Pipe or a Tank passes on at once a temperature that it would delay."""

from typing import NamedTuple

import numpy as np

from components.core.arrays import Array
from components.equations.system import Point
from components.gases.gas import further_gases
from components.library.pipe import Pipe
from components.library.pipe_base import area
from components.library.tank import Tank

_MATTERS = 2.0  # K
_MOST_WATCHED = 40
# In kg/s. What leaks through a part has a temperature, but carries no heat to speak of.
_LEAST_FLOW = 1e-4
_REMEDIES = {
    Pipe: 'Give {} type = "ThermalPipe".',
    Tank: 'Give {} type = "ThermalTank", or where gas flows through, a ThermalPipe of that volume.',
}


class _Store(NamedTuple):
    part: int
    kind: type
    mass: float
    passing: float
    """The flow past a vessel's node, which counts as flowing through it."""
    signals: tuple[str, ...]
    """Its flow, and the enthalpies that it passes forwards and backwards."""


class PassedHeat:
    """It watches the isothermal parts of a thermal plant that hold the most gas."""

    def __init__(self, point: Point) -> None:
        self._point, layout = point, point.system.layout
        # In a blend, the enthalpy changes with the gas too.
        self._kind = "T_in" if further_gases(layout.gas) else "h_in"
        volumes = {
            number: part.volume if isinstance(part, Tank) else area(part) * part.length
            for number, part in enumerate(layout.wiring.parts if layout.thermal else ())
            if isinstance(part, Pipe | Tank) and not part.is_thermal
        }
        largest = sorted(volumes, key=lambda number: -volumes[number])[:_MOST_WATCHED]
        self._stores = [self._store(number, volumes[number]) for number in largest]
        self.signals = list(dict.fromkeys(name for store in self._stores for name in store.signals))

    def warnings(self, time: Array, values: Array, *, starts_at_rest: bool = True) -> list[str]:
        """`values` has a column for each of `signals`."""
        if len(time) < 2:
            return []
        system = self._point.system
        resting = [self._point[name] for name in self.signals] if starts_at_rest else values[0]
        columns = dict(zip(self.signals, np.vstack([resting, values]).T, strict=True))
        spans = np.diff(time, prepend=[2 * time[0] - time[1]] * 2)
        errors = {
            store: _early(store, spans, *map(columns.__getitem__, store.signals))
            / (1 if self._kind == "T_in" else system.layout.gas.cp)
            for store in self._stores
        }
        warnings = []
        for kind, remedy in _REMEDIES.items():
            if found := {s.part: x for s, x in errors.items() if s.kind is kind and x > _MATTERS}:
                size = system.units.of("K").difference.text(max(found.values()), 2)
                warnings.append(
                    f"{system.part_names(found)}: a {kind.__name__} passes on a change of "
                    f"temperature at once, so in this run gas arrives up to {size} off. "
                    + remedy.format("it" if len(found) == 1 else "them")
                )
        return warnings

    def _store(self, number: int, volume: float) -> _Store:
        point, layout = self._point, self._point.system.layout
        path, part = layout.wiring.paths[number], layout.wiring.parts[number]
        node = layout.node_of_port[layout.wiring.first_port[number]]
        mass = volume * layout.gas.density(float(point.unknowns[node]), layout.gas.temperature)
        if isinstance(part, Pipe):
            names = ("inlet.q", f"inlet.{self._kind}", f"outlet.{self._kind}")
            return _Store(number, Pipe, mass, 0.0, tuple(f"{path}.{name}" for name in names))
        passing = float((abs(layout.balances[[node]]) @ abs(point.unknowns))[0]) / 2
        names = ("port.q", f"port.{self._kind}", f"port.{self._kind}")
        return _Store(number, Tank, mass, passing, tuple(f"{path}.{name}" for name in names))


def _early(store: _Store, spans: Array, flow: Array, forward: Array, backward: Array) -> float:
    """The most that its gas's enthalpy differs from that of the gas which should be leaving."""
    enthalpy, size = np.where(flow >= 0, forward, backward), abs(flow) + store.passing
    counts = size > _LEAST_FLOW
    counts[0] = True
    passed, enthalpy = np.cumsum(size * spans)[counts], enthalpy[counts]
    return float(abs(enthalpy - np.interp(passed - store.mass, passed, enthalpy)).max())
