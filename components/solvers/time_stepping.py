"""Nonlinear simulation of a table of inputs."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from numpy.typing import ArrayLike

from components.core.arrays import Array
from components.core.errors import LinepackError, warn
from components.core.parameters import Parameter
from components.core.ports import IN_MOTION
from components.core.progress import progress
from components.engine.library import RunningPlant, StuckError, caution_messages, library
from components.engine.program import MOST_UNKNOWNS, Program
from components.equations.system import Point
from components.layout.interface import Interface
from components.linear.model import LinearModel, realization
from components.linear.signal import display_of
from components.linear.trajectory import Inputs, Trajectory, checked_times, input_table
from components.solvers.reference_run import Reference

# The engine estimates its error from a lower order, which overstates it about this much.
_ESTIMATE_OVER_ERROR = 100


class Simulator:
    """`model` is the linear one at the same point. It names the signals and scales the states."""

    def __init__(
        self, point: Point, interface: Interface, model: LinearModel, tolerance: float
    ) -> None:
        self.model, self._point, self._interface = model, point, interface
        self._tolerance = tolerance
        if not point.solved:
            warn(
                "the [nominal] point is no equilibrium, so constant sources hold the nonlinear "
                "model there."
            )

    @cached_property
    def reference(self) -> Reference:
        return Reference(self._point, self._interface, self.model, self._tolerance)

    def run(
        self, time: ArrayLike, inputs: Inputs, *, ramp: bool, from_rest: bool = False
    ) -> Trajectory:
        """`from_rest` starts at the operating point, whatever start the plant gives."""
        signals, times = realization(self.model), checked_times(time)
        u = input_table(inputs, signals.inputs, self.model.u0, len(times))
        self._check_bounds(u)
        with progress("Simulating", times[-1] - times[0]) as advance:
            y = self._outputs(times, u, ramp, from_rest, advance)
        return Trajectory(times, signals.inputs, u, signals.outputs, y)

    def declaration(self, name: str) -> Parameter:
        return self._interface.inputs[name].declared

    @cached_property
    def _plant(self) -> RunningPlant | None:
        if library() is None or self._point.system.layout.size > MOST_UNKNOWNS:
            return None
        return RunningPlant(Program(self._point, self._interface, self.model))

    def _outputs(
        self,
        times: Array,
        u: Array,
        ramp: bool,
        from_rest: bool,
        advance: Callable[[float], object],
    ) -> Array:
        """Where the engine cannot go on, IDAS tries. If that fails too, it can say more of why."""
        # Whether a step ends on a kink is chance, so other steps often get past it.
        for sharpening in (1, 0.3, 0.03):
            with suppress(StuckError):
                if plant := self._plant:
                    return self._on_engine(plant, times, u, ramp, from_rest, advance, sharpening)
        try:
            return self.reference.run(times, u, ramp, from_rest, advance)
        finally:
            for message in caution_messages(self.reference.first_times):
                warn(message)

    def _on_engine(
        self,
        plant: RunningPlant,
        times: Array,
        u: Array,
        ramp: bool,
        from_rest: bool,
        advance: Callable[[float], object],
        sharpening: float,
    ) -> Array:
        nominal = [signal.nominal for signal in realization(self.model).inputs]
        movement = (abs(u - self.model.u0) / nominal).max(initial=0)
        tolerance = min(_ESTIMATE_OVER_ERROR * self._tolerance, 1e-3) * sharpening
        plant.start(times[0], tolerance, from_rest=from_rest, movement=movement)
        y = plant.run(times, u, ramp, advance)
        # The operating point has warned of its own.
        paths, point = self._point.system.layout.wiring.paths, self._point
        resting = point.system.raised(point.unknowns, point.parameters(IN_MOTION))
        known = {(paths[part], text) for text, parts in resting.items() for part in parts}
        for message in caution_messages(
            {k: t for k, t in plant.raised().items() if k not in known}
        ):
            warn(message)
        return y

    def _check_bounds(self, u: Array) -> None:
        for name, values in zip(self.model.inputs, u.T, strict=True):
            declared, shown = self.declaration(name), display_of(self.model.signals[name])
            for value in (values.min(), values.max()):
                if not declared.within_bounds(value):
                    raise LinepackError(
                        f"{name} = {shown.text(value)} is out of bounds. "
                        f"It must be {declared.bounds(shown)}."
                    )
