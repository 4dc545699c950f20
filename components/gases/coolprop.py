"""CoolProp, which is an extra and takes seconds to load."""

import math
import os
from contextlib import nullcontext
from functools import cache
from importlib.util import find_spec
from types import ModuleType

from components.core.errors import LinepackError, listing
from components.core.files import silenced
from components.gases.species import Fractions, folded

LOOKED_UP = ("gas_constant", "compressibility", "cv", "viscosity")
QUICK_START = "COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY"
"""With this in the environment, it loads eight times faster, without tables that no gas needs."""


def look_up(
    fractions: Fractions, pressure: float, temperature: float, wanted: list[str]
) -> dict[str, float]:
    """Those of the wanted properties that it has, at one state."""
    coolprop = load_coolprop()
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
    return {key: value for key, value in found.items() if 0 < value < math.inf}


@cache
def coolprop_names() -> dict[str, str]:
    coolprop = load_coolprop()
    names: dict[str, str] = {}
    for fluid in coolprop.get_global_param_string("FluidsList").split(","):
        for alias in (fluid, *coolprop.get_aliases(fluid)):
            names.setdefault(folded(alias), fluid)
    return names


def has_coolprop() -> bool:
    return find_spec("CoolProp") is not None


def load_coolprop() -> ModuleType:
    try:
        with silenced(1) if QUICK_START in os.environ else nullcontext():  # it would say so
            from CoolProp import CoolProp
    except ImportError:
        raise LinepackError(
            'a constant gas by name needs CoolProp. Use model = "real", which does not, or run '
            'pip install ".[coolprop]" in linepack\'s folder.'
        ) from None
    return CoolProp
