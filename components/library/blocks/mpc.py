"""A model predictive controller. Its designer gives it its law."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from components import (
    Cautions,
    Component,
    Controller,
    Count,
    Declarations,
    Equations,
    Gas,
    Input,
    LinepackError,
    Parameter,
    PredictiveDesigner,
    SampleTime,
    Scalar,
    Setting,
    Structural,
    Variable,
    der,
    during_run,
    limited,
    listing,
    maximum,
    minimum,
    where,
)
from components.library.blocks.linear_block import plain_name, weighted
from components.library.blocks.mpc_tables import Horizon, Names, Prices, SignalTables

MOST_STATES = 100
_DESIGNER = PredictiveDesigner()
_LASTING_EXCESS = 0.1  # in `within`: a limit that gives way by more at rest is broken


class MPC(Controller):
    """Model predictive control, designed from the plant's own linear model. It needs no wires.

    Each key of a signal's table is also a parameter, such as `hp_p_setpoint` for "hp.p"."""

    sample_time = SampleTime("s", "Time between its samples", at_least=1e-6)
    controlled = SignalTables(
        "For each signal that it holds: `setpoint`, `within`, `min`, `max` and `noise`",
        ("setpoint", "within", "min", "max", "noise"),
        '"hp.p" = { setpoint = "40 bar", within = "0.3 bar" }',
    )
    manipulated = SignalTables(
        "For each input that it moves: `min`, `max`, `rate` and `move`",
        ("min", "max", "rate", "move"),
        '"V1.opening" = { min = 0, max = 1, rate = "2 %/s" }',
    )
    disturbances = Names("Inputs of the plant that it measures, and answers at once", default=())
    horizon = Horizon("How many samples it looks ahead, or a time with its unit", default=None)
    order = Count("The most states in its model", at_most=MOST_STATES, default=None)
    prices = Prices(
        "The cost of each signal, for each SI unit. What freedom is left makes their sum least",
        default=(),
    )
    auto = Input("1", "1 for automatic, and 0 for manual", default=1.0, at_least=0, at_most=1)
    _law: Setting[Any] = Setting("What its design gave", None)
    _lag = Parameter("1", default=0.0)
    _gave_up = Variable("1", "Whether its solver reached its limit of work", start=0)

    def declarations(self) -> Declarations:
        signals = [*dict(self.controlled), *dict(self.manipulated), *self.disturbances]
        names = list(map(plain_name, signals))
        if alike := [x for x, each in zip(signals, names, strict=True) if names.count(each) > 1]:
            raise LinepackError(
                f"{listing(alike)} would have one name in it. List each signal in one role only."
            )
        members = dict(self._members())
        problem = self.optimization
        states = (x for x in (*problem.read, *problem.written) if x[0] == "_") if problem else ()
        if problem and self._law.patience:
            members["_overload"] = Variable("1", "Share of the last samples in overload", start=0)
        return members | {name: Variable("1", "State", start=0) for name in states}

    def with_law(self, law: Any) -> Self:
        """Give it its design.

        Parameters
        ----------
        law
            What its designer found.

        Returns
        -------
        MPC
            The copy.
        """
        return self.with_details({"_law": law})

    @property
    def law(self) -> Any:
        return self._law

    @property
    def designer(self) -> Any:  # type: ignore[override]
        return None if self._law else _DESIGNER

    @property
    def optimization(self) -> Any:  # type: ignore[override]
        return self._law and self._law.optimization

    @property
    def is_sampled(self) -> bool:
        """Until it is designed, it only leads to the steady state."""
        return bool(self._law)

    @property
    def measured(self) -> tuple[str, ...]:
        return tuple(plain_name(signal) for signal, _ in self.controlled)

    @property
    def moved(self) -> tuple[str, ...]:
        return tuple(plain_name(signal) for signal, _ in self.manipulated)

    @property
    def default_inputs(self) -> tuple[str, ...]:  # type: ignore[override]
        held = (signal for signal, keys in self.controlled if "setpoint" in dict(keys))
        return tuple(f"{plain_name(signal)}_setpoint" for signal in held)

    @property
    def sensed(self) -> tuple[str, ...]:
        """The inputs of its law: the measured signals, the disturbances and the set points."""
        return (*self.measured, *map(plain_name, self.disturbances), *self.default_inputs)

    @property
    def validities(self) -> tuple[str, ...]:
        return tuple(f"{name}_valid" for name in self.measured)

    @property
    def switches(self) -> tuple[str, ...]:
        """Its other inputs."""
        return ("auto", *self.validities, *(f"{name}_manual" for name in self.moved))

    def measured_inputs(self, wired: Sequence[str]) -> Sequence[str]:
        return [name for name in wired if name in self.measured]

    def check(self) -> None:
        signals = [*dict(self.controlled), *dict(self.manipulated)]
        held = [signal for signal, keys in self.controlled if "setpoint" in dict(keys)]
        if len(held) > len(self.moved):
            raise LinepackError(
                f"it has more set points than it can hold: {len(held)}, for {listing(held)}, but "
                f"it moves only {listing(dict(self.manipulated))}. Manipulate another input, or "
                "give a signal min and max in place of its set point."
            )
        for signal, name in zip(signals, (*self.measured, *self.moved), strict=False):
            low, high = getattr(self, f"{name}_min"), getattr(self, f"{name}_max")
            if isinstance(low, float) and isinstance(high, float) and low >= high:
                raise LinepackError(f"the min of {signal} is not below its max. Swap them.")
            if name in self.measured and signal not in held and low is None and high is None:
                raise LinepackError(f"{signal} has nothing to keep to. Give setpoint, min or max.")

    def suggested(
        self, sources: Mapping[str, Component], drives: Mapping[str, float]
    ) -> dict[str, object]:
        """As texts, so that a bare number is questioned as any other is."""
        found: dict[str, object] = {}
        for name in self.moved:
            if f"{name}_manual" not in {*self.given, *sources}:
                found |= {f"{name}_manual": drives.get(name, 0.0), f"_takes_{name}": 1}
        return found | {
            f"{plain_name(signal)}_{key}": value if isinstance(value, str) else repr(float(value))
            for signal, keys in (*self.controlled, *self.manipulated)
            for key, value in keys
        }

    def at_operating_point(self, signals: Mapping[str, float]) -> dict[str, float]:
        return {f"{x}_manual": signals[x] for x in self.moved if getattr(self, f"_takes_{x}")}

    def equations(self, gas: Gas) -> Equations:
        return self._following(self._law) if self._law else self._seeking_rest()

    def modes(self) -> Cautions:
        return {"is in manual": self.auto < 0.5, "is active": True}

    def cautions(self, gas: Gas) -> Cautions:
        text = (
            "its solver stopped short of the best moves, though they keep to their limits. "
            "Shorten its horizon, or check its inputs."
        )
        found: dict[str, Any] = {text: self._gave_up > 0.5}
        if law := self._law:
            is_past: Scalar = 0.0
            signals = (*self._values(*self.measured), *self._unlimited(law))
            for signal, (low, high) in zip(signals, law.watched.T.tolist(), strict=True):
                is_past += (signal < low) + (signal > high)
            text = "it meets a limit, which only a nonlinear run takes as it does."
            found[text] = during_run(0, is_past) > 0
            found |= self._broken_limits(law)
        return found

    def _broken_limits(self, law: Any) -> Cautions:
        found = {}
        rows = zip(self.controlled, self.measured, law.limits.T.tolist(), strict=True)
        for (signal, _), name, (low, high, within) in rows:
            value, excess, valid = self._values(name, f"_excess_{name}", f"{name}_valid")
            past: Any = maximum(low - value, value - high) / within
            is_broken = (past > 1) + (past > _LASTING_EXCESS) * (abs(excess) > _LASTING_EXCESS)
            text = (
                f"it cannot keep {signal} within its limits. The load, a dead time or the inputs' "
                "own limits and rates are too much for it."
            )
            if math.isfinite(min(-low, high)):
                found[text] = during_run(is_broken * (valid > 0.5) * (self.auto > 0.5), 0) > 0
        return found

    def own_wires(self) -> list[tuple[str, str]]:
        read = (*dict(self.controlled), *self.disturbances)
        return [
            *((signal, f"{self.name}.{plain_name(signal)}") for signal in read),
            *((f"{self.name}.{plain_name(signal)}", signal) for signal, _ in self.manipulated),
        ]

    def _seeking_rest(self) -> Equations:
        """Each output integrates a sum of its signals, whose weights the search chooses."""
        signals, found = self._values(*self.measured, *self.moved), {}
        for row, name in enumerate(self.moved):
            total = sum(getattr(self, f"_weight{row}_{at}") * x for at, x in enumerate(signals))
            gap = getattr(self, f"_goal{row}") - total
            found[f"rest of {name}"] = self._lag * der(getattr(self, name)) == gap
        return found | {"solver": self._gave_up == 0}

    def _following(self, law: Any) -> Equations:
        problem, period, count = law.optimization, self.sample_time, len(law.update)
        states, known = self._values(*problem.read), self._known(law)
        found, shares = {}, []
        for at, (name, wanted) in enumerate(zip(self.moved, self._unlimited(law), strict=True)):
            rest, span, low, high, step = (
                float(x[at]) for x in (law.resting, law.spans, law.lowest, law.highest, law.steps)
            )
            # The solver keeps to the limits already. These hold even if it gives up.
            wanted += span * getattr(self, problem.written[at])
            if step < float("inf"):
                last = rest + span * known[count + at]
                paced = minimum(maximum(wanted, last - step), last + step)
                wanted = where(self.is_clocked, paced, wanted)
            wanted = where(self.auto < 0.5, getattr(self, f"{name}_manual"), wanted)
            ends = (x if abs(x) < float("inf") else None for x in (low, high))
            found[f"limits of {name}"] = getattr(self, name) == limited(wanted, *ends)
            shares.append((getattr(self, name) - rest) / span)
        estimates = [weighted(row, known + shares) for row in law.update]
        if law.patience:
            # In an overload the plant is far from the model, and the faster estimator would swing.
            (lately,), usual = self._values("_overload"), estimates[: count // 2]
            excesses = self._values(*(f"_excess_{name}" for name in self.measured))
            is_overloaded = sum(map(abs, excesses)) > _LASTING_EXCESS
            found["overload"] = der(lately) * period * law.patience == is_overloaded - lately
            faster = zip(usual, estimates[count // 2 :], strict=True)
            estimates = [*usual, *(where(lately > 0.5, slow, fast) for slow, fast in faster)]
        for name, state, value in zip(problem.read, states, [*estimates, *shares], strict=False):
            found[f"update of {name}"] = der(state) * period == value - state
        for name in (*problem.written, problem.gave_up):  # which the solver then sets
            found[f"update of {name}"] = der(getattr(self, name)) * period == -getattr(self, name)
        return found

    def _known(self, law: Any) -> list[Scalar]:
        pairs = zip(law.optimization.read, law.optimization.resting.tolist(), strict=True)
        known = [getattr(self, name) - rest for name, rest in pairs]
        rows = zip(self._values(*self.validities), law.optimization.stand_ins, strict=True)
        for at, (valid, row) in enumerate(rows, law.optimization.first_reading):
            known[at] = where(valid < 0.5, weighted(row, known), known[at])
        return known

    def _unlimited(self, law: Any) -> list[Scalar]:
        rows = zip(law.resting.tolist(), law.spans.tolist(), law.unlimited, strict=True)
        known = self._known(law)
        return [rest + span * weighted(row, known) for rest, span, row in rows]

    def _values(self, *names: str) -> list[Any]:
        return [getattr(self, name) for name in names]

    def _members(self) -> Iterator[tuple[str, Any]]:
        controlled, manipulated = self.controlled, self.manipulated
        size: dict[str, Any] = {"default": None, "above": 0, "difference": True}
        for at, (signal, keys) in enumerate(controlled):
            name, unit = plain_name(signal), f"{{y{at}}}"
            yield name, Input(unit, "Measurement", wired=True)
            if "setpoint" in dict(keys):
                yield f"{name}_setpoint", Input(unit, f"Set point for {signal}", default=None)
            yield (
                f"{name}_valid",
                Input(
                    "1",
                    "While it is 0, the model stands in for the reading",
                    default=1.0,
                    at_least=0,
                    at_most=1,
                ),
            )
            yield f"{name}_within", Structural(unit, "Deviation that costs one", **size)
            yield f"{name}_noise", Structural(unit, "Standard deviation of its sensor", **size)
            yield from _limits(name, unit)
        for at, (signal, _) in enumerate(manipulated):
            name, unit = plain_name(signal), f"{{u{at}}}"
            yield name, Variable(unit, "Output", start=0)
            yield (
                f"{name}_manual",
                Input(
                    unit, "Output in manual; without it, that of the operating point", default=0.0
                ),
            )
            yield f"_takes_{name}", Parameter("1", default=0.0)
            yield f"{name}_rate", Structural(f"{unit}/s", "Fastest change", default=None, above=0)
            yield f"{name}_move", Structural(unit, "Change in one sample that costs one", **size)
            yield from _limits(name, unit)
            yield f"_goal{at}", Input("1", default=0.0)
            for column in range(len(controlled) + len(manipulated)):
                is_own = column == len(controlled) + at
                yield f"_weight{at}_{column}", Parameter("1", default=float(is_own))
        for at, signal in enumerate(self.disturbances):
            yield plain_name(signal), Input(f"{{w{at}}}", "Disturbance", wired=True)


def _limits(name: str, unit: str) -> Iterator[tuple[str, object]]:
    yield f"{name}_min", Structural(unit, "Lower limit", default=None)
    yield f"{name}_max", Structural(unit, "Upper limit", default=None)
