"""A vessel, such as a scrubber or a receiver."""

from components.core.component import Component
from components.core.expressions import Equations, der
from components.core.gas import Gas
from components.core.parameters import OWN_TEMPERATURE, Parameter
from components.core.ports import Port


class Tank(Component):
    """A rigid isothermal vessel on a node. Its flow `q` is positive while it fills."""

    volume = Parameter("m3", "Inner volume", above=0)
    temperature = Parameter("K", "Temperature that sets its density", **OWN_TEMPERATURE)
    port = Port()

    def equations(self, gas: Gas) -> Equations:
        capacity = self.volume / (gas.compressibility * gas.gas_constant * self.temperature)
        return {"mass": capacity * der(self.port.p) == self.port.inflow}
