"""The paper's isothermal pipe."""

from collections.abc import Mapping
from typing import Any

from components.core.expressions import Equations, der
from components.core.gas import Gas
from components.core.parameters import OWN_TEMPERATURE, Parameter
from components.core.units import GRAVITY
from components.library.pipe_base import PipeBase


class Pipe(PipeBase):
    """An isothermal pipe with inertia, friction and gravity: two states for each segment."""

    temperature = Parameter("K", "Temperature that sets its density", **OWN_TEMPERATURE)

    def equations(self, gas: Gas) -> Equations:
        inlet, outlet, q = self.inlet, self.outlet, self.q
        length, c2 = self.length / self.segments, self._pressure_over_density(gas)
        capacity = self._area * length / c2
        density = (inlet.p if self.density_at == "inlet" else (inlet.p + outlet.p) / 2) / c2
        loss = (
            self._friction_loss(gas, q, density) + density * GRAVITY * self.rise
        ) / self.segments
        return {
            "mass at the inlet": inlet.volume_share * capacity * der(inlet.p) == inlet.q - q,
            "mass at the outlet": outlet.volume_share * capacity * der(outlet.p) == q - outlet.q,
            "momentum": length / self._area * der(q) == inlet.p - outlet.p - loss,
        }

    def cautions(self, gas: Gas) -> Mapping[str, Any]:
        return self._cautions(gas, self._pressure_over_density(gas))

    def _pressure_over_density(self, gas: Gas, temperature: Any = None) -> Any:
        return super()._pressure_over_density(gas, self.temperature)
