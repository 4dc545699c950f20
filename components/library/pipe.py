"""The paper's isothermal pipe."""

from components import GRAVITY, Cautions, Equations, Gas, Parameter, der
from components.library.options import OWN_TEMPERATURE
from components.library.pipe_base import (
    PipeBase,
    area,
    friction_loss,
    gas_density,
    takes_inlet_density,
)


class Pipe(PipeBase):
    """An isothermal pipe with inertia, friction and gravity: two states for each segment."""

    temperature = Parameter("K", "Temperature that sets its density", **OWN_TEMPERATURE)

    def equations(self, gas: Gas) -> Equations:
        inlet, outlet, q, T = self.inlet, self.outlet, self.q, self.temperature
        length = self.length / self.segments
        mass_in, mass_out = (
            end.volume_share * area(self) * length * gas_density(self, gas, end.p, T)
            for end in (inlet, outlet)
        )
        p = inlet.p if takes_inlet_density(self) else (inlet.p + outlet.p) / 2
        density = gas_density(self, gas, p, T)
        loss = (
            friction_loss(self, gas, q, density, T) + density * GRAVITY * self.rise
        ) / self.segments
        return {
            "mass at the inlet": der(mass_in) == inlet.q - q,
            "mass at the outlet": der(mass_out) == q - outlet.q,
            "momentum": length / area(self) * der(q) == inlet.p - outlet.p - loss,
        }

    def cautions(self, gas: Gas) -> Cautions:
        return self._cautions(gas, self.temperature)

    def _resting_temperature(self, gas: Gas) -> float:
        return self.temperature or gas.temperature
