"""The paper's three-state pipe, with a balance of energy."""

import math
from collections.abc import Sequence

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
from components.library.convection import forced_convection
from components.library.elements import means, overlaps, weighted
from components.library.options import OWN_TEMPERATURE
from components.library.pipe_base import (
    PipeBase,
    area,
    friction_loss,
    gas_density,
    numbered,
    takes_inlet_density,
)
from components.library.seats import smooth_step
from components.library.transport import OF_ENTHALPY, Transport, blend_places

# In K, by which a mixed segment may miss the steady temperature.
_LARGEST_MISS = 2


class ThermalPipe(PipeBase):
    """A pipe that carries temperature and trades heat with its wall. It follows its flow, so
    `density_at = "inlet"` means upstream."""

    outer_diameter = Parameter(
        "m",
        "Outer diameter; without it, that of the wall",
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
    wall_thickness = Parameter(
        "m",
        "Gives the wall its own temperature, so that it stores heat",
        default=None,
        above=0,
        plausible=Plausible("mm", high=0.2),
    )
    wall_density = Parameter(
        "kg/m3", "Of that wall; the default is steel's", default=7850.0, above=0
    )
    wall_specific_heat = Parameter(
        "J/(kg K)",
        "Of that wall; the default is steel's",
        default=480.0,
        above=0,
        plausible=Plausible("kJ/(kg K)", low=50),
    )
    inner_heat_transfer = Parameter(
        "W/(m2 K)",
        "From the gas to that wall; without it, forced convection",
        default=None,
        above=0,
        typical=500,
    )
    T = Variable("K", "Temperature in the pipe or the segment")
    wall_temperature = Variable("K", "Temperature of the wall")
    _compliance: Scalar
    _heat_capacity: Scalar
    _throttling: Scalar

    follows_flow = True

    def equations(self, gas: Gas) -> Equations:
        return self._mixed(gas) if self._grid.cells == 1 else self._travelling(gas)

    def cautions(self, gas: Gas) -> Cautions:
        found = self._cautions(gas, self.T)
        if self._grid.cells == 1:
            flow = maximum(abs(self.q), self.inlet.still_flow)
            conductance = self.heat_transfer * wall_area(self) / self.segments
            units = conductance / (flow * self._stored_gas(gas).heat_capacity(self.inlet.p, self.T))
            # One mixed segment, against the exponential along it.
            error = abs(self.T - self.ambient_temperature) * (1 - (1 + units) * exp(-units))
            text = (
                f"a segment trades so much heat that its temperature is over {_LARGEST_MISS} K "
                'off. Use more segments, or scheme = "spectral".'
            )
            found[text] = during_run(0, error) > _LARGEST_MISS
        return found

    def check(self) -> None:
        super().check()
        if self.outer_diameter is not None and self.outer_diameter < self.diameter:
            raise LinepackError("outer_diameter is less than diameter. Check their units.")
        for key in ("wall_density", "wall_specific_heat", "inner_heat_transfer"):
            if key in self.given and self.wall_thickness is None:
                raise LinepackError(f"{key} needs a wall. Give wall_thickness, or remove it.")
        if self.energy == "paper" and self.scheme == "spectral":
            raise LinepackError('energy = "paper" is for segments. Remove it, or the scheme.')

    @property
    def is_thermal(self) -> bool:
        return True

    def _mixed(self, gas: Gas) -> Equations:
        """A segment of one temperature."""
        inlet, outlet, q, T, gas = self.inlet, self.outlet, self.q, self.T, self._stored_gas(gas)
        volume_in, volume_out = self._volumes()
        mass_in = volume_in * gas_density(self, gas, inlet.p, T)
        mass_out = volume_out * gas_density(self, gas, outlet.p, T)
        h_in, h_out = gas.enthalpy(inlet.p, T), gas.enthalpy(outlet.p, T)
        compression = volume_in * der(inlet.p) + volume_out * der(outlet.p)
        (heating,), wall = self._heating(gas, [(inlet.p + outlet.p) / 2], [q])
        carried = inlet.entering * (inlet.h_in - h_in) + outlet.entering * (outlet.h_in - h_out)
        if self._holdup.gases:  # what leaves is not the mean blend
            carried -= inlet.leaving * (inlet.h_out - h_in) + outlet.leaving * (
                outlet.h_out - h_out
            )
        lift = GRAVITY * self.rise / self.segments
        energy = (
            mass_in * der(h_in) + mass_out * der(h_out) - compression
            == carried + q * (h_in - h_out - lift) + heating
        )
        if self.energy == "paper":
            energy = self._printed_energy(gas, mass_in + mass_out, compression + heating)
        return {
            **self._balances(gas, [mass_in, mass_out], lambda _, p: (self._density(gas, p), T)),
            "energy": energy,
            **wall,
            "gas at the inlet": inlet.T_out == T,
            "gas at the outlet": outlet.T_out == T,
            **self._blend_balances([mass_in + mass_out]),
        }

    def _travelling(self, gas: Gas) -> Equations:
        """Temperature travels through cells. A real gas is dear to evaluate, so the cells of a zone
        share its mass, and its enthalpy but for a term that is linear in their differences."""
        inlet, outlet, grid, volume = self.inlet, self.outlet, self._grid, area(self) * self.length
        points, widths = self._pressures(), grid.cell_widths.tolist()
        pressures = means(grid.cell_widths, grid.volumes, points)
        flows = means(grid.cell_widths, grid.lengths, self._profile("q", grid.flows))
        temperatures = self._profile("T", grid.cells)
        zone_pressures = means(grid.zone_widths, grid.volumes, points)
        zone_temperatures = self._profile("T_mean", len(grid.zones))
        blends = [self._holdup.at(place) for place in blend_places(grid)[0]]
        states = list(zip(map(gas.blend, blends), zone_pressures, zone_temperatures, strict=True))
        densities = [gas_density(self, *state) for state in states]
        excess = [
            self._heat_capacity * (temperatures[at] - T) + self._throttling * (pressures[at] - p)
            for zone, (_, p, T) in zip(grid.zones, states, strict=True)
            for at in zone
        ]
        mixed = [own.enthalpy(p, T) for own, p, T in states]
        enthalpies = [
            h + excess[at] for zone, h in zip(grid.zones, mixed, strict=True) for at in zone
        ]
        borders = [inlet.q, *self._profile("_between", len(grid.zones) - 1), outlet.q]
        faces = [weighted(row, borders) for row in grid.face_weights]
        carried = Transport(
            (inlet, outlet),
            (inlet.h_in, outlet.h_in),
            faces,
            enthalpies,
            grid.cell_widths,
            OF_ENTHALPY,
        ).cell_gains()
        heating, equations = self._heating(self._stored_gas(gas), pressures, flows)
        stored = [w * volume * x for w, x in zip(grid.zone_widths.tolist(), densities, strict=True)]
        equations |= self._blend_balances(stored, borders[1:-1])
        # In W for each m³.
        gains = [
            ((carried[at] + heating[at]) / width - flows[at] * GRAVITY * self.rise) / volume
            + der(pressures[at])
            for at, width in enumerate(widths)
        ]
        for number, (zone, density) in enumerate(zip(grid.zones, densities, strict=True)):
            name, width = f"zone {number + 1}", float(grid.zone_widths[number])
            shares = grid.cell_widths[zone] / width
            gain, mean = (weighted(shares, [x[at] for at in zone]) for x in (gains, temperatures))
            equations[f"energy of {name}"] = density * der(mixed[number]) == gain
            equations[f"mean of {name}"] = zone_temperatures[number] == mean
            for at in zone[:-1]:
                equations[f"energy[{at + 1}]"] = der(excess[at]) == (gains[at] - gain) / density
            if number:  # the first follows from the balances at the pressures
                net = borders[number] - borders[number + 1]
                equations[f"mass of {name}"] = der(stored[number]) == net

        # A wave that is shorter than a zone must be adiabatic too.
        unpressed = [
            rho - self._compliance * p for rho, p in zip(densities, zone_pressures, strict=True)
        ]
        masses = [
            volume * (weighted(shares, unpressed) + float(shares.sum()) * self._compliance * p)
            for shares, p in zip(overlaps(grid.volumes, grid.zone_widths), points, strict=True)
        ]
        at_flows = means(grid.lengths, grid.zone_widths, zone_temperatures)
        shares_at_flows = [
            means(grid.lengths, grid.zone_widths, x) for x in zip(*blends, strict=True)
        ]

        def gas_at(at: int, p: Scalar) -> tuple[Scalar, Scalar]:
            own = gas.blend([each[at] for each in shares_at_flows])
            return gas_density(self, own, p, at_flows[at]), at_flows[at]

        return {
            **self._balances(self._stored_gas(gas), masses, gas_at),
            **equations,
            "mean temperature": weighted(grid.zone_widths, zone_temperatures) == self.T,
            "gas at the inlet": inlet.h_out == enthalpies[0],
            "gas at the outlet": outlet.h_out == enthalpies[-1],
        }

    def _heating(
        self, gas: Gas, pressures: Sequence[Scalar], flows: Sequence[Scalar]
    ) -> tuple[list[Scalar], dict[str, Equation]]:
        """The heat that each cell's gas gets, and the balances of the wall if it stores any."""
        count, heating, equations = self._grid.cells, list[Scalar](), {}
        temperatures, walls = self._profile("T", count), self._profile("wall_temperature", count)
        for at, width in enumerate(self._grid.cell_widths.tolist()):
            share, T, wall = width / self.segments, temperatures[at], walls[at]
            outer = self.heat_transfer * wall_area(self) * share
            if self.wall_thickness is None:
                heating.append(outer * (self.ambient_temperature - T))
                continue
            inner: Scalar = self.inner_heat_transfer
            if inner is None:
                inner = forced_convection(
                    gas, pressures[at], T, flows[at] / area(self), self.diameter
                )
            heating.append(inner * math.pi * self.diameter * self.length * share * (wall - T))
            equations[numbered("wall", at, count)] = (
                wall_heat_capacity(self) * share * der(wall)
                == outer * (self.ambient_temperature - wall) - heating[at]
            )
        if self.wall_thickness is not None and count > 1:
            equations["mean of the wall"] = self.wall_temperature == weighted(
                self._grid.cell_widths, walls
            )
        return heating, equations

    def _density(self, gas: Gas, p: Scalar) -> Scalar:
        """Where friction and gravity act in a segment: upstream, or at the mean pressure `p`."""
        inlet, outlet, T = self.inlet, self.outlet, self.T
        if takes_inlet_density(self):
            forward, backward = (_direction_weight(q / inlet.still_flow) for q in (self.q, -self.q))
            p += (forward - backward) * (inlet.p - outlet.p) / 2
            T += forward * (inlet.T_in - T) + backward * (outlet.T_in - T)
        return gas_density(self, gas, p, T)

    def _printed_energy(self, gas: Gas, mass: Scalar, heating: Expression) -> Equation:
        """The paper takes the flow and the density downstream, so it conserves no energy."""
        inlet, outlet, T = self.inlet, self.outlet, self.T
        if gas.model == "real" or self._holdup.gases:
            raise LinepackError('energy = "paper" is for a constant gas, and no blend. Remove it.')
        zR = self.compressibility * gas.gas_constant
        through, cp = outlet.leaving - inlet.leaving, gas.cv + zR
        density = where(through >= 0, outlet.p, inlet.p) / (zR * T)
        friction = friction_loss(self, gas, through, density, T) / self.segments
        work = (outlet.p - inlet.p + friction) * through / density
        carried = cp * (outlet.leaving * (inlet.T_in - T) + inlet.leaving * (outlet.T_in - T))
        return mass * cp * der(T) == carried + heating + work


def wall_area(pipe: ThermalPipe) -> float:
    """The outer one."""
    outer = (
        pipe.diameter if pipe.wall_thickness is None else pipe.diameter + 2 * pipe.wall_thickness
    )
    return math.pi * (outer if pipe.outer_diameter is None else pipe.outer_diameter) * pipe.length


def wall_heat_capacity(pipe: ThermalPipe) -> float:
    if pipe.wall_thickness is None:
        return 0.0
    section = math.pi * (pipe.diameter + pipe.wall_thickness) * pipe.wall_thickness
    return section * pipe.length * pipe.wall_density * pipe.wall_specific_heat


def _direction_weight(relative_flow: Expression) -> Expression:
    """Zero for still gas or a reverse flow, and smoothly one for any real flow."""
    return smooth_step(relative_flow - 1)
