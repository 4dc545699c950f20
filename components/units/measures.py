"""The size and the dimension of a unit.

pint takes longer to load than a small plant takes to solve. So products of the usual units are
worked out here, and pint is asked only for the others.
"""

import re
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate
from math import pi
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pint


class Measure(NamedTuple):
    """Value in SI base units = factor · number + offset."""

    factor: Fraction
    powers: dict[str, float]
    """Of the base units. The radian counts as one of them."""
    offset: Fraction = Fraction(0)

    def times(self, other: "Measure", power: int) -> "Measure":
        powers = dict(self.powers)
        for name, own in other.powers.items():
            powers[name] = powers.get(name, 0) + power * own
        return Measure(self.factor * other.factor**power, {k: x for k, x in powers.items() if x})


_POUND, _INCH = Fraction("0.45359237"), Fraction("0.0254")
_FAMILIES: list[tuple[dict[str, float], dict[str, Fraction | int | str]]] = [
    ({}, {"1": 1, "%": "0.01"}),
    ({"m": 1}, {"m": 1, "mm": "1e-3", "cm": "0.01", "km": 1000, "in": _INCH, "ft": 12 * _INCH}),
    ({"kg": 1}, {"kg": 1, "t": 1000, "lb": _POUND}),
    ({"s": 1}, {"s": 1, "ms": "1e-3", "min": 60, "h": 3600, "d": 86_400}),
    ({"K": 1}, {"K": 1}),
    ({"s": -1}, {"Hz": 1}),
    ({"rad": 1}, {"rad": 1}),
    ({"rad": 1, "s": -1}, {"rpm": Fraction(pi) / 30}),
    (
        {"kg": 1, "m": 1, "s": -2},
        {"N": 1, "kN": 1000, "lbf": _POUND * Fraction("9.80665"), "kgf": "9.80665"},
    ),
    ({"kg": 1, "m": 2, "s": -2}, {"J": 1, "kJ": 1000, "MJ": 10**6}),
    ({"kg": 1, "m": 2, "s": -3}, {"W": 1, "kW": 1000, "MW": 10**6}),
    (
        {"kg": 1, "m": -1, "s": -2},
        {"Pa": 1, "hPa": 100, "kPa": 1000, "MPa": 10**6, "bar": 10**5, "mbar": 100}
        | {"psi": _POUND * Fraction("9.80665") / _INCH**2},
    ),
]
USUAL = {
    name: Measure(Fraction(size), powers)
    for powers, sizes in _FAMILIES
    for name, size in sizes.items()
}
SCALES = {
    "degC": Measure(Fraction(1), {"K": 1}, Fraction("273.15")),
    "degF": Measure(Fraction(5, 9), {"K": 1}, Fraction("459.67") * 5 / 9),
}
_POWER = r"(?:\^|\*\*)?-?\d"
_FACTOR = rf"\(*(?:1|%|°?[^\W\d]+(?![^\W\d])(?:{_POWER})?)\)*"
_TOKEN = re.compile(r"[()/]|(1|%|°?[^\W\d]+)(?:\^|\*\*)?(-?\d)?")


@lru_cache(maxsize=1024)
def measure(unit: str) -> Measure | None:
    """None if it is no known unit."""
    # pint evaluates arithmetic, so let through only names, products and one-digit powers.
    if len(unit) > 60 or not re.fullmatch(rf"{_FACTOR}(?:(?: ?[*/.] ?| ){_FACTOR})*", unit):
        return None
    depths = list(accumulate((letter == "(") - (letter == ")") for letter in unit))
    if min(depths) < 0 or depths[-1]:
        return None
    return SCALES.get(unit) or _of_usual_units(unit) or from_pint(unit)


def from_pint(unit: str) -> Measure | None:
    expression = re.sub(r"(?<=[^\W\d])(-?\d)", r"**\1", unit).replace(".", "*")
    registry = _registry()
    try:
        parsed = registry.parse_units("" if unit == "1" else expression)
        zero, one = (registry.Quantity(x, parsed) for x in (0.0, 1.0))
        step = (one - zero).to_base_units()
        powers = {registry.get_symbol(name): power for name, power in step.unit_items()}
        return Measure(Fraction(step.magnitude), powers, Fraction(zero.to_base_units().magnitude))
    except Exception:  # pint raises many kinds
        return None


def _of_usual_units(unit: str) -> Measure | None:
    total, signs, divides = USUAL["1"], [1], False
    for token in _TOKEN.finditer(unit):
        sign = -signs[-1] if divides else signs[-1]
        divides = token[0] == "/"
        if token[0] == "(":
            signs.append(sign)
        elif token[0] == ")" and len(signs) > 1:
            signs.pop()
        elif token[1] in USUAL:
            total = total.times(USUAL[token[1]], sign * int(token[2] or 1))
        elif not divides:
            return None
    return total if len(signs) == 1 else None


@cache
def _registry() -> "pint.UnitRegistry":
    import pint

    return pint.UnitRegistry()
