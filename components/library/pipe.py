"""The paper's isothermal pipe."""

from components import GRAVITY, Cautions, Equations, Gas, Parameter, der
from components.library.options import OWN_TEMPERATURE
from components.library.pipe_base import (
    PipeBase,
    area,
    friction_loss,
    pressure_over_density,
    takes_inlet_density,
)


class Pipe(PipeBase):
    """An isothermal pipe with inertia, friction and gravity: two states for each segment."""

    temperature = Parameter("K", "Temperature that sets its density", **OWN_TEMPERATURE)

    def equations(self, gas: Gas) -> Equations:
        inlet, outlet, q = self.inlet, self.outlet, self.q
        length, c2 = self.length / self.segments, pressure_over_density(self, gas, self.temperature)
        capacity = area(self) * length / c2
        density = (inlet.p if takes_inlet_density(self) else (inlet.p + outlet.p) / 2) / c2
        loss = (
            friction_loss(self, gas, q, density) + density * GRAVITY * self.rise
        ) / self.segments
        return {
            "mass at the inlet": inlet.volume_share * capacity * der(inlet.p) == inlet.q - q,
            "mass at the outlet": outlet.volume_share * capacity * der(outlet.p) == q - outlet.q,
            "momentum": length / area(self) * der(q) == inlet.p - outlet.p - loss,
        }

    def cautions(self, gas: Gas) -> Cautions:
        return self._cautions(gas, pressure_over_density(self, gas, self.temperature))

    def _resting_temperature(self, gas: Gas) -> float:
        return self.temperature or gas.temperature
