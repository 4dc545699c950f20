"""What isothermal and thermal pipes share: geometry, friction, and the balances on their grid."""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar

from components import (
    GRAVITY,
    Choice,
    Conduit,
    Equation,
    Expression,
    Gas,
    LinepackError,
    Parameter,
    Plausible,
    Scalar,
    Variable,
    der,
    maximum,
    minimum,
    slope,
)
from components.library.elements import Grid, weighted
from components.library.friction import FRICTION_LAWS
from components.library.transport import blend_balances, blend_places


class PipeBase(Conduit):
    scheme = Choice(
        ("paper", "symmetric", "spectral"),
        "Segments with their gas at the outlet, or half at each end; or elements of high order",
    )
    length = Parameter("m", "Length", above=0, at_most=1e7)
    diameter = Parameter(
        "m",
        "Inner diameter",
        is_bore=True,
        above=0,
        at_most=100,
        plausible=Plausible("mm", high=5, remark='Inches are "in".'),
    )
    rise = Parameter("m", "Height of the outlet above the inlet", default=0.0)
    friction = Parameter(
        "1",
        "Fixed Darcy factor; without it, roughness sets it",
        default=None,
        typical=0.015,
        at_least=0,
    )
    roughness = Parameter(
        "m",
        "Wall roughness",
        default=4.57e-5,
        at_least=0,
        plausible=Plausible("mm", high=0.01),
        overridden_by="friction",
    )
    friction_law = Choice(tuple(FRICTION_LAWS), "How roughness sets the Darcy factor")
    minor_loss = Parameter("1", "Sum of the fittings' loss coefficients K", default=0.0, at_least=0)
    equivalent_length = Parameter(
        "m", "Of its fittings; it adds friction, but no volume", default=None, at_least=0
    )
    density_at = Choice(
        ("inlet", "mean"),
        "The pressure at which friction and gravity act; the inlet is for the paper's scheme",
    )
    bandwidth = Parameter(
        "Hz", "Adds states until the pipe is accurate up to here", default=None, above=0
    )
    compressibility = Parameter(
        "1", "Compressibility factor", gas_default="compressibility", above=0, at_most=5
    )
    q = Variable("kg/s", "Mass flow in the pipe or the segment")

    _grid: ClassVar[Grid] = Grid()
    """`on_grid` makes subclasses with others, and with the variables and settings below."""
    _lag: Scalar
    _lagged_flow: Expression
    _blend_cells = 1
    """In each segment, unless its blend shares the cells of its temperature."""

    def check(self) -> None:
        if self.friction is None and self.roughness > self.diameter / 2:
            raise LinepackError(
                f"a roughness of {self.roughness:g} m fills a diameter of {self.diameter:g} m. "
                "Check their units."
            )
        if self.friction is None and "nikuradse" in self.friction_law and not self.roughness:
            raise LinepackError(
                '"nikuradse" is for rough walls. Give a roughness, or use "colebrook".'
            )
        if abs(self.rise) > self.length:
            raise LinepackError(
                f"a rise of {self.rise:g} m is more than the length of {self.length:g} m. "
                "Check their units."
            )

    @property
    def adapts_segments(self) -> bool:
        return self.bandwidth is not None and self.scheme != "spectral"

    def segment_count(self, gas: Gas, pressure: float | None = None, flow: float = 0.0) -> int:
        if not self.adapts_segments:
            return int(self.segments)
        T, resistance = self._resting_temperature(gas), 0.0
        if pressure is not None:
            density = gas_density(self, gas, pressure, T)
            resistance = slope(lambda q: friction_loss(self, gas, q, density, T), flow)
        stored = slope(lambda p: gas_density(self, gas, p, T), pressure or 1e5)
        inertia, capacity = self.length / area(self), area(self) * self.length * stored
        return max(self.segments, self.segments_for(self.bandwidth, resistance, inertia, capacity))

    def _resting_temperature(self, gas: Gas) -> float:
        return gas.temperature

    @property
    def _blend_grid(self) -> Grid:
        return self._grid if self._grid.cells > 1 else Grid(cells=self._blend_cells)

    @property
    def _blend_places(self) -> list[str]:
        zones, cells = blend_places(self._blend_grid)
        return list(dict.fromkeys([*zones, *cells]))

    def _stored_gas(self, gas: Gas) -> Gas:
        """Its mean blend."""
        zones = map(self._holdup.at, blend_places(self._blend_grid)[0])
        widths = self._blend_grid.zone_widths.round(14)
        return gas.blend([weighted(widths, each) for each in zip(*zones, strict=True)])

    def _blend_balances(
        self, masses: Sequence[Scalar], between: Sequence[Expression] = ()
    ) -> dict[str, Equation]:
        if not self._holdup.gases:
            return {}
        ports, borders = (self.inlet, self.outlet), [self.inlet.q, *between, self.outlet.q]
        return blend_balances(self._holdup, ports, self._blend_grid, borders, masses)

    def _profile(self, name: str, count: int) -> list[Expression]:
        return [getattr(self, variable_name(name, at, count)) for at in range(count)]

    def _pressures(self) -> list[Expression]:
        return [self.inlet.p, *self._profile("_p", self._grid.flows - 1), self.outlet.p]

    def _volumes(self) -> list[Scalar]:
        """Those that lie at its pressures."""
        shares: list[Scalar] = [self.inlet.volume_share, self.outlet.volume_share]
        if self.scheme == "spectral":
            shares = self._grid.volumes.tolist()
        return [share * area(self) * (self.length / self.segments) for share in shares]

    def _balances(
        self,
        gas: Gas,
        masses: Sequence[Scalar],
        gas_at: Callable[[int, Scalar], tuple[Scalar, Scalar]],
    ) -> dict[str, Equation]:
        """Of mass at each pressure, and of momentum at each flow.

        `gas_at` gives the density and the temperature at a flow, from its number and pressure.
        """
        grid, length = self._grid, self.length / self.segments
        pressures, flows = self._pressures(), self._profile("q", grid.flows)
        inflows: list[Scalar] = [self.inlet.q, *[0.0] * (grid.flows - 1), -self.outlet.q]
        rates, momentum = [der(q) for q in flows], {}
        if grid.inertia == "lagged":
            rates = [der(self._lagged_flow)]
            momentum["lag of its inertia"] = self._lag * rates[0] == self.q - self._lagged_flow
        if grid.flows > 1:
            momentum["mean flow"] = self.q == weighted(grid.lengths, flows)
        for first, element in grid:
            own = pressures[first : first + grid.order + 1]
            # Differences, so that gas at rest feels no rounding.
            above_first = [p - own[0] for p in own[1:]]
            for row, at in enumerate(range(first, first + grid.order)):
                density, T = gas_at(at, weighted(element.interpolation[row], own))
                loss = (
                    friction_loss(self, gas, flows[at], density, T) + density * GRAVITY * self.rise
                )
                share, push = grid.lengths[at], -weighted(element.differences[row, 1:], above_first)
                inertia = (grid.inertia != "none") * share * length / area(self)
                momentum[numbered("momentum", at, grid.flows)] = (
                    inertia * rates[at] == push - share * loss / self.segments
                )
            for at, column in enumerate(element.differences.T, start=first):
                inflows[at] += weighted(column, flows[first : first + grid.order])
        places = ["the inlet", *(f"p[{at}]" for at in range(1, grid.flows)), "the outlet"]
        return {
            f"mass at {place}": der(mass) == inflow
            for place, mass, inflow in zip(places, masses, inflows, strict=True)
        } | momentum

    def _cautions(self, gas: Gas, T: Scalar) -> dict[str, Expression | bool]:
        gas = self._stored_gas(gas)
        density = gas_density(self, gas, self.inlet.p, T)
        c2 = self.inlet.p / density
        mach = abs(self.q) * c2**0.5 / (area(self) * minimum(self.inlet.p, self.outlet.p))
        # With the inlet's density, going up and coming down do not cancel.
        lift = GRAVITY * self.rise / (self.segments * c2)
        wall = friction_loss(self, gas, self.q, density, T) / self.segments
        loss = abs(wall / self.inlet.p + lift)
        lopsided = (lift**2 > 1e-6) & (self.inlet.p * lift**2 / 2 > 0.05 * maximum(wall, -wall))
        return {
            "its own compressibility stands in for the real gas's. Remove that.": gas.model
            == "real"
            and "compressibility" in self.given,
            'it rises or falls too much for density_at = "inlet", which can drive a false flow '
            'round a loop. Use "mean".': lopsided & takes_inlet_density(self),
            "the gas moves faster than Mach 0.3, where the equations lose accuracy. "
            "Check the flow and the diameter.": mach > 0.3,
            'a segment loses more than 1% of its pressure, too much for density_at = "inlet". '
            'Use "mean", or more segments.': (loss > 0.01) & takes_inlet_density(self),
        }


def variable_name(name: str, at: int, count: int) -> str:
    """The attribute that holds one value of a profile. The plain name is that of its mean."""
    return f"{name}_{at}" if count > 1 else name


def numbered(name: str, at: int, count: int) -> str:
    return f"{name}[{at + 1}]" if count > 1 else name


def grid_of(pipe: PipeBase) -> Grid:
    return pipe._grid


def takes_inlet_density(pipe: PipeBase) -> bool:
    return pipe.density_at == "inlet" and pipe.scheme == "paper"


def area(pipe: PipeBase) -> float:
    return math.pi / 4 * pipe.diameter**2


def gas_density(pipe: PipeBase, gas: Gas, p: Scalar, T: Scalar) -> Scalar:
    if "compressibility" in pipe.given:
        return p / (pipe.compressibility * gas.gas_constant * T)
    return gas.density(p, T)


def friction_loss(pipe: PipeBase, gas: Gas, q: Scalar, density: Scalar, T: Scalar) -> Scalar:
    """The pressure that the whole pipe would lose to the wall and the fittings."""
    flow_at_unit_reynolds = gas.viscosity_at(density, T) * area(pipe) / pipe.diameter
    factor: Scalar = pipe.friction
    size: Scalar = abs(q)  # type: ignore[assignment]
    if factor is None:
        factor = FRICTION_LAWS[pipe.friction_law](
            size / flow_at_unit_reynolds, pipe.roughness / pipe.diameter
        )
    # λ·|q| with λ at least 64/Re, written so that zero flow divides by nothing.
    length = pipe.length if pipe.equivalent_length is None else pipe.length + pipe.equivalent_length
    wall = maximum(factor * size, 64 * flow_at_unit_reynolds) * length / pipe.diameter
    return (wall + pipe.minor_loss * size) * q / (2 * density * area(pipe) ** 2)
