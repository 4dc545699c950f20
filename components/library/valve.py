"""A control valve for gas."""

from components import (
    Choice,
    Component,
    Equations,
    Expression,
    Gas,
    Input,
    Parameter,
    Plausible,
    Port,
    Variable,
    der,
    maximum,
    minimum,
    sqrt,
    where,
)

# Kv is the m³/h of water at 15 °C (999.1 kg/m³) that one bar drives through.
_AREA_PER_KV = (999.1 / 1e5) ** 0.5 / 3600
_CV_PER_KV = 1.1560992283536566
# Below this share of the pressure, the square root turns into a straight line.
_LINEAR_DROP = 1e-6
# An ideal equal-percentage trim never shuts, so it is faded out below this opening.
_SEAT = 0.05


class Valve(Component):
    """Turbulent compressible flow after IEC 60534-2-1, with choking, in either direction."""

    Kv = Parameter("m3/h", "Flow coefficient when fully open", default=None, above=0)
    Cv = Parameter("gal/min", "The same in US units, instead", default=None, above=0)
    xT = Parameter("1", "Pressure drop ratio at which air chokes", default=0.7, above=0, at_most=1)
    opening = Input(
        "1", "Opening", default=1.0, at_least=0, at_most=1, plausible=Plausible("%", high=1)
    )
    trim = Choice(("linear", "equal-percentage"), "How the coefficient follows the opening")
    rangeability = Parameter("1", "Of the equal-percentage trim", default=50.0, above=1)
    lag = Parameter("s", "Time constant of the actuator", default=0.0, at_least=0)
    leakage = Parameter(
        "1", "Share of the coefficient left when shut", default=1e-9, above=0, at_most=1
    )
    position = Variable("1", "Stem position", start=0.5)
    inlet = Port()
    outlet = Port()

    def check(self) -> None:
        self.require_one_of("Kv", "Cv")

    def equations(self, gas: Gas) -> Equations:
        inlet, outlet = self.inlet, self.outlet
        upstream = maximum(inlet.p, outlet.p)
        temperature = where(inlet.p >= outlet.p, inlet.T_in, outlet.T_in)
        choke = gas.cp / gas.cv / 1.4 * self.xT
        x = minimum(maximum((inlet.p - outlet.p) / upstream, -choke), choke)
        expansion = 1 - abs(x) / (3 * choke)
        flux = (
            x
            / (x**2 + _LINEAR_DROP**2) ** 0.25
            * upstream
            / sqrt(gas.compressibility * gas.gas_constant * temperature)
        )
        area = _AREA_PER_KV * (self.Cv / _CV_PER_KV if self.Kv is None else self.Kv)
        # A solver may take the stem a hair past its seat.
        share = maximum(
            self.leakage + (1 - self.leakage) * self._characteristic(), self.leakage / 2
        )
        return {
            "actuator": self.lag * der(self.position) == self.opening - self.position,
            "flow": inlet.q == share * area * expansion * flux,
            "mass": outlet.q == inlet.q,
        }

    @property
    def is_shut(self) -> bool:
        return self.opening == 0

    def _characteristic(self) -> Expression:
        if self.trim == "linear":
            return self.position
        seated = maximum(1 - self.position / _SEAT, 0)
        return self.rangeability ** (self.position - 1) * (1 - seated**2)
