"""A vessel, such as a scrubber or a receiver."""

from components import Component, Equations, Gas, Parameter, Port, der
from components.library.options import OWN_TEMPERATURE
from components.library.transport import flushed


class Tank(Component):
    """A rigid isothermal vessel on a node. Its flow `q` is positive while it fills."""

    volume = Parameter("m3", "Inner volume", above=0)
    temperature = Parameter("K", "Temperature that sets its density", **OWN_TEMPERATURE)
    port = Port()
    _blend_places = ("",)

    def equations(self, gas: Gas) -> Equations:
        holdup = self._holdup
        mass = self.volume * gas.blend(holdup.at()).density(self.port.p, self.temperature)
        return {"mass": der(mass) == self.port.inflow} | flushed(holdup, mass)
