"""The gas that fills a network."""

from components.core.errors import located
from components.core.parameters import (
    Parameter,
    Parametrized,
    Plausible,
)
from components.core.symbols import Scalar
from components.gases.fluids import LOOKED_UP, Composition, FluidName, look_up


class Gas(Parametrized):
    """A gas with constant properties. The default is the paper's methane."""

    gas_constant = Parameter(
        "J/(kg K)",
        "Specific gas constant Rs",
        default=518.28,
        above=0,
        plausible=Plausible(
            "kJ/(kg K)", low=20, remark="It is 8.314 J/(mol K) over the molar mass."
        ),
    )
    compressibility = Parameter("1", "Compressibility factor z", default=0.95, above=0, at_most=5)
    temperature = Parameter(
        "K", "Temperature", default=300.0, above=0, plausible=Plausible.TEMPERATURE
    )
    viscosity = Parameter(
        "Pa s", "Dynamic viscosity", default=1.1e-5, above=0, plausible=Plausible("cP", high=5e-3)
    )

    cv = Parameter(
        "J/(kg K)",
        "Specific heat at constant volume; without it, that of cp/cv = 1.3 in an ideal gas",
        default=None,
        above=0,
        plausible=Plausible("kJ/(kg K)", low=50),
    )
    name = FluidName("A pure gas, whose properties CoolProp gives", None)
    composition = Composition("Mole fractions or percentages by name, likewise", None)
    pressure = Parameter(
        "Pa", "Where CoolProp is asked", default=None, above=0, plausible=Plausible.PRESSURE
    )

    def __init__(self, name: str | None = None, /, **properties: object) -> None:
        self._configure("gas", ({"name": name} if name else {}) | properties)
        if self.name or self.composition:
            wanted = [key for key in LOOKED_UP if key not in self._given]
            with located("gas: "):
                fractions = self.composition or ((self.name, 1.0),)
                self.__dict__.update(look_up(fractions, self.pressure, self.temperature, wanted))
        self.__dict__["cv"] = self.cv or self.gas_constant / 0.3

    def check(self) -> None:
        if self.name or self.composition or self.pressure:
            self.require_one_of("name", "composition")
            self.require_together("name" if self.name else "composition", "pressure")

    @property
    def cp(self) -> float:
        """cv + z·Rs, as in the paper."""
        return float(self.cv + self.compressibility * self.gas_constant)

    @property
    def sound_speed_squared(self) -> float:
        """The isothermal c² = z·Rs·T, which is also pressure over density."""
        return float(self.compressibility * self.gas_constant * self.temperature)

    def density(self, p: Scalar, T: Scalar) -> Scalar:
        """In kg/m³, for symbols or for numbers."""
        return p / (self.compressibility * self.gas_constant * T)

    def enthalpy(self, p: Scalar, T: Scalar) -> Scalar:
        """In J/kg. Only its differences have a meaning."""
        return self.cp * T

    def _values(self) -> tuple[float, ...]:
        return tuple(getattr(self, key) for key in self._settings)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gas) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())
