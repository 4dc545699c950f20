"""A gas's properties at a pressure and a temperature, as functions of symbols."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import casadi
import numpy as np
from numpy.polynomial import Polynomial, polynomial

from components.core.symbols import Expression, interpolate, raw
from components.gases.fitting import Limits, Potential, fit_potential
from components.gases.reference import reference_for
from components.gases.species import Fractions
from components.gases.viscosity import Viscosity

_STANDARD_PRESSURE, _STANDARD_TEMPERATURE = 101_325.0, 288.15


class RealGas(NamedTuple):
    gas_constant: float
    functions: dict[str, casadi.Function]
    viscosity: Viscosity
    potential: Potential


@lru_cache(maxsize=32)
def real_gas(fractions: Fractions, limits: Limits) -> RealGas:
    reference = reference_for(fractions)
    potential, R = fit_potential(reference, limits), reference.gas_constant
    low, high = float(potential.temperatures[0]), float(potential.temperatures[-1])
    top = float(potential.pressures.max())
    p, T = casadi.SX.sym("p"), casadi.SX.sym("T")

    # Past its range the polynomial means nothing, so the departure from the ideal gas stays put.
    clipped_T = _clipped(T, low, high)
    edge = list(zip(potential.temperatures.tolist(), potential.pressures.tolist(), strict=True))
    highest = raw(interpolate(Expression(clipped_T), edge)) if np.ptp(potential.pressures) else top
    held_p, held_T = casadi.SX.sym("held_p"), casadi.SX.sym("held_T")
    x, tau = 2 / top * held_p - 1, potential.t_scale / held_T
    gibbs, t = potential.coefficients, tau - potential.t_offset
    # The sums over t are most of the work, so all properties share them and their derivatives.
    sums = [
        casadi.vertcat(
            *(_horner(row, t) for row in polynomial.polyder(gibbs, order, axis=1).tolist())
        )
        for order in range(3)
    ]
    terms, terms_by_t = (casadi.SX.sym("term", len(gibbs)) for _ in range(2))
    z = 1 + (x + 1) * _horner([power * terms[power] for power in range(1, len(gibbs))], x)
    departure = tau * _horner(terms_by_t.nonzeros(), x)

    def by_temperature(value: casadi.SX) -> casadi.SX:
        changes = casadi.vertcat(1, casadi.jacobian(t, held_T) * casadi.vertcat(*sums[1:]))
        return casadi.jtimes(value, casadi.vertcat(held_T, terms, terms_by_t), changes)

    ideal_h, ideal_s, ideal_cp = _ideal_gas(potential.ideal_heat_capacity, T, held_T)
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
        "is_out_of_range": casadi.logic_or(p > highest, casadi.fabs(T - held_T) > 0),
    }
    values = casadi.substitute(list(found.values()), [terms, terms_by_t], sums[:2])
    held = [casadi.if_else(p > highest, highest, p), clipped_T]
    values = casadi.substitute(values, [held_p, held_T], held)
    functions = {
        name: casadi.Function(name, [p, T], [casadi.cse(value)])
        for name, value in zip(found, values, strict=True)
    }
    return RealGas(R, functions, Viscosity(reference), potential)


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
