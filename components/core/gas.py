"""The gas that fills a network."""

from typing import Any

from components.core.parameters import ABSOLUTE_TEMPERATURE, Parameter, Parametrized, Plausible


class Gas(Parametrized):
    """A gas with constant properties. The default is the paper's methane."""

    gas_constant = Parameter(
        "J/(kg K)",
        "Specific gas constant Rs",
        default=518.28,
        above=0,
        plausible=Plausible("kJ/(kg K)", low=20),
    )
    compressibility = Parameter("1", "Compressibility factor z", default=0.95, above=0, at_most=5)
    temperature = Parameter(
        "K", "Temperature", default=300.0, above=0, plausible=ABSOLUTE_TEMPERATURE
    )
    viscosity = Parameter(
        "Pa s", "Dynamic viscosity", default=1.1e-5, above=0, plausible=Plausible("cP", high=5e-3)
    )

    def __init__(self, **properties: Any) -> None:
        self._configure("gas", properties)

    @property
    def sound_speed_squared(self) -> float:
        """The isothermal c² = z·Rs·T, which is also pressure over density."""
        return float(self.compressibility * self.gas_constant * self.temperature)

    def _values(self) -> tuple[float, ...]:
        return tuple(getattr(self, key) for key in self._settings)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gas) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())
