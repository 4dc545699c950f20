"""The paper's isothermal pipe."""

from components import Cautions, Equations, Gas, Parameter, Scalar
from components.library.options import OWN_TEMPERATURE
from components.library.pipe_base import PipeBase, gas_density, takes_inlet_density


class Pipe(PipeBase):
    """An isothermal pipe with inertia, friction and gravity."""

    temperature = Parameter("K", "Temperature that sets its density", **OWN_TEMPERATURE)

    def equations(self, gas: Gas) -> Equations:
        T, gas = self.temperature, self._stored_gas(gas)
        masses = [
            volume * gas_density(self, gas, p, T)
            for volume, p in zip(self._volumes(), self._pressures(), strict=True)
        ]

        def gas_at(_: int, p: Scalar) -> tuple[Scalar, Scalar]:
            return gas_density(self, gas, self.inlet.p if takes_inlet_density(self) else p, T), T

        return self._balances(gas, masses, gas_at) | self._blend_balances([sum(masses)])

    def cautions(self, gas: Gas) -> Cautions:
        return self._cautions(gas, self.temperature)

    def _resting_temperature(self, gas: Gas) -> float:
        return self.temperature or gas.temperature
