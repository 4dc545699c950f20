"""A pressure regulator, ideal or with a capacity."""

from components import (
    Cautions,
    Equations,
    Gas,
    Input,
    LinepackError,
    Parameter,
    Plausible,
    Variable,
    der,
    homotopy,
    maximum,
    minimum,
    where,
)
from components.library.flow_laws import (
    ATMOSPHERE,
    Rated,
    full_Kv,
    is_below,
    linear_flow,
    upstream,
    valve_flow,
)
from components.library.seats import LEAKAGE, lock_up_vent, smooth_step

# Back pressure shuts it over this share of the pressure.
_SEATING_DROP = 1e-5
# The inlet's pressure presses its plug into the seat.
_FORWARD_LEAKAGE = 1e-3 * LEAKAGE
# Near the atmosphere's pressure, the droop counts from this share of the absolute one.
_LEAST_GAUGE = 0.01
_WIDE_OPEN = 1 - 1e-6


class PressureRegulator(Rated):
    """Holds its outlet at a pressure, at once and at any flow.

    With `Kv` or `Cv` it is a real one: it opens as its outlet droops below that pressure,
    passes no more than its capacity, and shuts against reverse flow."""

    pressure = Input(
        "Pa",
        "Outlet pressure; with a capacity, that at zero flow",
        above=0,
        plausible=Plausible.PRESSURE,
    )
    droop = Parameter(
        "1",
        "Share of the gauge pressure that it gives up to open fully",
        default=0.05,
        above=0,
        at_most=1,
        plausible=Plausible("%", high=1),
    )
    lag = Parameter("s", "Time constant of its stem", default=0.0, at_least=0)
    position = Variable("1", "How far it is open", start=0.5)

    def check(self) -> None:
        if self.Kv or self.Cv:
            self.require_one_of("Kv", "Cv")
        elif idle := self.given.keys() & {"droop", "lag", "xT"}:
            raise LinepackError(f"{min(idle)} needs a capacity. Give Kv or Cv too.")

    def equations(self, gas: Gas) -> Equations:
        inlet, outlet = self.inlet, self.outlet
        if self.Kv is None and self.Cv is None:
            return {"set point": outlet.p == self.pressure, "mass": outlet.q == inlet.q}
        band = self.droop * maximum(abs(self.pressure - ATMOSPHERE), _LEAST_GAUGE * self.pressure)
        wanted = minimum(maximum((self.pressure - outlet.p) / band, 0), 1)
        state, Kv = upstream(self, gas), full_Kv(self)
        leak = where(state.drop > 0, _FORWARD_LEAKAGE, LEAKAGE)
        share = self.position * smooth_step(state.drop / _SEATING_DROP) + leak
        flow = share * valve_flow(state, Kv, self.xT)
        return {
            "stem": self.lag * der(self.position) == wanted - self.position,
            "flow": inlet.q == homotopy(flow, linear_flow(state, Kv)),
            "mass": outlet.q == inlet.q - lock_up_vent(outlet.p / self.pressure, self.position),
        }

    def cautions(self, gas: Gas) -> Cautions:
        if self.Kv is not None or self.Cv is not None:
            return {
                "it is wide open, and cannot hold its set point. Raise its inlet's pressure or its "
                "capacity.": self.position > _WIDE_OPEN
            }
        return {
            "its inlet is below its set point, which a real regulator cannot hold. "
            "Lower the set point.": is_below(self.inlet.p, self.outlet.p),
            "gas flows backwards through the regulator, where a real one would shut. "
            "Check the pressures behind it.": self.inlet.q < -self.inlet.still_flow,
        }
