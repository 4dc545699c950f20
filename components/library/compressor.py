"""A compressor under a ratio, under a discharge pressure, or on its curve."""

from components import (
    Cautions,
    Component,
    Curve,
    Equations,
    Gas,
    Input,
    LinepackError,
    Parameter,
    Plausible,
    Port,
    Variable,
    der,
)
from components.library.head_curve import HeadCurve
from components.library.options import SPEED


class Compressor(Component):
    """Adiabatic compression with an isentropic efficiency. Give `ratio`, or
    `discharge_pressure`, or `curve` with `rated_speed` and `speed`."""

    ratio = Input("1", "Pressure ratio", default=None, above=0)
    discharge_pressure = Input(
        "Pa", "Discharge pressure", default=None, above=0, plausible=Plausible.PRESSURE
    )
    curve = Curve(
        Parameter("m3/s", "suction volume flow", at_least=0, plausible=Plausible("m3/h", high=300)),
        Parameter("J/kg", "isentropic head", at_least=0, plausible=Plausible("kJ/kg", low=1000)),
        "Pairs of suction volume flow and isentropic head, at the rated speed",
    )
    rated_speed = Parameter("rad/s", "Speed at which the curve holds", **SPEED)
    speed = Input("rad/s", "Shaft speed", **SPEED)
    inertia = Parameter(
        "1/m", "Length over area of its gas path, on a curve", default=0.0, at_least=0
    )
    efficiency = Parameter(
        "1",
        "Isentropic efficiency",
        default=0.8,
        above=0,
        at_most=1,
        plausible=Plausible("%", high=1),
    )
    discharge_temperature = Variable("K", "Discharge temperature")
    power = Variable("W", "Gas power")
    curve_position = Variable("1", "Flow over the curve's last flow, at this speed", start=0.8)
    inlet = Port()
    outlet = Port()

    def check(self) -> None:
        self.require_one_of("ratio", "discharge_pressure", "curve")
        self.require_together("curve", "rated_speed", "speed")
        if self.curve and self.curve[-1][1] >= self.curve[-2][1]:
            raise LinepackError(
                "the curve's head must fall at its last point. Add one at a higher flow."
            )

    def equations(self, gas: Gas) -> Equations:
        inlet, outlet, zR = self.inlet, self.outlet, gas.cp - gas.cv
        heating = inlet.T_in * ((outlet.p / inlet.p) ** (zR / gas.cp) - 1) / self.efficiency
        common = {
            "mass": outlet.q == inlet.q,
            "heating": self.discharge_temperature == inlet.T_in + heating,
            "power": self.power == inlet.q * gas.cp * heating,
            "gas at the outlet": outlet.T_out == self.discharge_temperature,
        }
        if self.ratio is not None:
            return common | {"pressure ratio": outlet.p == self.ratio * inlet.p}
        if self.discharge_pressure is not None:
            return common | {"discharge pressure": outlet.p == self.discharge_pressure}
        # The fan laws: flow goes with the speed, and head with its square.
        curve, speed = HeadCurve(self.curve), self.speed / self.rated_speed
        volume_flow, head = (
            self.curve_position * curve.last_flow * speed,
            curve.head(self.curve_position) * speed**2,
        )
        reached = inlet.p * (1 + head / (gas.cp * inlet.T_in)) ** (gas.cp / zR)
        return common | {
            "suction flow": inlet.q == volume_flow * inlet.p / (zR * inlet.T_in),
            "head": self.inertia * der(inlet.q) == reached - outlet.p,
        }

    def cautions(self, gas: Gas) -> Cautions:
        found = {
            "gas flows backwards through the compressor. Check which way it is drawn, "
            "and the pressures around it.": self.inlet.q < -self.inlet.still_flow,
            "the discharge pressure is below the suction pressure, so it acts as a turbine. "
            "Check its setting.": self.outlet.p < self.inlet.p * (1 - 1e-9),
        }
        if self.curve is None:
            return found
        curve, position = HeadCurve(self.curve), self.curve_position
        return found | {
            "the operating point lies left of the curve's peak, where the compressor would surge. "
            "Raise the flow, or open a recycle valve. "
            "Simulating surge needs an inertia.": position < curve.peak,
            "the operating point lies beyond the curve's ends, where its head is extrapolated. "
            "Add points to the curve.": (position < curve.first) | (position > 1),
        }
