"""Heat transfer from the gas to a wall, in W/(m² K)."""

from components import GRAVITY, Gas, Scalar

# In K. Below this difference, natural convection gives way to conduction.
_STILLEST = 0.1
_LAMINAR_NUSSELT = 3.66
# It keeps the derivative of the power finite in still gas.
_LEAST_REYNOLDS = 1.0
_DILUTE_PRESSURE = 1e3


def natural_convection(gas: Gas, p: Scalar, T: Scalar, wall: Scalar) -> Scalar:
    """Nu = 0.13·Ra^(1/3), in which the vessel's size cancels, with the film's properties."""
    film = (T + wall) / 2
    density, cp = gas.density(p, film), gas.heat_capacity(p, film)
    viscosity = gas.viscosity_at(density, film)
    conductivity = _conductivity(gas, viscosity, film)
    swelling = density / gas.density(p, film + 1) - 1
    difference = ((T - wall) ** 2 + _STILLEST**2) ** 0.5
    return 0.13 * (
        GRAVITY * swelling * difference * density**2 * cp * conductivity**2 / viscosity
    ) ** (1 / 3)


def forced_convection(gas: Gas, p: Scalar, T: Scalar, mass_flux: Scalar, diameter: float) -> Scalar:
    """Colburn's Nu = 0.023·Re^0.8·Pr^(1/3), which gives way to the laminar value."""
    viscosity = gas.viscosity_at(gas.density(p, T), T)
    conductivity = _conductivity(gas, viscosity, T)
    prandtl = viscosity * gas.heat_capacity(p, T) / conductivity
    reynolds_squared = (mass_flux * diameter / viscosity) ** 2 + _LEAST_REYNOLDS**2
    turbulent = 0.023 * reynolds_squared**0.4 * prandtl ** (1 / 3)
    return (turbulent**3 + _LAMINAR_NUSSELT**3) ** (1 / 3) * conductivity / diameter


def _conductivity(gas: Gas, viscosity: Scalar, T: Scalar) -> Scalar:
    """Eucken's estimate as Svehla modified it, from the dilute gas's heat capacity."""
    return viscosity * (1.32 * gas.heat_capacity(_DILUTE_PRESSURE, T) + 0.45 * gas.gas_constant)
