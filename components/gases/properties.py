"""A gas's properties at a pressure and a temperature, as functions of symbols."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import casadi
import numpy as np
from numpy.polynomial import Polynomial

from components.core.arrays import Array
from components.core.symbols import Expression, interpolate, raw
from components.gases.blend_fitting import fit_blend
from components.gases.fitting import Limits, Potential, fit_potential
from components.gases.reference import MAIN_SHARE, Reference, reference_for
from components.gases.species import Fractions, Species
from components.gases.viscosity import Viscosity

_STANDARD_PRESSURE, _STANDARD_TEMPERATURE = 101_325.0, 288.15
# A solver may take a share this far past its largest.
_SHARE_SLACK = 2e-3

Ideal = Callable[[casadi.SX, casadi.SX], Sequence[casadi.SX]]
"""From T and from T within the range, to the ideal gas's enthalpy, entropy and cp over Rs."""


class RealGas(NamedTuple):
    gas_constant: float
    functions: dict[str, casadi.Function]
    """Of the pressure, the temperature, and the mass fraction of each further gas."""
    viscosity: Viscosity
    potential: Potential
    reference: str
    most_shares: tuple[float, ...] = ()


@lru_cache(maxsize=32)
def real_gas(fractions: Fractions, limits: Limits) -> RealGas:
    reference = reference_for(fractions)
    (potential, heat_capacity), R = fit_potential(reference, limits), reference.gas_constant
    gibbs, ideal = potential.coefficients.tolist(), partial(_ideal_gas, heat_capacity)
    functions = _functions(potential, gibbs, R, ideal, [], _is_wet([reference], [1.0]))
    return RealGas(R, functions, Viscosity(reference), potential, reference.name)


@lru_cache(maxsize=8)
def real_blend(
    gases: tuple[Fractions, ...], most: tuple[float | None, ...], limits: Limits, usual_T: float
) -> RealGas:
    """All its ideal gases have one enthalpy at `usual_T`, so a front there carries no heat."""
    potential, most_shares, heat_capacities = fit_blend(gases, most, limits)
    references = [reference_for(gas) for gas in gases]
    masses = [casadi.SX.sym("w") for _ in gases[1:]]
    parts = [
        w * x.gas_constant for w, x in zip([1 - sum(masses), *masses], references, strict=True)
    ]
    moles = [part / (R := sum(parts)) for part in parts]
    shares = [y / x for y, x in zip(moles[1:], most_shares, strict=True)]
    held = [2 * casadi.fmin(share, 1 + _SHARE_SLACK) - 1 for share in shares]
    gibbs = [[_polynomial(cell, held) for cell in row] for row in potential.coefficients]
    usual = casadi.SX(float(np.clip(usual_T, *potential.temperatures[[0, -1]])))
    levels = [float(_ideal_gas(each, casadi.SX(usual_T), usual)[0]) for each in heat_capacities]

    def ideal(T: casadi.SX, held_T: casadi.SX) -> list[casadi.SX]:
        each = [_ideal_gas(heat_capacity, T, held_T) for heat_capacity in heat_capacities]
        columns = [*zip(*each, strict=True), levels]
        h, s, cp, level = (sum(y * x for y, x in zip(moles, c, strict=True)) for c in columns)
        return [h - level + references[0].gas_constant * levels[0] / R, s, cp]

    def is_outside(p: casadi.SX, T: casadi.SX) -> casadi.SX:
        return _is_wet(references, moles)(p, T) + sum(x > 1 + _SHARE_SLACK for x in shares)

    functions = _functions(potential, gibbs, R, ideal, masses, is_outside)
    first = references[0]
    return RealGas(
        first.gas_constant, functions, Viscosity(first), potential, first.name, most_shares
    )


def _is_wet(
    gases: Sequence[Reference], shares: Sequence[casadi.SX | float]
) -> Callable[[casadi.SX, casadi.SX], casadi.SX]:
    """The range's edge is straight between its knots, and so may lie above the dew line."""
    moles: dict[Species, casadi.SX] = defaultdict(lambda: casadi.SX(0))
    for gas, share in zip(gases, shares, strict=True):
        for species, within in gas.parts:
            moles[species] += share * within

    def is_wet(p: casadi.SX, T: casadi.SX) -> casadi.SX:
        flags = (
            (y >= MAIN_SHARE) * (species.critical_temperature > T) * (y * p > species.wilson(T))
            for species, y in moles.items()
        )
        return sum(flags, casadi.SX(0))

    return is_wet


def _functions(
    potential: Potential,
    gibbs: Sequence[Sequence[casadi.SX | float]],
    R: casadi.SX | float,
    ideal: Ideal,
    masses: Sequence[casadi.SX],
    is_outside: Callable[[casadi.SX, casadi.SX], casadi.SX],
) -> dict[str, casadi.Function]:
    low, high = float(potential.temperatures[0]), float(potential.temperatures[-1])
    top = float(potential.pressures.max())
    p, T = casadi.SX.sym("p"), casadi.SX.sym("T")

    # Past its range the polynomial means nothing, so the departure from the ideal gas stays put.
    clipped_T = _clipped(T, low, high)
    edge = list(zip(potential.temperatures.tolist(), potential.pressures.tolist(), strict=True))
    highest = raw(interpolate(Expression(clipped_T), edge)) if np.ptp(potential.pressures) else top
    held_p, held_T = casadi.SX.sym("held_p"), casadi.SX.sym("held_T")
    x, tau = 2 / top * held_p - 1, potential.t_scale / held_T
    t, sums = tau - potential.t_offset, []
    # The sums over t are most of the work, so all properties share them and their derivatives.
    for _ in range(3):
        sums.append(casadi.vertcat(*(_horner(row, t) for row in gibbs)))
        gibbs = [[power * row[power] for power in range(1, len(row))] for row in gibbs]
    terms, terms_by_t = (casadi.SX.sym("term", len(gibbs)) for _ in range(2))
    z = 1 + (x + 1) * _horner([power * terms[power] for power in range(1, len(gibbs))], x)
    departure = tau * _horner(terms_by_t.nonzeros(), x)

    def by_temperature(value: casadi.SX) -> casadi.SX:
        changes = casadi.vertcat(1, casadi.jacobian(t, held_T) * casadi.vertcat(*sums[1:]))
        return casadi.jtimes(value, casadi.vertcat(held_T, terms, terms_by_t), changes)

    ideal_h, ideal_s, ideal_cp = ideal(T, held_T)
    entropy = R * (
        ideal_s - casadi.log(p / _STANDARD_PRESSURE) + departure - _horner(terms.nonzeros(), x)
    )
    # Derivatives are those at the edge too. A jump in them would make a choked flow chatter there.
    held_density = held_p / (z * R * held_T)
    heat_capacity = R * (ideal_cp + by_temperature(held_T * departure))
    swelling = by_temperature(held_density) / held_density
    compliance = casadi.jacobian(held_density, held_p) - held_T * swelling**2 / heat_capacity
    found = {
        "density": p / (z * R * T),
        "enthalpy": R * (ideal_h + T * departure),
        "entropy": entropy,
        "heat_capacity": heat_capacity,
        "sound_speed": casadi.sqrt(T / held_T / compliance),
        "is_out_of_range": (p > highest) + casadi.fabs(T - held_T) + is_outside(p, T) > 0,
    }
    values = casadi.substitute(list(found.values()), [terms, terms_by_t], sums[:2])
    held = [casadi.if_else(p > highest, highest, p), clipped_T]
    values = casadi.substitute(values, [held_p, held_T], held)
    return {
        name: casadi.Function(name, [p, T, *masses], [casadi.cse(value)])
        for name, value in zip(found, values, strict=True)
    }


def _polynomial(coefficients: Array, variables: Sequence[casadi.SX]) -> casadi.SX | float:
    if not (variables and coefficients.any()):
        return float(coefficients.sum())
    return _horner([_polynomial(inner, variables[1:]) for inner in coefficients], variables[0])


def _clipped(value: casadi.SX, low: float, high: float) -> casadi.SX:
    """CasADi would carry an if into every term of a derivative, and halve one at a tie."""
    return value * ((value >= low) * (value <= high)) + low * (value < low) + high * (value > high)


def _horner(coefficients: Sequence[casadi.SX | float], x: casadi.SX) -> casadi.SX:
    total = casadi.SX(0)
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def _ideal_gas(
    heat_capacity: Polynomial, T: casadi.SX, held_T: casadi.SX
) -> tuple[casadi.SX, casadi.SX, casadi.SX]:
    """Enthalpy, entropy and cp over Rs. The enthalpy is cp·T at 15 °C, so it stays positive."""
    offset, scale = heat_capacity.mapparms()

    def at(series: Polynomial) -> casadi.SX:
        return _horner(series.coef.tolist(), offset + scale * held_T)

    start = _STANDARD_TEMPERATURE
    integral = heat_capacity.integ()
    enthalpy = at(integral) + float(heat_capacity(start) * start - integral(start))
    rest, at_zero = divmod(heat_capacity, Polynomial.identity(heat_capacity.domain))
    entropy = (
        at(rest.integ())
        - float(rest.integ()(start))
        + float(at_zero.coef[0]) * casadi.log(held_T / start)
    )
    edge = at(heat_capacity)
    return enthalpy + edge * (T - held_T), entropy + edge * casadi.log(T / held_T), edge
