"""The paper's three-state pipe."""

import math

from components import (
    GRAVITY,
    Cautions,
    Equations,
    Expression,
    Gas,
    Input,
    LinepackError,
    Parameter,
    Plausible,
    Variable,
    der,
    maximum,
    minimum,
    where,
)
from components.library.options import OWN_TEMPERATURE
from components.library.pipe_base import PipeBase, area, friction_loss, pressure_over_density


class ThermalPipe(PipeBase):
    """A pipe that carries temperature and loses heat through its wall: three states for each
    segment. It follows its flow, so `density_at = "inlet"` means upstream."""

    outer_diameter = Parameter(
        "m",
        "Outer diameter; without it, the inner",
        default=None,
        above=0,
        plausible=Plausible("mm", high=5),
    )
    heat_transfer = Parameter(
        "W/(m2 K)", "Heat transfer coefficient on the outer wall", default=0.0, at_least=0
    )
    ambient_temperature = Input("K", "Ambient temperature", **OWN_TEMPERATURE)
    T = Variable("K", "Temperature in the segment")

    follows_flow = True

    def equations(self, gas: Gas) -> Equations:
        inlet, outlet, q, T = self.inlet, self.outlet, self.q, self.T
        length, zR = self.length / self.segments, pressure_over_density(self, gas, 1.0)
        volume, cp = area(self) * length, gas.cv + zR
        mass_in, mass_out = (
            end.volume_share * volume * end.p / (zR * T) for end in (inlet, outlet)
        )
        pressure = inlet.volume_share * inlet.p + outlet.volume_share * outlet.p

        mean_p = (inlet.p + outlet.p) / 2
        density = mean_p / (zR * T)
        if self.density_at == "inlet":
            forward, backward = (
                _direction_weight(q / inlet.still_flow),
                _direction_weight(-q / inlet.still_flow),
            )
            upstream_T = T + forward * (inlet.T_in - T) + backward * (outlet.T_in - T)
            density = (mean_p + (forward - backward) * (inlet.p - outlet.p) / 2) / (zR * upstream_T)
        loss = (
            friction_loss(self, gas, q, density) + density * GRAVITY * self.rise
        ) / self.segments

        # As in the paper, the energy terms take the flow and the density downstream.
        through = outlet.leaving - inlet.leaving
        last_density = where(through >= 0, outlet.p, inlet.p) / (zR * T)
        friction = friction_loss(self, gas, through, last_density) / self.segments
        work = (outlet.p - inlet.p + friction) * through / last_density
        carried = cp * (outlet.leaving * (inlet.T_in - T) + inlet.leaving * (outlet.T_in - T))
        wall = self.heat_transfer * wall_area(self) / self.segments * (self.ambient_temperature - T)
        return {
            "mass at the inlet": der(mass_in) == inlet.q - q,
            "mass at the outlet": der(mass_out) == q - outlet.q,
            "momentum": length / area(self) * der(q) == inlet.p - outlet.p - loss,
            "energy": (mass_in + mass_out) * cp * der(T) - volume * der(pressure)
            == carried + wall + work,
            "gas at the inlet": inlet.T_out == T,
            "gas at the outlet": outlet.T_out == T,
        }

    def cautions(self, gas: Gas) -> Cautions:
        return self._cautions(gas, pressure_over_density(self, gas, self.T))

    def check(self) -> None:
        super().check()
        if self.outer_diameter is not None and self.outer_diameter < self.diameter:
            raise LinepackError("outer_diameter is less than diameter. Check their units.")

    @property
    def is_thermal(self) -> bool:
        return True


def wall_area(pipe: ThermalPipe) -> float:
    outer = pipe.diameter if pipe.outer_diameter is None else pipe.outer_diameter
    return math.pi * outer * pipe.length


def _direction_weight(relative_flow: Expression) -> Expression:
    """Zero for still gas or a reverse flow, and smoothly one for any real flow."""
    share = minimum(maximum(relative_flow - 1, 0), 1)
    return share**2 * (3 - 2 * share)
