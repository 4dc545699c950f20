"""The properties of a named gas or a mixture, from CoolProp."""

import math
from collections.abc import Mapping
from functools import cache
from types import ModuleType

from components.core.errors import LinepackError, listing, located, unknown
from components.core.parameters import Parameter, Setting

Fractions = tuple[tuple[str, float], ...]

LOOKED_UP = ("gas_constant", "compressibility", "cv", "viscosity")


class FluidName(Setting[str]):
    def read(self, given: object) -> str:
        known = _fluid_names()
        if not isinstance(given, str) or _folded(given) not in known:
            raise LinepackError(unknown("gas", given, dict.fromkeys(known.values())))
        return known[_folded(given)]


class Composition(Setting[Fractions]):
    def read(self, given: object) -> Fractions:
        if not isinstance(given, Mapping) or not given:
            raise LinepackError(
                "give mole fractions by name, like { methane = 0.9, ethane = 0.1 }."
            )
        shares: dict[str, float] = {}
        for key, share in given.items():
            if (name := FluidName("").read(key)) in shares:
                raise LinepackError(f"{name} is listed twice. Remove one.")
            with located(f"{key}: "):
                shares[name] = Parameter("1", at_least=0).read(share)
        total = sum(shares.values())
        if not any(math.isclose(total, whole, rel_tol=0.005) for whole in (1, 100)):
            raise LinepackError(f"the shares add up to {total:g}. Make that 1 or 100.")
        return tuple((name, share / total) for name, share in shares.items() if share)


def look_up(
    fractions: Fractions, pressure: float, temperature: float, wanted: list[str]
) -> dict[str, float]:
    coolprop = _coolprop()
    names, shares = zip(*fractions, strict=True)
    place = f"{listing(names)} at {pressure / 1e5:g} bar and {temperature:g} K"
    try:
        state = coolprop.AbstractState("HEOS", "&".join(names))
        if len(names) > 1:
            state.set_mole_fractions(shares)
        state.update(coolprop.PT_INPUTS, pressure, temperature)
    except (ValueError, RuntimeError) as error:
        raise LinepackError(
            f"CoolProp has no state for {place} ({error}). Give the properties yourself."
        ) from None
    # CoolProp calls any dense mixture a liquid, so for mixtures the compressibility decides.
    is_liquid = state.phase() in (
        coolprop.iphase_liquid,
        coolprop.iphase_supercritical_liquid,
    ) and (len(names) == 1 or state.compressibility_factor() < 0.4)
    if is_liquid or state.phase() == coolprop.iphase_twophase:
        raise LinepackError(
            f"{place} is liquid, at least in part. Check the pressure and the temperature."
        )
    properties = {
        "gas_constant": lambda: state.gas_constant() / state.molar_mass(),
        "compressibility": state.compressibility_factor,
        "cv": state.cvmass,
        "viscosity": state.viscosity,
    }
    found = {}
    for key in wanted:
        try:
            found[key] = float(properties[key]())
        except (ValueError, RuntimeError):
            found[key] = math.nan
        if not 0 < found[key] < math.inf:
            raise LinepackError(f"CoolProp has no {key} for {place}. Give it yourself.")
    return found


def _folded(name: str) -> str:
    return "".join(letter for letter in name.casefold() if letter not in " -_")


@cache
def _fluid_names() -> dict[str, str]:
    coolprop = _coolprop()
    names: dict[str, str] = {}
    for fluid in coolprop.get_global_param_string("FluidsList").split(","):
        for alias in (fluid, *coolprop.get_aliases(fluid)):
            names.setdefault(_folded(alias), fluid)
    return names


def _coolprop() -> ModuleType:
    try:
        from CoolProp import CoolProp
    except ImportError:
        raise LinepackError(
            'a gas by name needs CoolProp. Run pip install ".[coolprop]" in linepack\'s folder, '
            "or give the gas's properties yourself."
        ) from None
    return CoolProp
