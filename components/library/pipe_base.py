"""What isothermal and thermal pipes share: geometry, friction and the choice of segments."""

import math
from collections.abc import Mapping
from typing import Any

from components.core.component import Conduit, Variable
from components.core.errors import LinepackError
from components.core.expressions import maximum, minimum, value_and_slope
from components.core.gas import Gas
from components.core.parameters import Choice, Parameter, Plausible
from components.core.units import GRAVITY
from components.library.friction import FRICTION_LAWS
from components.library.transmission import segments_for


class PipeBase(Conduit):
    length = Parameter("m", "Length", above=0, at_most=1e7)
    diameter = Parameter(
        "m",
        "Inner diameter",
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
    density_at = Choice(("inlet", "mean"), "The pressure at which friction and gravity act")
    bandwidth = Parameter(
        "Hz", "Adds segments until the pipe is accurate up to here", default=None, above=0
    )
    compressibility = Parameter(
        "1", "Compressibility factor", gas_default="compressibility", above=0, at_most=5
    )
    q = Variable("kg/s", "Mass flow in the segment")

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
        return self.bandwidth is not None

    def segment_count(self, gas: Gas, pressure: float | None = None, flow: float = 0.0) -> int:
        if self.bandwidth is None:
            return int(self.segments)
        c2, resistance = self._pressure_over_density(gas), 0.0
        if pressure is not None:
            resistance = value_and_slope(
                lambda q: self._friction_loss(gas, q, pressure / c2), flow
            )[1]
        inertia, capacity = self.length / self._area, self._area * self.length / c2
        return max(self.segments, segments_for(self.bandwidth, resistance, inertia, capacity))

    @property
    def _area(self) -> Any:
        return math.pi / 4 * self.diameter**2

    def _pressure_over_density(self, gas: Gas, temperature: Any = None) -> Any:
        """z·Rs·T. Outside the equations, what the pipe leaves to the gas is still None."""
        z = gas.compressibility if self.compressibility is None else self.compressibility
        return z * gas.gas_constant * (gas.temperature if temperature is None else temperature)

    def _cautions(self, gas: Gas, c2: Any) -> Mapping[str, Any]:
        mach = abs(self.q) * c2**0.5 / (self._area * minimum(self.inlet.p, self.outlet.p))
        loss = abs(self.inlet.p - self.outlet.p) / self.inlet.p
        # With the inlet's density, going up and coming down do not cancel.
        lift = GRAVITY * self.rise / (self.segments * c2)
        friction = abs(self._friction_loss(gas, self.q, self.inlet.p / c2)) / self.segments
        lopsided = (abs(lift) > 1e-3) & (self.inlet.p * lift**2 / 2 > 0.05 * friction)
        return {
            'it rises or falls too much for density_at = "inlet", which can drive a false flow '
            'round a loop. Use "mean".': lopsided & (self.density_at == "inlet"),
            "the gas moves faster than Mach 0.3, where the equations lose accuracy. "
            "Check the flow and the diameter.": mach > 0.3,
            'a segment loses more than 1% of its pressure, too much for density_at = "inlet". '
            'Use "mean", or more segments.': (loss > 0.01) & (self.density_at == "inlet"),
        }

    def _friction_loss(self, gas: Gas, q: Any, density: Any) -> Any:
        """The pressure that the whole pipe would lose to the wall and the fittings."""
        flow_at_unit_reynolds = gas.viscosity * self._area / self.diameter
        factor = self.friction
        if factor is None:
            factor = FRICTION_LAWS[self.friction_law](
                abs(q) / flow_at_unit_reynolds, self.roughness / self.diameter
            )
        # λ·|q| with λ at least 64/Re, written so that zero flow divides by nothing.
        wall = maximum(factor * abs(q), 64 * flow_at_unit_reynolds) * self.length / self.diameter
        return (wall + self.minor_loss * abs(q)) * q / (2 * density * self._area**2)
