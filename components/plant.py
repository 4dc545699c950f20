"""The way through: from a described plant to its System, and on to the solvers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from components.control.deviations import with_blocks_pinned
from components.control.loop_gains import wrong_signs
from components.core.arrays import Array
from components.core.errors import LinepackError, warn
from components.core.garbage import not_collecting
from components.equations.building import build_system, segment_loads
from components.equations.jacobians import jacobians_at
from components.equations.system import Jacobians, Point, System
from components.layout.controllers import idle_controllers
from components.layout.interface import Interface
from components.library.thermal_pipe import ThermalPipe
from components.linear.accuracy import Accuracy, Origin
from components.linear.model import (
    LinearModel,
    Realization,
    provenance,
    realization,
    with_provenance,
)
from components.linear.trajectory import Inputs, Trajectory
from components.network.description import Description, contents
from components.network.editing import as_text, driven_inputs, with_changes, without_blocks
from components.results.operating_point import OperatingPoint, public_point
from components.solvers.linear_range import linear_run_warnings
from components.solvers.linearization import linearize
from components.solvers.segment_range import segment_accuracy
from components.solvers.stated_point import stated_point
from components.solvers.steady import solve_steady

# The engine and the time stepping are imported where they are used, since most commands do without.
if TYPE_CHECKING:
    from components.engine.program import Program
    from components.engine.stepper import Stepper
    from components.solvers.time_stepping import Simulator

Names = Sequence[str] | None

# So tight because errors add up over the many steps that barely damped modes need.
TOLERANCE = 1e-10
_MOST_STATES_CHECKED = 500
_last_point: ContextVar[list[tuple[object, Point]] | None] = ContextVar("last_point", default=None)


class Network(Description):
    """A plant.

    `inputs` defaults to each Supply's p and each Demand's q, and `outputs` to each Supply's q
    and each Demand's p. `nominal` states the point to linearise at. `levels` maps a port's
    name to its pressure, once for each part of the network that has no supply. `initial` maps
    a state's name to the value at which a nonlinear run starts. `cases` maps a name to changes
    that `replace` takes.
    """

    def steady_state(self) -> OperatingPoint:
        """The solved equilibrium, whether or not a nominal point is stated."""
        return public_point(_with_warnings_given(find_point(self, solve=True)))

    def operating_point(self) -> OperatingPoint:
        """The point that `linearize` uses: the stated one if there is one, or else the solved."""
        return public_point(_with_warnings_given(find_point(self)))

    def linearize(
        self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
    ) -> LinearModel:
        """The linear model at the operating point, in deviations from it."""
        with not_collecting():
            point = find_point(self, names=(inputs, outputs))
            model = linear_model(point, point.system.interface(inputs, outputs))
        for message in model.notes:
            warn(message)
        if point.system.layout.sources and len(model.states) <= _MOST_STATES_CHECKED:
            poles = model.poles()
            if poles.real.max(initial=0) > 1e-9 * abs(poles).max(initial=0):
                warn("the plant is unstable with its loops closed. See linepack loops.")
        return model

    def open_loop(self, *controllers: str) -> Self:
        """A copy at the same operating point, without these blocks. What they drove are inputs."""
        point, names = find_point(self), set(controllers)
        signals, interface = point.system.signals, point.system.interface()
        driven = driven_inputs(contents(self).wiring, names)
        values = {name: as_text(point[name], signals.read(name).unit) for name in driven}
        copy = self._around(
            *without_blocks(with_changes(self.components, values), self.wires, names)
        )

        def stays(signal: str) -> bool:
            return signal.rpartition(".")[0] not in names

        copy.inputs = [*filter(stays, interface.inputs), *driven]
        copy.outputs = [name for name in filter(stays, interface.outputs) if name not in driven]
        copy.initial = {name: value for name, value in self.initial.items() if stays(name)}
        copy.cases = {
            case: {name: value for name, value in changes.items() if stays(name)}
            for case, changes in self.cases.items()
        }
        contents(copy).pressures = point.unknowns[: point.system.layout.joint_count].tolist()
        layout = point.system.layout
        labels = (layout.describe(at)[0] for at in range(layout.size))
        contents(copy).unknowns = dict(zip(labels, point.unknowns.tolist(), strict=True))
        return copy

    def simulate(
        self,
        time: ArrayLike,
        inputs: Inputs = None,
        *,
        ramp: bool = False,
        tolerance: float = TOLERANCE,
    ) -> Trajectory:
        """The nonlinear response, from the operating point and `initial`, in absolute values.

        `tolerance` is the solver's error in one of its steps, relative to how far the inputs move.
        """
        return simulator(self, tolerance).run(time, inputs, ramp=ramp)

    def stepper(self, *, parameters: Sequence[str] = (), tolerance: float = 1e-6) -> "Stepper":
        """The nonlinear plant, to be stepped by your own loop. It is the nonlinear FMU's engine.

        `parameters` are settings of control blocks that `set` may then change.
        """
        from components.engine.stepper import Stepper

        program = compiled(self, parameters)
        for name, setting in program.settings.items():
            if not setting.is_tunable:
                raise LinepackError(f"{name} cannot change during a run. Use replace for it.")
        return Stepper(program, _checked_tolerance(tolerance))


def compiled(
    network: Description, parameters: Sequence[str] = (), *, in_plant_units: bool = False
) -> "Program":
    from components.engine.program import Program
    from components.engine.settings import open_settings

    point = find_point(network, names=(None, None))
    interface = point.system.interface()
    model = linearize(point, interface)
    settings = open_settings(network, point, parameters)
    return Program(point, interface, model, settings, in_plant_units=in_plant_units)


@contextmanager
def solving_once() -> Iterator[None]:
    """For work that asks for one plant's point many times, and changes only its signals."""
    token = _last_point.set([])
    try:
        yield
    finally:
        _last_point.reset(token)


def find_point(
    network: Description, *, solve: bool = False, names: tuple[Names, Names] | None = None
) -> Point:
    """The operating point. `solve` ignores a stated one.

    `names` are the inputs and outputs that will be asked for. A slip in them is refused first.
    """
    known, key = _last_point.get(), (contents(network), solve and network.nominal is not None)
    if known and known[0][0] == key:
        point = known[0][1]
        return replace(
            point, system=replace(point.system, inputs=network.inputs, outputs=network.outputs)
        )
    system = build_system(network, solve=solve)
    if names:
        own = (network.inputs, network.outputs)
        system.interface(
            *(
                (usual if given is None else given) or []
                for given, usual in zip(names, own, strict=True)
            )
        )
    point = _point_of(system, contents(network).unknowns)
    if loads := segment_loads(point):
        # Pipes that size their own segments do so again, now that their flows are known.
        system = build_system(network, solve=solve, loads=loads)
        point = _point_of(system, contents(network).unknowns)
    if known is not None:
        known[:] = [(key, point)]
    return point


def linear_model(point: Point, interface: Interface) -> LinearModel:
    model = linearize(point, interface)
    origin = _PlantOrigin(point, interface, realization(model))
    return with_provenance(
        model,
        replace(provenance(model), origin=origin, upgrade_warnings=_upgrade_warnings(point.system)),
    )


def _upgrade_warnings(system: System) -> tuple[str, ...]:
    wiring = system.layout.wiring
    balanced = [
        part
        for parts in wiring.variants.values()
        if isinstance(first := wiring.parts[parts[0]], ThermalPipe) and first.energy == "balance"
        for part in parts
    ]
    if balanced:
        return (
            f"its ThermalPipe ({system.part_names(balanced)}) did not conserve energy. Export the "
            'FMU again, or give those pipes energy = "paper" to keep the old equation.',
        )
    if system.layout.thermal:
        return (
            "it mixed temperatures wrongly at shut valves and in still gas. Export the FMU again.",
        )
    return ()


class _PlantOrigin(Origin):
    """It works out each answer when it is first asked, since most models never are."""

    def __init__(self, point: Point, interface: Interface, signals: Realization) -> None:
        self._point, self._interface, self._signals = point, interface, signals

    def accuracy(self) -> Accuracy | None:
        return self._segments

    def run_warnings(
        self, time: Array, u: Array, y: Array, *, ramp: bool, steady_start: bool
    ) -> list[str]:
        inputs, outputs = (
            np.array([signal.nominal for signal in role])
            for role in (self._signals.inputs, self._signals.outputs)
        )
        with np.errstate(all="ignore"):
            return linear_run_warnings(
                self._point,
                self._interface,
                self._jacobians,
                (inputs, outputs),
                (time, u, y),
                ramp=ramp,
                steady_start=steady_start,
            )

    @cached_property
    def _segments(self) -> Accuracy | None:
        return segment_accuracy(self._point)

    @cached_property
    def _jacobians(self) -> Jacobians:
        return jacobians_at(self._point, self._interface)[0]


def simulator(network: Description, tolerance: float = TOLERANCE) -> "Simulator":
    from components.solvers.time_stepping import Simulator

    point = _with_warnings_given(find_point(network, names=(None, None)))
    interface = point.system.interface()
    return Simulator(point, interface, linearize(point, interface), _checked_tolerance(tolerance))


def _checked_tolerance(tolerance: float) -> float:
    if not 1e-12 <= tolerance <= 1e-2:
        raise LinepackError(f"the tolerance {tolerance} is out of bounds. Give 1e-12 to 1e-2.")
    return tolerance


def _point_of(system: System, known: Mapping[str, float]) -> Point:
    point = stated_point(system) if system.stated else solve_steady(system, known)
    point = with_blocks_pinned(point)
    return replace(
        point, notes=(*point.notes, *idle_controllers(system.layout), *wrong_signs(point))
    )


def _with_warnings_given(point: Point) -> Point:
    for message in point.warnings:
        warn(message)
    return point
