"""Lead IDAS from each change of the inputs to the next.

It shares nothing with the engine, so it checks that.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from components.core.arrays import Array
from components.core.errors import LinepackError
from components.equations.system import Point
from components.layout.initial import initial_states
from components.layout.interface import Interface
from components.linear.model import LinearModel, realization
from components.linear.movement import state_shares
from components.solvers.dae import Dae
from components.solvers.idas import Idas
from components.solvers.implicit_step import DaeValues, ImplicitStep

_SMALLEST_MOVEMENT = 1e-4
# In seconds. Where IDAS cannot take a step this long, the backward Euler method takes it.
_SHORTEST_SPAN = 1e-6
_MOST_FALLBACKS_IN_A_ROW = 30
# In seconds. After a jump, spools and junctions settle at once, by a step this long.
_SETTLING = 1.0


class Reference:
    def __init__(
        self,
        point: Point,
        interface: Interface,
        model: LinearModel,
        tolerance: float,
        as_first_released: bool,
    ) -> None:
        self._point, self._interface, self._model = point, interface, model
        self._tolerance, self._dae = tolerance, Dae(point, interface, as_first_released)
        self._implicit = ImplicitStep(self._dae)
        self._solvers: dict[float, Idas] = {}

    def run(self, times: Array, u: Array, *, ramp: bool = False, from_rest: bool = False) -> Array:
        """The outputs at each time."""
        model, dae, system = self._model, self._dae, self._point.system
        du, start = u - model.u0, np.zeros(len(dae.origin))
        given = {} if from_rest else initial_states(system.layout, system.initial, dae.is_state)
        for at, value in given.items():
            start[at] = (value - dae.origin[at]) / dae.scale[at]
        inputs = realization(model).inputs
        movement = max(
            (abs(du) / [signal.nominal for signal in inputs]).max(initial=0), abs(start).max()
        )
        picked = self._interface.output_matrix(len(dae.origin))
        with np.errstate(all="ignore"):
            reached = _Run(dae, self._idas(movement), self._implicit).through(
                times, du, ramp, start[dae.states]
            )
            return model.y0 + np.array(
                [picked @ (dae.unknowns(v.x, v.w) - dae.origin) for v in reached]
            )

    def resting_states(self) -> dict[str, float]:
        describe, x = self._point.system.layout.describe, self._point.unknowns
        return {describe(at)[0]: float(x[at]) for at in self._dae.states.tolist()}

    def rates(self, deviations: Mapping[str, float], u: Array) -> dict[str, float] | None:
        """Each state's, where the states are this far from the operating point."""
        dae, layout = self._dae, self._point.system.layout
        names, scale = [layout.describe(at)[0] for at in dae.states.tolist()], dae.scale[dae.states]
        rest = DaeValues(np.zeros(len(names)), np.zeros(len(dae.origin)), 0 * u)
        with np.errstate(all="ignore"):
            found = self._implicit.take(
                rest, u - self._model.u0, x=np.array([deviations[name] for name in names]) / scale
            )
        return found and dict(
            zip(names, (found.w[dae.place[dae.states]] * scale).tolist(), strict=True)
        )

    def _idas(self, movement: float) -> Idas:
        decade = 10.0 ** np.floor(np.log10(np.clip(movement, _SMALLEST_MOVEMENT, 1)))
        if decade not in self._solvers:
            dae, slow = self._dae, ~self._dae.is_holdup
            weights = np.ones(len(dae.states))
            weights[slow] = state_shares(self._model, dae.scale[dae.states[slow]])
            self._solvers[decade] = Idas(
                self._dae, self._tolerance, self._tolerance * decade * weights
            )
        return self._solvers[decade]


class _Run:
    def __init__(self, dae: Dae, idas: Idas, implicit: ImplicitStep) -> None:
        self._dae, self._idas, self._implicit, self._span = dae, idas, implicit, np.inf
        self._at = DaeValues(*(np.zeros(dae.residual.numel_in(at)) for at in range(3)))

    def through(self, times: Array, du: Array, ramp: bool, start: Array) -> Iterator[DaeValues]:
        yield self._settle(du[0], times[0], start)
        for row in range(1, len(times)):
            self._integrate(times[row - 1], times[row], du[row if ramp else row - 1])
            yield self._settle(du[row], times[row])

    def _integrate(self, start: float, end: float, last: Array) -> None:
        now, first, fallbacks = start, self._at.u, 0
        while now < end:
            span = self._span if len(self._at.x) else end - start
            goal = end if now + span * (1 + 1e-6) > end else now + span
            u = last + (end - goal) / (end - start) * (first - last)
            if len(self._at.x) and goal - now > _SHORTEST_SPAN:
                reached = self._idas.advance(self._at, u, goal - now)
                # A failure shortens later spans, which pins down where it happens.
                self._span = 2 * self._span if reached else (goal - now) / 4
                if not reached:
                    continue
                fallbacks *= goal - now < 100 * _SHORTEST_SPAN
            else:
                reached, fallbacks = self._implicit.take(self._at, u, goal - now), fallbacks + 1
                if reached is None or fallbacks > _MOST_FALLBACKS_IN_A_ROW:
                    raise _failure(now)
                self._span = 8 * max(self._span, _SHORTEST_SPAN)
            self._at, now = reached, goal
            self._settle(u, now)

    def _settle(self, u: Array, now: float, x: Array | None = None) -> DaeValues:
        """Solve the rates and the algebraic unknowns sharply, for inputs that may have jumped."""
        has_jumped = not np.allclose(u, self._at.u, rtol=1e-10, atol=0) or (
            x is not None and x.any()
        )
        if (settled := self._implicit.take(self._at, u, x=x)) is None:
            if has_jumped:
                raise _failure(now)
            return self._at
        if has_jumped and self._dae.is_holdup.any():
            settled = self._implicit.take(settled, u, _SETTLING * self._dae.is_holdup) or settled
        self._at = settled
        return settled


def _failure(now: float) -> LinepackError:
    return LinepackError(
        f"IDAS, which runs the plant's equations on their own, failed at t = {now:.6g} s. "
        "Run the plant with simulate --nonlinear, which can say why."
    )
