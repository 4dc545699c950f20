"""The way through: from a described plant to its System, and on to the solvers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from components.control.approximations import sampling_notes, stability_warnings
from components.control.cut_out import resting_as_in
from components.control.deviations import with_blocks_pinned
from components.control.loop_gains import wrong_signs
from components.core.errors import LinepackError, warn
from components.core.garbage import not_collecting
from components.equations.building import build_system
from components.equations.jacobians import jacobians_at
from components.equations.system import Jacobians, Point, System
from components.gases.blend import with_further_gases
from components.layout.controllers import idle_controllers
from components.layout.interface import Interface
from components.layout.sizing import Designs, Sizing
from components.library.mpc import MPC
from components.library.signal_blocks import Source
from components.library.thermal_pipe import ThermalPipe
from components.linear.accuracy import Accuracy, Origin
from components.linear.limits import MOST_DENSE_STATES
from components.linear.model import (
    LinearModel,
    Realization,
    provenance,
    realization,
    run_response,
    with_notes,
    with_provenance,
)
from components.linear.pace import Run
from components.linear.trajectory import Inputs, Trajectory
from components.network.description import Description, contents, in_hertz
from components.network.editing import as_text, driven_inputs, with_changes, without_blocks
from components.network.wires import units_of_blocks
from components.predictive.task import tasks_of
from components.resolution.coarse_pipes import coarse_pipe_warnings
from components.resolution.limits import Limits
from components.resolution.passed_heat import PassedHeat
from components.resolution.sizing import final_sizing, first_sizing, with_short_pipes_lumped
from components.results.operating_point import OperatingPoint, public_point
from components.solvers.linear_range import linear_run_warnings
from components.solvers.linearization import linearize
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
_MOST_POINTS_KEPT = 6
_known_points: ContextVar[dict[object, Point] | None] = ContextVar("known_points", default=None)


class Network(Description):
    """A plant: components, the connections between their ports, and the wires between their
    signals.

    Parameters
    ----------
    name
        The plant's name, which its model and its FMU take.
    gas
        The gas. The default is the paper's methane.
    inputs
        The model's inputs. By default, each Supply's p and each Demand's q.
    outputs
        Its outputs. By default, each Supply's q and each Demand's p.
    nominal
        A stated point to linearise at, instead of the steady state.
    levels
        A port's pressure by its name, once for each part of the network that has no supply.
    initial
        The value at which a nonlinear run starts, by a state's name.
    description
        Free text, for reports and the FMU.
    cases
        Changes that `replace` takes, by the case's name.
    bandwidth
        A frequency, such as "0.2 Hz", that sizes every pipe that does not size itself.
    gases
        Further gases that a boundary may supply, by name. Each is a Gas or its settings.
    tags
        The signal of each tag in the plant's logs, such as {"PT1001": "vent.p [barg]"}.

    Examples
    --------
    >>> from components import Demand, Network, Pipe, Supply
    >>> plant = Network("line", bandwidth="0.1 Hz")
    >>> pipe = Pipe("P1", length="2 km", diameter="300 mm")
    >>> plant.connect(Supply("fill", pressure="40 bar").port, pipe.inlet)
    >>> plant.connect(pipe.outlet, Demand("vent", flow="36 t/h").port)
    >>> round(plant.steady_state()["fill.q"], 6)
    10.0
    >>> plant.linearize().outputs
    ('fill.q', 'vent.p')
    """

    def steady_state(self) -> OperatingPoint:
        """Solve for the equilibrium, whether or not a nominal point is stated.

        Returns
        -------
        OperatingPoint
            Every signal's value, in SI.
        """
        return public_point(_with_warnings_given(find_point(self, solve=True)))

    def operating_point(self) -> OperatingPoint:
        """Give the point that `linearize` uses.

        Returns
        -------
        OperatingPoint
            The stated point if there is one, or else the steady state.
        """
        return public_point(_with_warnings_given(find_point(self)))

    def linearize(
        self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
    ) -> LinearModel:
        """Build the linear model at the operating point.

        Parameters
        ----------
        inputs, outputs
            Signals' names. By default, the network's own.

        Returns
        -------
        LinearModel
            The model, in deviations from that point.
        """
        with not_collecting():
            point = find_point(self, names=(inputs, outputs))
            model = linear_model(point, point.system.interface(inputs, outputs))
        model = with_notes(model, sampling_notes(point, model))
        for message in (*model.notes, *stability_warnings(point, model, linearize)):
            warn(message)
        return model

    def open_loop(self, *controllers: str) -> Self:
        """Take control blocks out. What they drove become inputs.

        Parameters
        ----------
        *controllers
            The blocks' names. For a name like "PIC.output", that signal is the one input instead.

        Returns
        -------
        Network
            A copy at the same operating point.
        """
        point, wiring = find_point(self), contents(self).wiring
        signals, interface = point.system.signals, point.system.interface()
        kept = [x for x in controllers if x not in wiring.part_at and str(x).endswith(".output")]
        names = {name.removesuffix(".output") if name in kept else name for name in controllers}
        driven = driven_inputs(wiring, names, kept)

        def resting(name: str) -> str:
            return as_text(point[name], signals.read(name).unit)

        parts = with_changes(self.components, {name: resting(name) for name in driven})
        sources = {
            (path := name.removesuffix(".output")): Source(
                path.rpartition(".")[2], output=resting(name)
            )
            for name in kept
        }
        copy = self._around(*without_blocks(parts, self.wires, names, sources))
        contents(copy).wiring.units_before_a_cut = units_of_blocks(wiring)
        driven += kept

        def stays(signal: str) -> bool:
            return signal.rpartition(".")[0] not in names

        copy.inputs = [*filter(stays, interface.inputs), *driven]
        copy.outputs = [name for name in filter(stays, interface.outputs) if name not in driven]
        copy.initial = {name: value for name, value in self.initial.items() if stays(name)}
        copy.cases = {
            case: {name: value for name, value in changes.items() if stays(name)}
            for case, changes in self.cases.items()
        }
        contents(copy).designs = point.system.layout.sizing.designs
        contents(copy).pressures = point.unknowns[: point.system.layout.joint_count].tolist()
        contents(copy).unknowns = point.by_name()
        return copy

    def simulate(
        self,
        time: ArrayLike,
        inputs: Inputs = None,
        *,
        ramp: bool = False,
        tolerance: float = TOLERANCE,
    ) -> Trajectory:
        """Run the nonlinear plant, from the operating point and `initial`.

        Parameters
        ----------
        time
            Rising times, in seconds.
        inputs
            Absolute values by name, or an array with a row for each time.
        ramp
            Whether each value moves straight to the next. Otherwise it holds until the next time.
        tolerance
            The solver's error in one of its steps, relative to how far the inputs move.

        Returns
        -------
        Trajectory
            The inputs and the outputs, in absolute values.
        """
        point = _with_warnings_given(find_point(self, names=(None, None)))
        heat, shown = PassedHeat(point), list(point.system.interface().outputs)
        watched = list(dict.fromkeys([*shown, *heat.signals]))
        runner = _simulator(point, point.system.interface(outputs=watched), tolerance)
        time, u, y = runner.response(time, inputs, ramp=ramp)
        model, count = runner.model, len(shown)
        signals = realization(model).inputs, realization(model).outputs[:count]
        run = Run(time, signals[0], u - model.u0, signals[1], (y - model.y0)[:, :count])
        for message in (
            *coarse_pipe_warnings(Limits(point), run),
            *heat.warnings(time, y[:, [watched.index(name) for name in heat.signals]]),
        ):
            warn(message)
        return Trajectory(time, signals[0], u, signals[1], y[:, :count])

    def stepper(self, *, parameters: Sequence[str] = (), tolerance: float = 1e-6) -> "Stepper":
        """Give the nonlinear plant, to be stepped by your own loop. It is the nonlinear FMU's
        engine.

        Parameters
        ----------
        parameters
            Settings of control blocks that `set` may then change, such as "PIC.gain".
        tolerance
            The solver's relative error in one of its steps.

        Returns
        -------
        Stepper
            It stands at the operating point, at time zero.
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


def gas_constant_at(network: Description, name: str) -> float:
    """That which turns a standard volume into this signal's mass flow, at the operating point."""
    if not network.gases or contents(network).alone:
        return network.gas.gas_constant
    return find_point(network).gas_at(name).gas_constant


def with_same_grids(network: Network, changes: Mapping[str, object]) -> Network:
    """As `replace`, but nothing is sized or designed again, as in an FMU with new parameters."""
    changed = network.replace(changes)
    contents(changed).sizing = sizing = find_point(network).system.layout.sizing
    contents(changed).designs = sizing.designs
    return changed


def with_same_designs(changed: Network, original: Network) -> Network:
    """One MPC must serve in every case, so it keeps its design unless the case changes that."""

    def keys(network: Network, path: str) -> dict[str, object]:
        wiring = contents(network).wiring
        given = wiring.parts[wiring.part_at[path]].given
        return {key: value for key, value in given.items() if not key.endswith("_setpoint")}

    if any(isinstance(part, MPC) for part in contents(original).wiring.parts):
        designs = find_point(original).system.layout.sizing.designs
        contents(changed).designs = {
            path: x for path, x in designs.items() if keys(changed, path) == keys(original, path)
        }
    return changed


@contextmanager
def solving_once() -> Iterator[None]:
    """For work that asks for one plant's point many times, and changes only its signals."""
    token = _known_points.set(_known_points.get() or {})
    try:
        yield
    finally:
        _known_points.reset(token)


def find_point(
    network: Description, *, solve: bool = False, names: tuple[Names, Names] | None = None
) -> Point:
    """The operating point. `solve` ignores a stated one.

    `names` are the inputs and outputs that will be asked for. A slip in them is refused first.
    """
    known, key = _known_points.get(), (contents(network), solve and network.nominal is not None)
    if known is not None and key in known:
        system = replace(known[key].system, inputs=network.inputs, outputs=network.outputs)
        return replace(known[key], system=system)
    if contents(network).alone:
        whole = contents(network).whole or network.replace({})
        contents(whole).alone = ()
        contents(whole).designs = contents(whole).designs or contents(network).designs
        point = find_point(whole, solve=solve)
        point = resting_as_in(point, build_system(network, sizing=point.system.layout.sizing))
    else:
        point = _solved_point(network, solve, names)
    if known is not None:
        known[key] = point
        if len(known) > _MOST_POINTS_KEPT:
            del known[next(iter(known))]
    return point


def _solved_point(network: Description, solve: bool, names: tuple[Names, Names] | None) -> Point:
    bandwidth, kept = in_hertz(network.bandwidth), cast(Sizing | None, contents(network).sizing)
    wiring = contents(network).wiring
    first = kept or first_sizing(wiring, with_further_gases(network.gas, network.gases), bandwidth)

    def built(sizing: Sizing, designs: Designs | None = None) -> System:
        designs = {**contents(network).designs, **(designs or {})}
        return build_system(network, solve=solve, sizing=replace(sizing, designs=designs))

    system = built(first)
    if names and not first.refinements:  # whose inner signals are not known yet
        own = (network.inputs, network.outputs)
        system.interface(
            *(
                (usual if given is None else given) or []
                for given, usual in zip(names, own, strict=True)
            )
        )
    point = _point_of(system, contents(network).unknowns)
    if not kept and (sizing := final_sizing(point, wiring, bandwidth)):
        system = built(sizing)
        point = _point_of(system, contents(network).unknowns, point)
    point = with_short_pipes_lumped(point)
    if tasks := tasks_of(point.system):
        from components.predictive.design import with_designs

        point = with_designs(point, tasks, partial(built, point.system.layout.sizing))
        point = with_short_pipes_lumped(with_blocks_pinned(point))
    notes = (*point.notes, *idle_controllers(system.layout), *wrong_signs(point))
    return replace(point, notes=notes)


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
        self._limits = Limits(point)

    def accuracy(self) -> Accuracy | None:
        return self._limits.accuracy

    def run_warnings(self, run: Run, *, ramp: bool) -> list[str]:
        warnings = coarse_pipe_warnings(self._limits, run)
        with np.errstate(all="ignore"):
            if self._heat_model and run.u.any():
                passed = run_response(
                    self._heat_model, run.time, run.u, ramp, not run.starts_at_rest
                )
                warnings += self._heat.warnings(
                    run.time, passed + self._heat_model.y0, starts_at_rest=run.starts_at_rest
                )
            linear = linear_run_warnings(self._point, self._interface, self._jacobians, run, ramp)
        return linear + warnings

    @cached_property
    def _heat(self) -> PassedHeat:
        return PassedHeat(self._point)

    @cached_property
    def _heat_model(self) -> LinearModel | None:
        if not self._heat.signals or len(self._signals.states) > MOST_DENSE_STATES:
            return None
        inputs = list(self._interface.inputs)
        return linearize(self._point, self._point.system.interface(inputs, self._heat.signals))

    @cached_property
    def _jacobians(self) -> Jacobians:
        return jacobians_at(self._point, self._interface)[0]


def simulator(network: Description, tolerance: float = TOLERANCE) -> "Simulator":
    point = _with_warnings_given(find_point(network, names=(None, None)))
    return _simulator(point, point.system.interface(), tolerance)


def _simulator(point: Point, interface: Interface, tolerance: float) -> "Simulator":
    from components.solvers.time_stepping import Simulator

    return Simulator(point, interface, linearize(point, interface), _checked_tolerance(tolerance))


def _checked_tolerance(tolerance: float) -> float:
    if not 1e-12 <= tolerance <= 1e-2:
        raise LinepackError(f"the tolerance {tolerance} is out of bounds. Give 1e-12 to 1e-2.")
    return tolerance


def _point_of(system: System, known: Mapping[str, float], coarse: Point | None = None) -> Point:
    if tasks := tasks_of(system):
        from components.predictive.resting import resting_point

        return with_blocks_pinned(resting_point(system, tasks, coarse))
    point = stated_point(system) if system.stated else solve_steady(system, known, coarse)
    return with_blocks_pinned(point)


def _with_warnings_given(point: Point) -> Point:
    for message in point.warnings:
        warn(message)
    return point
