"""The equation of state that a real gas is fitted to: GERG-2008, or for other fluids CoolProp."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

import pyaga8

from components.core.arrays import Array
from components.core.errors import LinepackError, listing
from components.gases.coolprop import load_coolprop
from components.gases.species import SPECIES, Fractions, Species, in_gerg

MOLAR_GAS_CONSTANT = 8.314472
"""GERG-2008's value."""
GERG_PRESSURE, GERG_TEMPERATURE = 700e5, 700.0
"""Where its extended range ends."""
# Condensation is checked for a substance that makes up this much of the gas.
MAIN_SHARE = 0.2


Values = TypeVar("Values", float, Array)


class State(NamedTuple, Generic[Values]):
    """Without units, and NaN where there is no gas."""

    z: Values
    enthalpy: Values
    """Over Rs·T."""
    heat_capacity: Values
    """cp over Rs."""
    softness: Values
    """(p/ρ)·dρ/dp at constant temperature."""
    sound_speed_squared: Values
    """Over Rs·T."""


_NO_GAS = State(*[math.nan] * 5)


class Reference(ABC):
    name: str

    def __init__(self, parts: list[tuple[Species, float]]) -> None:
        self.parts = parts
        self.molar_mass, self.critical_temperature, self.critical_pressure = (
            sum(share * getattr(species, key) for species, share in parts)
            for key in ("molar_mass", "critical_temperature", "critical_pressure")
        )
        self.gas_constant: float = 1e3 * MOLAR_GAS_CONSTANT / self.molar_mass

    @abstractmethod
    def state(self, pressure: float, temperature: float) -> State[float]: ...

    def dew_pressure(self, temperature: float) -> float:
        """Where one of its main substances would condense. Traces of heavy ones do not count."""
        return min(
            (
                s.vapour_pressure(temperature) / share
                for s, share in self.parts
                if share >= MAIN_SHARE
            ),
            default=math.inf,
        )


class _Gerg(Reference):
    name = "GERG-2008"

    def __init__(self, shares: dict[str, float]) -> None:
        super().__init__([(SPECIES[name], share) for name, share in shares.items()])
        self._composition = pyaga8.Composition()
        for species, share in self.parts:
            setattr(self._composition, species.gerg, share)
        self._model = pyaga8.Gerg2008()
        self._model.set_composition(self._composition)
        self._model.calc_molar_mass()
        self.gas_constant = 1e3 * MOLAR_GAS_CONSTANT / self._model.mm

    def state(self, pressure: float, temperature: float) -> State[float]:
        model, RT = self._model, MOLAR_GAS_CONSTANT * temperature
        model.pressure, model.temperature, model.d = pressure / 1e3, temperature, 0.0
        try:
            model.calc_density(0)
        except (ValueError, RuntimeError):
            return _NO_GAS
        model.calc_properties()
        sound = model.w**2 / (self.gas_constant * temperature)
        return State(
            model.z, model.h / RT, model.cp / MOLAR_GAS_CONSTANT, model.z * RT / model.dp_dd, sound
        )


class _CoolProp(Reference):
    name = "CoolProp"

    def __init__(self, fractions: Fractions) -> None:
        names, shares = zip(*fractions, strict=True)
        self._library = load_coolprop()
        try:
            super().__init__([(self._species(name), share) for name, share in fractions])
            self._model = self._library.AbstractState("HEOS", "&".join(names))
            if len(names) > 1:
                self._model.set_mole_fractions(shares)
        except (ValueError, RuntimeError) as error:
            raise LinepackError(
                f"CoolProp has no model of {listing(names)} ({error}). Leave out the traces, or "
                "give the properties of a constant gas."
            ) from None
        self._model.specify_phase(self._library.iphase_gas)

    def state(self, pressure: float, temperature: float) -> State[float]:
        model, RT = self._model, self.gas_constant * temperature
        try:
            model.update(self._library.PT_INPUTS, pressure, temperature)
            softness = pressure * model.isothermal_compressibility()
            cp, sound = model.cpmass() / self.gas_constant, model.speed_sound() ** 2 / RT
            return State(pressure / (model.rhomass() * RT), model.hmass() / RT, cp, softness, sound)
        except (ValueError, RuntimeError):
            return _NO_GAS

    def dew_pressure(self, temperature: float) -> float:
        if len(self.parts) == 1 and temperature < self.critical_temperature:
            with suppress(ValueError):
                return self._library.PropsSI("P", "T", temperature, "Q", 1, self._model.name())
        return super().dew_pressure(temperature)

    def _species(self, name: str) -> Species:
        mass, Tc, pc, acentric = (
            self._library.PropsSI(key, name) for key in ("M", "Tcrit", "pcrit", "acentric")
        )
        # Stiel and Thodos's estimate from the critical point, where CoolProp has no viscosity.
        viscosity = (
            0.34
            * (300 / Tc) ** 0.94
            * (1e3 * mass) ** 0.5
            * (pc / 101325) ** (2 / 3)
            / Tc ** (1 / 6)
        )
        with suppress(ValueError):
            viscosity = 1e6 * self._library.PropsSI("V", "T", 300, "Dmolar", 1e-6, name)
        return Species("", "", 1e3 * mass, Tc, pc / 1e5, acentric, viscosity, 0.9)


def reference_for(fractions: Fractions) -> Reference:
    """A new one, since each holds a state and threads must not share that."""
    shares = in_gerg(fractions)
    return _Gerg(shares) if shares else _CoolProp(fractions)
