"""The paper's isothermal pipe."""

import math
from collections.abc import Mapping
from typing import Any

from components.core.component import Conduit, Variable
from components.core.errors import LinepackError
from components.core.expressions import Equations, der, maximum, minimum
from components.core.gas import Gas
from components.core.parameters import ABSOLUTE_TEMPERATURE, Choice, Parameter, Plausible
from components.core.units import GRAVITY
from components.library.friction import haaland


class Pipe(Conduit):
    """An isothermal pipe with inertia, friction and gravity: two states for each segment."""

    length = Parameter("m", "Length", above=0, at_most=1e7)
    diameter = Parameter(
        "m", "Inner diameter", above=0, at_most=100, plausible=Plausible("mm", high=5)
    )
    rise = Parameter("m", "Height of the outlet above the inlet", default=0.0)
    friction = Parameter(
        "1", "Fixed Darcy factor; without it, roughness sets it", default=None, at_least=0
    )
    roughness = Parameter(
        "m",
        "Wall roughness",
        default=4.57e-5,
        at_least=0,
        plausible=Plausible("mm", high=0.01),
        overridden_by="friction",
    )
    minor_loss = Parameter("1", "Sum of the fittings' loss coefficients K", default=0.0, at_least=0)
    density_at = Choice(("inlet", "mean"), "The pressure at which friction and gravity act")
    compressibility = Parameter("1", "Its own z, not the gas's", default=None, above=0, at_most=5)
    temperature = Parameter(
        "K",
        "Its own temperature, not the gas's",
        default=None,
        above=0,
        plausible=ABSOLUTE_TEMPERATURE,
    )
    q = Variable("kg/s", "Mass flow in the segment")

    def check(self) -> None:
        if self.friction is None and self.roughness > self.diameter / 2:
            raise LinepackError(
                f"a roughness of {self.roughness:g} m fills a diameter of {self.diameter:g} m. "
                "Check their units."
            )
        if abs(self.rise) > self.length:
            raise LinepackError(
                f"a rise of {self.rise:g} m is more than the length of {self.length:g} m. "
                "Check their units."
            )

    def equations(self, gas: Gas) -> Equations:
        inlet, outlet, q = self.inlet, self.outlet, self.q
        length, c2 = self.length / self.segments, self._sound_speed_squared(gas)
        capacity = self._area * length / c2
        density = (inlet.p if self.density_at == "inlet" else (inlet.p + outlet.p) / 2) / c2
        loss = self._friction_loss(gas, q, density) + density * GRAVITY * self.rise / self.segments
        return {
            "mass at the inlet": inlet.volume_share * capacity * der(inlet.p) == inlet.q - q,
            "mass at the outlet": outlet.volume_share * capacity * der(outlet.p) == q - outlet.q,
            "momentum": length / self._area * der(q) == inlet.p - outlet.p - loss,
        }

    def cautions(self, gas: Gas) -> Mapping[str, Any]:
        lowest = minimum(self.inlet.p, self.outlet.p)
        mach = abs(self.q) * self._sound_speed_squared(gas) ** 0.5 / (self._area * lowest)
        loss = abs(self.inlet.p - self.outlet.p) / self.inlet.p
        return {
            "the gas moves faster than Mach 0.3, where the equations lose accuracy. "
            "Check the flow and the diameter.": mach > 0.3,
            'a segment loses more than 1% of its pressure, too much for density_at = "inlet". '
            'Use "mean", or more segments.': (loss > 0.01) & (self.density_at == "inlet"),
        }

    @property
    def _area(self) -> Any:
        return math.pi / 4 * self.diameter**2

    def _sound_speed_squared(self, gas: Gas) -> Any:
        z = gas.compressibility if self.compressibility is None else self.compressibility
        temperature = gas.temperature if self.temperature is None else self.temperature
        return z * gas.gas_constant * temperature

    def _friction_loss(self, gas: Gas, q: Any, density: Any) -> Any:
        """The pressure that one segment loses to the wall and the fittings."""
        flow_at_unit_reynolds = gas.viscosity * self._area / self.diameter
        factor = self.friction
        if factor is None:
            factor = haaland(abs(q) / flow_at_unit_reynolds, self.roughness / self.diameter)
        # λ·|q| with λ at least 64/Re, written so that zero flow divides by nothing.
        wall = maximum(factor * abs(q), 64 * flow_at_unit_reynolds) * self.length / self.diameter
        return (wall + self.minor_loss * abs(q)) * q / (2 * density * self._area**2 * self.segments)
