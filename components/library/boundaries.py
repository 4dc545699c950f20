"""Where gas enters and leaves a network."""

from components import Component, Equations, Gas, Input, Plausible, Port, where
from components.library.options import OWN_TEMPERATURE


class Supply(Component):
    """Holds its node at a pressure. Its flow `q` is positive into the network."""

    pressure = Input("Pa", "Supply pressure", signal="p", above=0, plausible=Plausible.PRESSURE)
    temperature = Input("K", "Supply temperature", signal="T", **OWN_TEMPERATURE)
    port = Port(direction="out")

    default_inputs = ("p",)
    default_outputs = ("q",)

    def equations(self, gas: Gas) -> Equations:
        return {
            "pressure": self.port.p == self.pressure,
            "temperature": self.port.T_out == self.temperature,
        }

    @property
    def is_thermal(self) -> bool:
        return self.temperature is not None


class Demand(Component):
    """Draws a mass flow. Its flow `q` is positive out of the network; a negative one injects."""

    flow = Input("kg/s", "Drawn mass flow", signal="q")
    temperature = Input("K", "Temperature of injected gas", signal="T", **OWN_TEMPERATURE)
    port = Port()

    default_inputs = ("q",)
    default_outputs = ("p",)

    def equations(self, gas: Gas) -> Equations:
        injects = self.flow < 0
        return {
            "flow": self.port.q == self.flow,
            "temperature": self.port.T_out == where(injects, self.temperature, self.port.T_in),
        }

    @property
    def is_thermal(self) -> bool:
        return self.temperature is not None
