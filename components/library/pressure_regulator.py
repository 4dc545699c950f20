"""An ideal pressure regulator."""

from collections.abc import Mapping
from typing import Any

from components.core.component import Component
from components.core.expressions import Equations
from components.core.gas import Gas
from components.core.parameters import ABSOLUTE_PRESSURE, Input
from components.core.ports import STILL_FLOW, Port


class PressureRegulator(Component):
    """Holds its outlet at a pressure, at once and at any flow."""

    pressure = Input("Pa", "Outlet pressure", above=0, plausible=ABSOLUTE_PRESSURE)
    inlet = Port()
    outlet = Port()

    def equations(self, gas: Gas) -> Equations:
        return {"set point": self.outlet.p == self.pressure, "mass": self.outlet.q == self.inlet.q}

    def cautions(self, gas: Gas) -> Mapping[str, Any]:
        return {
            "its inlet is below its set point, which a real regulator cannot hold. "
            "Lower the set point.": self.inlet.p < self.outlet.p * (1 - 1e-9),
            "gas flows backwards through the regulator, where a real one would shut. "
            "Check the pressures behind it.": self.inlet.q < -STILL_FLOW,
        }
