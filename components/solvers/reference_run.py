"""Lead IDAS from each change of the inputs to the next.

It shares nothing with the engine, so it checks that. It also explains a run that cannot go on.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy.sparse import csr_array

from components.core.arrays import Array, Flags
from components.core.errors import LinepackError
from components.equations.system import Point
from components.layout.initial import initial_states
from components.layout.interface import Interface
from components.linear.diagnosis import turning_singular
from components.linear.model import LinearModel, realization
from components.solvers.dae import Dae
from components.solvers.idas import Idas, Interval
from components.solvers.implicit_step import DaeValues, ImplicitStep
from components.solvers.run_messages import failure, inputs_moved

_INTERVALS = 20
_SMALLEST_MOVEMENT = 1e-4
# In seconds. Where IDAS cannot take a step this long, the backward Euler method takes it.
_SHORTEST_SPAN = 1e-6
_MOST_FALLBACKS_IN_A_ROW = 30


class Reference:
    def __init__(
        self, point: Point, interface: Interface, model: LinearModel, tolerance: float
    ) -> None:
        self._point, self._interface, self._model, self._tolerance = (
            point,
            interface,
            model,
            tolerance,
        )
        self._dae = Dae(point, interface)
        self._implicit = ImplicitStep(self._dae)
        self._solvers: dict[float, Idas] = {}
        self.first_times: dict[tuple[str, str], float] = {}
        """Of the last run's cautions, whether or not it failed."""

    def run(
        self,
        times: Array,
        u: Array,
        ramp: bool,
        from_rest: bool,
        advance: Callable[[float], object],
    ) -> Array:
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
            run = _Run(self._point, dae, self._idas(movement), self._implicit, advance)
            try:
                reached = run.through(times, du, ramp, start[dae.states])
                return model.y0 + np.array(
                    [picked @ (dae.unknowns(m.x, m.w) - dae.origin) for m in reached]
                )
            except LinepackError as error:
                raise LinepackError(
                    f"{error}{inputs_moved(inputs, model.u0, run.inputs)}"
                ) from None
            finally:
                paths = system.layout.wiring.paths
                self.first_times = {
                    (paths[part], text): time for (part, text), time in run.first_times.items()
                }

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
            # A flow that moves by 1% moves the pressure by far less, so that needs more digits.
            dae = self._dae
            relative = (
                realization(self._model).balanced.scale / dae.scale[dae.states[~dae.is_holdup]]
            )
            weights = np.ones(len(dae.states))
            weights[~dae.is_holdup] = np.maximum(relative / relative.max(initial=1e-300), 1e-5)
            self._solvers[decade] = Idas(
                self._dae, self._tolerance, self._tolerance * decade * weights
            )
        return self._solvers[decade]


class _Run:
    def __init__(
        self,
        point: Point,
        dae: Dae,
        idas: Idas,
        implicit: ImplicitStep,
        advance: Callable[[float], object],
    ) -> None:
        self._system, self._dae, self._idas, self._implicit = point.system, dae, idas, implicit
        self._advance, self._span = advance, np.inf
        self._at = self._earlier = DaeValues(
            *(np.zeros(dae.residual.numel_in(at)) for at in range(3))
        )
        # The operating point has warned of its own.
        self._known = self._raised(self._at)
        self.inputs = self._at.u
        self.first_times: dict[tuple[int, str], float] = {}

    def through(self, times: Array, du: Array, ramp: bool, start: Array) -> Iterator[DaeValues]:
        k = 0
        self._settle(du[0], times[0], start)
        while True:
            yield self._settle(du[k], times[k])
            if k + 1 == len(times):
                return
            if intervals := self._stretch(
                times[k : k + _INTERVALS + 1], du[k : k + _INTERVALS + 1], ramp
            ):
                for interval in intervals:
                    self._arrive(interval, times[k], times[k + 1])
                    k += 1
                    if interval is not intervals[-1]:
                        yield self._settle(du[k], times[k])
                continue
            if times[k + 1] > times[k]:
                self._integrate(times[k], times[k + 1], du[k + 1] if ramp else du[k])
            k += 1

    def _stretch(self, times: Array, du: Array, ramp: bool) -> list[Interval]:
        """Many even steps under one straight input in a single call, since a restart is dear."""
        span = times[-1] - times[0]
        if len(times) <= _INTERVALS or not len(self._at.x) or not 0 < span <= self._span:
            return []
        share = np.linspace(0, 1, len(times))
        straight = du[0] + ramp * np.outer(share, du[-1] - du[0])
        if (
            abs(times - times[0] - share * span).max() > 1e-11 * span
            or (abs(du - straight) > 1e-11 * abs(du).max(axis=0)).any()
        ):
            return []
        return self._attempt(du[-1], span, _INTERVALS)

    def _attempt(self, u: Array, span: float, count: int) -> list[Interval]:
        """A failure shortens later spans, which pins down where it happens."""
        intervals = self._idas.advance(self._at, u, span, count)
        self._span = 2 * self._span if intervals else span / 4
        return intervals

    def _integrate(self, start: float, end: float, last: Array) -> None:
        now, first, fallbacks, self._earlier = start, self._at.u, 0, self._at
        while now < end:
            span = self._span if len(self._at.x) else (end - start) / _INTERVALS
            goal = end if now + span * (1 + 1e-6) > end else now + span
            u = last + (end - goal) / (end - start) * (first - last)
            if len(self._at.x) and goal - now > _SHORTEST_SPAN:
                if not (intervals := self._attempt(u, goal - now, 1)):
                    continue
                interval = intervals[0]
                fallbacks *= goal - now < 100 * _SHORTEST_SPAN
            else:
                reached, fallbacks = self._implicit.take(self._at, u, goal - now), fallbacks + 1
                if reached is None or fallbacks > _MOST_FALLBACKS_IN_A_ROW:
                    raise self._failure(now)
                interval, self._span = (
                    Interval(reached, self._raised(reached)),
                    8 * max(self._span, _SHORTEST_SPAN),
                )
            self._arrive(interval, now, goal)
            self._settle(u, goal)
            now = goal

    def _settle(self, u: Array, now: float, x: Array | None = None) -> DaeValues:
        """Solve the rates and the algebraic unknowns sharply, for inputs that may have jumped."""
        self.inputs = u
        has_jumped = not np.allclose(u, self._at.u, rtol=1e-10, atol=0) or (
            x is not None and x.any()
        )
        if (settled := self._implicit.take(self._at, u, x=x)) is None:
            if has_jumped:
                raise self._failure(now)
            return self._at
        if has_jumped and self._dae.is_holdup.any():
            # The little gas in the junctions is replaced at once.
            for _ in range(3):
                settled = self._implicit.take(settled, u, 0.01 * self._dae.is_holdup) or settled
        self._at = settled
        self._note(self._raised(settled), now)
        return settled

    def _arrive(self, interval: Interval, start: float, end: float) -> None:
        self._locate(self._at, interval, start, end, depth=3)
        self._at = interval.end
        self._advance(end - start)

    def _locate(
        self, first: DaeValues, interval: Interval, start: float, end: float, depth: int
    ) -> None:
        """Go over an interval again in shorter ones, to find when its new cautions were raised."""
        if not (interval.raised & ~self._known).any():
            return
        is_vague = depth and len(first.x) and end - start > _SHORTEST_SPAN
        pieces = (
            self._idas.advance(first, interval.end.u, end - start, _INTERVALS) if is_vague else []
        )
        times = np.linspace(start, end, _INTERVALS + 1)
        for piece, left, right in zip(pieces, times, times[1:], strict=False):
            self._locate(first, piece, left, right, depth - 1)
            first = piece.end
        if not pieces:
            self._note(interval.raised, end)

    def _raised(self, values: DaeValues) -> Flags:
        return self._dae.raised(*values).full().ravel() != 0

    def _note(self, raised: Flags, now: float) -> None:
        for caution in np.flatnonzero(raised & ~self._known):
            self.first_times[self._dae.cautions[caution]] = now
        self._known = self._known | raised

    def _failure(self, now: float) -> LinepackError:
        """The equations are nearly singular here. Their null vectors show which, and which way."""
        dae, at = self._dae, self._at
        rows, direction = turning_singular(
            *(csr_array(self._implicit.jacobian(m)) for m in (self._earlier, at))
        )
        direction /= max(abs(direction[dae.place[~dae.is_state]]).max(initial=0), 1e-300)
        near = [self._raised(at._replace(w=at.w + size * direction)) for size in (0, 0.01, -0.01)]
        cautions = [dae.cautions[number] for number in np.flatnonzero(np.any(near, axis=0))]
        reached = dae.unknowns(at.x, at.w)
        return failure(
            self._system, now, dae.origin, reached, dae.equations[rows].tolist(), cautions
        )
