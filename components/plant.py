"""The way through: from a described plant to its System, and on to the solvers."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from components.core.errors import warn
from components.equations.building import build_system, segment_loads
from components.equations.operating_point import OperatingPoint, public_point
from components.equations.system import Point, System
from components.linear.model import LinearModel
from components.linear.trajectory import Inputs, Trajectory
from components.network.description import Description
from components.solvers.linearization import linearize
from components.solvers.stated_point import stated_point
from components.solvers.steady import solve_steady
from components.solvers.time_stepping import TOLERANCE, Simulator


class Network(Description):
    """A plant.

    `inputs` defaults to each Supply's p and each Demand's q, and `outputs` to each Supply's q
    and each Demand's p. `nominal` states the point to linearise at. `levels` maps a port's
    name to its pressure, once for each part of the network that has no supply.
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
        point = find_point(self)
        model = linearize(point, point.system.interface(inputs, outputs))
        _with_warnings_given(point)
        return model

    def simulate(
        self,
        time: ArrayLike,
        inputs: Inputs = None,
        *,
        ramp: bool = False,
        tolerance: float = TOLERANCE,
    ) -> Trajectory:
        """The nonlinear response from the operating point. It takes what LinearModel.simulate does.

        `tolerance` is the solver's error in one of its steps, relative to how far the inputs move.
        """
        return simulator(self, tolerance).run(time, inputs, ramp=ramp)


def find_point(network: Description, *, solve: bool = False) -> Point:
    """The operating point. `solve` ignores a stated one."""
    point = _point_of(build_system(network, solve=solve))
    if loads := segment_loads(point):
        # Pipes that size their own segments do so again, now that their flows are known.
        return _point_of(build_system(network, solve=solve, loads=loads))
    return point


def simulator(network: Description, tolerance: float = TOLERANCE) -> Simulator:
    point = _with_warnings_given(find_point(network))
    interface = point.system.interface()
    return Simulator(point, interface, linearize(point, interface), tolerance)


def _point_of(system: System) -> Point:
    return stated_point(system) if system.stated else solve_steady(system)


def _with_warnings_given(point: Point) -> Point:
    for message in point.warnings:
        warn(message)
    return point
