"""An ideal pressure regulator."""

from components import Cautions, Component, Equations, Gas, Input, Plausible, Port


class PressureRegulator(Component):
    """Holds its outlet at a pressure, at once and at any flow."""

    pressure = Input("Pa", "Outlet pressure", above=0, plausible=Plausible.PRESSURE)
    inlet = Port()
    outlet = Port()

    def equations(self, gas: Gas) -> Equations:
        return {"set point": self.outlet.p == self.pressure, "mass": self.outlet.q == self.inlet.q}

    def cautions(self, gas: Gas) -> Cautions:
        return {
            "its inlet is below its set point, which a real regulator cannot hold. "
            "Lower the set point.": self.inlet.p < self.outlet.p * (1 - 1e-9),
            "gas flows backwards through the regulator, where a real one would shut. "
            "Check the pressures behind it.": self.inlet.q < -self.inlet.still_flow,
        }
