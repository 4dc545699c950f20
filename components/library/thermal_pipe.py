"""The paper's three-state pipe, with a balance of energy."""

import math

from components import (
    GRAVITY,
    Cautions,
    Choice,
    Equation,
    Equations,
    Expression,
    Gas,
    Input,
    LinepackError,
    Parameter,
    Plausible,
    Scalar,
    Variable,
    der,
    during_run,
    exp,
    maximum,
    where,
)
from components.library.options import OWN_TEMPERATURE
from components.library.pipe_base import (
    PipeBase,
    area,
    friction_loss,
    gas_density,
    takes_inlet_density,
)
from components.library.seats import smooth_step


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
    energy = Choice(
        ("balance", "paper"), "The first law, or the paper's printed equation for the temperature"
    )
    T = Variable("K", "Temperature in the segment")

    follows_flow = True

    def equations(self, gas: Gas) -> Equations:
        inlet, outlet, q, T = self.inlet, self.outlet, self.q, self.T
        length = self.length / self.segments
        volume_in, volume_out = (end.volume_share * area(self) * length for end in (inlet, outlet))
        mass_in = volume_in * gas_density(self, gas, inlet.p, T)
        mass_out = volume_out * gas_density(self, gas, outlet.p, T)
        density = self._density(gas)
        loss = (
            friction_loss(self, gas, q, density, T) + density * GRAVITY * self.rise
        ) / self.segments

        h_in, h_out = gas.enthalpy(inlet.p, T), gas.enthalpy(outlet.p, T)
        compression = volume_in * der(inlet.p) + volume_out * der(outlet.p)
        wall = self.heat_transfer * wall_area(self) / self.segments * (self.ambient_temperature - T)
        carried = inlet.entering * (inlet.h_in - h_in) + outlet.entering * (outlet.h_in - h_out)
        lift = GRAVITY * self.rise / self.segments
        energy = (
            mass_in * der(h_in) + mass_out * der(h_out) - compression
            == carried + q * (h_in - h_out - lift) + wall
        )
        if self.energy == "paper":
            energy = self._printed_energy(gas, mass_in + mass_out, compression + wall)
        return {
            "mass at the inlet": der(mass_in) == inlet.q - q,
            "mass at the outlet": der(mass_out) == q - outlet.q,
            "momentum": length / area(self) * der(q) == inlet.p - outlet.p - loss,
            "energy": energy,
            "gas at the inlet": inlet.T_out == T,
            "gas at the outlet": outlet.T_out == T,
        }

    def cautions(self, gas: Gas) -> Cautions:
        flow = maximum(abs(self.q), self.inlet.still_flow)
        conductance = self.heat_transfer * wall_area(self) / self.segments
        units = conductance / (flow * gas.heat_capacity(self.inlet.p, self.T))
        # One mixed segment, against the exponential along it.
        error = abs(self.T - self.ambient_temperature) * (1 - (1 + units) * exp(-units))
        return self._cautions(gas, self.T) | {
            "a segment trades so much heat that its temperature is over 8 K off. "
            "Use more segments.": during_run(0, error) > 8
        }

    def check(self) -> None:
        super().check()
        if self.outer_diameter is not None and self.outer_diameter < self.diameter:
            raise LinepackError("outer_diameter is less than diameter. Check their units.")

    @property
    def is_thermal(self) -> bool:
        return True

    def _density(self, gas: Gas) -> Scalar:
        """Where friction and gravity act: upstream, or between the ends."""
        inlet, outlet, p, T = self.inlet, self.outlet, (self.inlet.p + self.outlet.p) / 2, self.T
        if takes_inlet_density(self):
            forward, backward = (_direction_weight(q / inlet.still_flow) for q in (self.q, -self.q))
            p += (forward - backward) * (inlet.p - outlet.p) / 2
            T += forward * (inlet.T_in - T) + backward * (outlet.T_in - T)
        return gas_density(self, gas, p, T)

    def _printed_energy(self, gas: Gas, mass: Scalar, heating: Expression) -> Equation:
        """The paper takes the flow and the density downstream, so it conserves no energy."""
        inlet, outlet, T = self.inlet, self.outlet, self.T
        if gas.model == "real":
            raise LinepackError('energy = "paper" is for a constant gas. Remove it.')
        zR = self.compressibility * gas.gas_constant
        through, cp = outlet.leaving - inlet.leaving, gas.cv + zR
        density = where(through >= 0, outlet.p, inlet.p) / (zR * T)
        friction = friction_loss(self, gas, through, density, T) / self.segments
        work = (outlet.p - inlet.p + friction) * through / density
        carried = cp * (outlet.leaving * (inlet.T_in - T) + inlet.leaving * (outlet.T_in - T))
        return mass * cp * der(T) == carried + heating + work


def wall_area(pipe: ThermalPipe) -> float:
    outer = pipe.diameter if pipe.outer_diameter is None else pipe.outer_diameter
    return math.pi * outer * pipe.length


def _direction_weight(relative_flow: Expression) -> Expression:
    """Zero for still gas or a reverse flow, and smoothly one for any real flow."""
    return smooth_step(relative_flow - 1)
