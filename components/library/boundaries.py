"""Where gas enters and leaves a network."""

from components.core.component import Component
from components.core.expressions import Equations
from components.core.gas import Gas
from components.core.parameters import ABSOLUTE_PRESSURE, Input
from components.core.ports import Port


class Supply(Component):
    """Holds its node at a pressure. Its flow `q` is positive into the network."""

    pressure = Input("Pa", "Supply pressure", signal="p", above=0, plausible=ABSOLUTE_PRESSURE)
    port = Port(direction="out")

    default_inputs = ("p",)
    default_outputs = ("q",)

    def equations(self, gas: Gas) -> Equations:
        return {"pressure": self.port.p == self.pressure}


class Demand(Component):
    """Draws a mass flow. Its flow `q` is positive out of the network; a negative one injects."""

    flow = Input("kg/s", "Mass flow drawn", signal="q")
    port = Port()

    default_inputs = ("q",)
    default_outputs = ("p",)

    def equations(self, gas: Gas) -> Equations:
        return {"flow": self.port.q == self.flow}
