"""Where gas enters and leaves a network."""

from components import (
    Cautions,
    Component,
    Equations,
    Gas,
    Input,
    Parameter,
    Plausible,
    Port,
    Scalar,
    homotopy,
    where,
)
from components.library.options import OWN_TEMPERATURE
from components.library.seats import smooth_step

_FADE = 0.1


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
    min_pressure = Parameter(
        "Pa",
        "Below this it draws less, and nothing once the pressure is another tenth lower",
        default=None,
        above=0,
        plausible=Plausible.PRESSURE,
    )
    temperature = Input("K", "Temperature of injected gas", signal="T", **OWN_TEMPERATURE)
    port = Port()

    default_inputs = ("q",)
    default_outputs = ("p",)

    def equations(self, gas: Gas) -> Equations:
        injects = self.flow < 0
        flow: Scalar = self.flow
        if self.min_pressure is not None:
            share = smooth_step(1 + (self.port.p / self.min_pressure - 1) / _FADE)
            flow = where(injects, flow, homotopy(share, 1) * flow)
        return {
            "flow": self.port.q == flow,
            "temperature": self.port.T_out == where(injects, self.temperature, self.port.T_in),
        }

    def cautions(self, gas: Gas) -> Cautions:
        if self.min_pressure is None:
            return {}
        text = "its pressure is below its min_pressure, so it draws less than its flow."
        return {text: (self.port.p < self.min_pressure) & (self.flow > 0)}

    @property
    def is_thermal(self) -> bool:
        return self.temperature is not None
