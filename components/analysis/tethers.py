"""Weak ties from a plant's nodes to a log's first pressures, which hold only until the log starts.

Behind a choked valve, a pressure has no equilibrium of its own. A tether gives it one. It passes no
gas once the node is at the logged pressure, so it does not move a start that has that pressure.
"""

from collections.abc import Mapping

from components.core.component import Component, ports_of
from components.core.parameters import Input, Parameter
from components.core.ports import Port
from components.core.symbols import Equations
from components.equations.system import Point
from components.gases.gas import Gas
from components.plant import Network

# The engine loosens its tolerance as its inputs move, and it does not notice so small a one.
HOLDING = 1e-9


class _Tether(Component):
    grip = Input("", "Zero lets go", default=HOLDING)
    pressure = Parameter("Pa")
    flow = Parameter("kg/s", "What it draws at twice its pressure")
    port = Port()

    def equations(self, gas: Gas) -> Equations:
        port, pull = self.port, self.grip / HOLDING * self.flow
        return {
            "flow": port.q == pull * (port.p / self.pressure - 1),
            "temperature": port.T_out == port.T_in,
            **self._holdup.each("return of {}", port.fractions_out, port.fractions_in),
        }


class Tethers:
    """For those of the `first` values that are a node's pressure, or a transmitter's of one."""

    def __init__(self, network: Network, point: Point, first: Mapping[str, float]) -> None:
        signals, sources = point.system.signals, {target: x for x, target in network.wires}
        ports = [(name, key) for name, x in network.components.items() for key in ports_of(x)]
        nodes = [signals.read(f"{name}.{key}.p").terms for name, key in ports]
        self._ties: list[tuple[str, str, _Tether]] = []
        for signal, pressure in first.items():
            node = signals.read(sources.get(signal.replace(".output", ".input"), signal)).terms
            joined = [port for port, own in zip(ports, nodes, strict=True) if own == node]
            if joined and pressure > 0:
                flow = max(abs(point[f"{name}.{key}.q"]) for name, key in joined)
                tether = _Tether(f"log_start_{len(self._ties)}", pressure=pressure, flow=flow)
                self._ties.append((*joined[0], tether))
        self.inputs = [f"{tether.name}.grip" for *_, tether in self._ties]

    def tie(self, plant: Network) -> None:
        for name, key, tether in self._ties:
            plant.connect(getattr(plant.components[name], key), tether.port)
        plant.inputs = [*(plant.inputs or ()), *self.inputs]
