"""Components joined at their ports."""

from collections import Counter
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from numpy.typing import ArrayLike

from components.core.component import Component, Conduit
from components.core.errors import LinepackError, is_one_line, located, warn
from components.core.gas import Gas
from components.core.ports import BoundPort, checked_connection
from components.core.summary import Summarized, Summary
from components.linear.model import LinearModel
from components.linear.trajectory import Trajectory
from components.network.editing import with_changes
from components.network.layout import Layout
from components.network.levels import level_nodes
from components.network.linearization import Interface, linearize
from components.network.nominal import Nominal, state_point
from components.network.nonlinear import TOLERANCE, Simulator
from components.network.operating_point import OperatingPoint
from components.network.steady import solve_steady
from components.network.wiring import Wiring


class Network(Summarized):
    """A plant.

    `inputs` defaults to each Supply's p and each Demand's q, and `outputs` to each Supply's q
    and each Demand's p. `nominal` states the point to linearise at. `levels` maps a port's
    name to its pressure, once for each part of the network that has no supply.
    """

    def __init__(
        self,
        name: str = "plant",
        *,
        gas: Gas | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        nominal: Nominal | None = None,
        levels: Mapping[str, float | str] | None = None,
        description: str = "",
    ) -> None:
        if not is_one_line(name):
            raise LinepackError(f"{name!r} cannot be a network's name. Give one line of text.")
        if not isinstance(description, str):
            raise LinepackError("the description must be a text. Put it in quotes.")
        self.name, self.description = name, description
        self.gas = gas or Gas()
        self.inputs, self.outputs = inputs, outputs
        self.nominal = nominal
        self.levels = dict(levels or {})
        self._components: dict[str, Component] = {}
        self._connections: list[tuple[BoundPort, ...]] = []
        self._wiring = Wiring()
        self._notes: list[str] = []  # the warnings that its file gave

    @property
    def components(self) -> Mapping[str, Component]:
        return MappingProxyType(self._components)

    @property
    def connections(self) -> tuple[tuple[BoundPort, ...], ...]:
        return tuple(self._connections)

    def add(self, *components: Component) -> None:
        """Add components in a chosen order. `connect` adds those that it has not met."""
        named: dict[str, Component] = {}
        for component in components:
            if not isinstance(component, Component):
                raise LinepackError(f"{component!r} is not a component.")
            name = component.name
            if self._components.get(name, named.setdefault(name, component)) is not component:
                raise LinepackError(
                    f'duplicate name: two components are called "{name}". Rename one.'
                )
        for name, component in named.items():
            if name not in self._components:
                self._components[name] = component
                self._wiring.add(component)

    def connect(self, *ports: BoundPort) -> None:
        """Join ports in one node: they share a pressure, and their flows balance."""
        checked_connection(ports)
        self.add(*(port.component for port in ports))
        self._connections.append(ports)
        self._wiring.connect(ports)

    def steady_state(self) -> OperatingPoint:
        """The solved equilibrium, whether or not a nominal point is stated."""
        return _announced(self._point(solve=True))

    def operating_point(self) -> OperatingPoint:
        """The point that `linearize` uses: the stated one if there is one, or else the solved."""
        return _announced(self._point())

    def linearize(
        self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
    ) -> LinearModel:
        """The linear model at the operating point, in deviations from it."""
        point = self._point()
        model = linearize(point, self._interface(point, inputs, outputs), self.name)
        _announced(point)
        return model

    def simulate(
        self,
        time: ArrayLike,
        inputs: Mapping[str, ArrayLike] | ArrayLike | None = None,
        *,
        ramp: bool = False,
        tolerance: float = TOLERANCE,
    ) -> Trajectory:
        """The nonlinear response from the operating point. It takes what LinearModel.simulate does.

        `tolerance` is the solver's error in one of its steps, relative to how far the inputs move.
        """
        return self._simulator(tolerance).run(time, inputs, ramp=ramp)

    def replace(self, changes: Mapping[str, Any]) -> "Network":
        """A copy with other parameters, named like `P1.friction`, `fill.p` or `gas.temperature`."""
        of_gas = {
            key[4:]: x
            for key, x in changes.items()
            if key.startswith("gas.") and "gas" not in self._components
        }
        parts = with_changes(
            self._components,
            {key: x for key, x in changes.items() if not (of_gas and key.startswith("gas."))},
        )
        copy = Network(
            self.name,
            gas=self.gas.replace(**of_gas) if of_gas else self.gas,
            inputs=self.inputs,
            outputs=self.outputs,
            nominal=self.nominal,
            levels=self.levels,
            description=self.description,
        )
        copy.add(*parts.values())
        for ports in self._connections:
            copy.connect(*(BoundPort(parts[port.component.name], port.name) for port in ports))
        return copy

    def _summary(self) -> Summary:
        kinds = Counter(type(part).__name__ for part in self._wiring.parts)
        counts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items()) or "empty"
        summary = Summary(
            f"Network {self.name}: {counts}", [*filter(None, [self.description]), repr(self.gas)]
        )
        rows = (
            [
                name,
                type(part).__name__,
                ", ".join(f"{key} = {value}" for key, value in part.given.items())[:90],
            ]
            for name, part in self._components.items()
        )
        summary.add(["Component", "Type", "Parameters"], rows, len(self._components))
        return summary

    def _simulator(self, tolerance: float) -> Simulator:
        point = _announced(self._point())
        return Simulator(point, self._interface(point, None, None), self.name, tolerance)

    def _interface(
        self, point: OperatingPoint, inputs: Sequence[str] | None, outputs: Sequence[str] | None
    ) -> Interface:
        return Interface.of(
            point,
            self.inputs if inputs is None else inputs,
            self.outputs if outputs is None else outputs,
        )

    def _layout(self, duties: dict[int, tuple[float, float]]) -> tuple[Layout, dict[int, float]]:
        if not isinstance(self.gas, Gas) or not isinstance(self.nominal, Nominal | None):
            raise LinepackError("gas must be a Gas(...), and nominal a Nominal(...) or None.")
        wiring, levels = self._wiring.snapshot(), {}
        thermal = any(wiring.parts[parts[0]].is_thermal for parts in wiring.variants.values())
        layout = Layout(wiring, self.gas, thermal, duties)
        for port, pressure in self.levels.items():
            with located(f"levels: {port} = {pressure!r}: "):
                levels[port] = Nominal._settings["pressure"].read(pressure)
        nodes = level_nodes(layout, levels, self.nominal.pressure if self.nominal else None)
        if self.nominal and self.nominal.flow is None and len(nodes) == len(levels):
            raise LinepackError(
                'nominal: "flow" is missing. Give it, or remove [nominal] to use the steady state.'
            )
        return layout, nodes

    def _point(self, *, solve: bool = False) -> OperatingPoint:
        point = self._point_for({}, solve)
        wiring = point._layout.wiring
        duties = {
            part: (
                min(point[f"{path}.inlet.p"], point[f"{path}.outlet.p"]),
                point[f"{path}.inlet.q"],
            )
            for parts in wiring.variants.values()
            if isinstance(sample := wiring.parts[parts[0]], Conduit) and sample.adapts_segments
            for part, path in ((part, wiring.paths[part]) for part in parts)
        }
        return self._point_for(duties, solve) if duties else point

    def _point_for(self, duties: dict[int, tuple[float, float]], solve: bool) -> OperatingPoint:
        layout, levels = self._layout(duties)
        if solve or self.nominal is None or self.nominal.flow is None:
            return OperatingPoint(layout, solve_steady(layout, levels), solved=True)
        unknowns, notes = state_point(layout, self.nominal)
        return OperatingPoint(layout, unknowns, solved=False, notes=notes)


def _announced(point: OperatingPoint) -> OperatingPoint:
    for message in point.warnings:
        warn(message)
    return point
