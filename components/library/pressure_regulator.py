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
    during_run,
    maximum,
    minimum,
    where,
)
from components.library.flow_laws import (
    ATMOSPHERE,
    LEAKAGE,
    Rated,
    full_Kv,
    search_flow,
    smooth_step,
    upstream,
    valve_flow,
)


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
        band = self.droop * maximum(abs(self.pressure - ATMOSPHERE), 0.01 * self.pressure)
        state = upstream(self, gas)
        shortfall = (self.pressure - outlet.p) / band
        share = self.position * smooth_step(1e5 * state.drop) + LEAKAGE * where(
            state.drop > 0, 1e-3, 1
        )
        # At rest, a shut one bleeds 1e-8 kg/s. So a dead end settles at the set point, where its
        # leak alone would take it to the inlet's pressure.
        bleed = during_run(0, 1e-7 * maximum(outlet.p / self.pressure - 0.9, 0))
        return {
            "stem": self.lag * der(self.position)
            == minimum(maximum(shortfall, 0), 1) - self.position,
            "flow": inlet.q
            == share * valve_flow(state, full_Kv(self), self.xT) + search_flow(state),
            "mass": outlet.q == inlet.q - bleed * (1 - smooth_step(1e4 * self.position)),
        }

    def cautions(self, gas: Gas) -> Cautions:
        if self.Kv is not None or self.Cv is not None:
            return {
                "it is wide open, and cannot hold its set point. Raise its inlet's pressure or its "
                "capacity.": self.position > 1 - 1e-6
            }
        return {
            "its inlet is below its set point, which a real regulator cannot hold. "
            "Lower the set point.": self.inlet.p < self.outlet.p * (1 - 1e-9),
            "gas flows backwards through the regulator, where a real one would shut. "
            "Check the pressures behind it.": self.inlet.q < -self.inlet.still_flow,
        }
