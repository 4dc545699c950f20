"""A vessel whose gas warms as it fills, and cools as it empties."""

from components import (
    Component,
    Equations,
    Gas,
    Input,
    LinepackError,
    Parameter,
    Port,
    Scalar,
    Variable,
    der,
)
from components.library.convection import natural_convection
from components.library.options import OWN_TEMPERATURE
from components.library.transport import flushed


class ThermalTank(Component):
    """A rigid vessel of well-mixed gas on a node, with a balance of energy. With no wall it is
    adiabatic. Its flow `q` is positive while it fills."""

    volume = Parameter("m3", "Inner volume", above=0)
    wall_area = Parameter("m2", "Inner surface of the wall", default=None, above=0)
    wall_heat_capacity = Parameter(
        "J/K", "The wall's mass times its specific heat", default=None, above=0
    )
    heat_transfer = Parameter(
        "W/(m2 K)",
        "From the gas to the wall; without it, natural convection",
        default=None,
        at_least=0,
        typical=20,
    )
    outer_heat_transfer = Parameter(
        "W/(m2 K)", "From the wall to its surroundings", default=0.0, at_least=0
    )
    ambient_temperature = Input("K", "Ambient temperature", **OWN_TEMPERATURE)
    T = Variable("K", "Temperature of the gas")
    wall_temperature = Variable("K", "Temperature of the wall")
    mass = Variable("kg", "Stored gas")
    port = Port()
    _blend_places = ("",)

    def check(self) -> None:
        self.require_together("wall_area", "wall_heat_capacity")
        if not self.wall_area and (self.heat_transfer or self.outer_heat_transfer):
            raise LinepackError(
                "heat transfer needs a wall. Give wall_area and wall_heat_capacity."
            )

    def equations(self, gas: Gas) -> Equations:
        port, T, holdup = self.port, self.T, self._holdup
        gas = gas.blend(holdup.at())
        mass, h = self.volume * gas.density(port.p, T), gas.enthalpy(port.p, T)
        heating: Scalar = 0.0
        wall = {}
        if self.wall_area is not None:
            inner: Scalar = self.heat_transfer
            if inner is None:
                inner = natural_convection(gas, port.p, T, self.wall_temperature)
            heating = inner * self.wall_area * (self.wall_temperature - T)
            outer = self.outer_heat_transfer * self.wall_area
            warming = outer * (self.ambient_temperature - self.wall_temperature) - heating
            wall = {"wall": self.wall_heat_capacity * der(self.wall_temperature) == warming}
        return wall | {
            "mass": der(mass) == port.inflow,
            "energy": mass * der(h) - self.volume * der(port.p)
            == port.entering * (port.h_in - h) + heating + holdup.flushing_heat,
            "stored gas": self.mass == mass,
            "gas at the port": port.T_out == T,
            **flushed(holdup, mass),
        }

    @property
    def is_thermal(self) -> bool:
        return True
