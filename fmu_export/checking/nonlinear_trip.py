"""A nonlinear FMU's run in fmpy, against the plant's equations."""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from components import LinearModel, LinepackError, LinepackWarning, Network, Signal
from components.backend import (
    Array,
    Audit,
    Form,
    Simulator,
    Unsolved,
    as_text,
    coarse_system,
    differing,
    listing,
    nearby,
    open_settings,
    progress,
    realization,
    setting_digests,
    settings_record,
    simulator,
    tidy_time,
    with_same_grids,
)
from fmu_export.checking.loaded_fmu import FmuFailureError, ImportedFmu
from fmu_export.options import SETTINGS

_MOVES, _PARAMETER_CHANGE = 0.1 / 4.0 ** np.arange(5), 0.05
# Short steps catch the rates alive, and long ones let the slow parts move.
_STEP_SHARES = np.array([0.0013, 0.1093, 0.3117, 0.0119, 0.5658])
_RADIANS, _MOST_STATES_FOR_POLES = 100, 600  # of the fastest ringing
_DAMPED_FOR_LONGER = 30  # a damped wave may ring once the plant has moved
# A run lasts for this many of the shortest sample time, if that makes it at most so much longer.
_SAMPLES, _MOST_STRETCH = (3.37, 314.1), 30
_MOST_CLOCKS, _MOST_INSTANTS = 3, 40
_LEAST_MOVEMENT = 1e-3  # of a nominal value
# Shares of the run: the steps over which the states must move as their rates say.
_SHORT_STEPS = 10.0 ** np.arange(-6, -2)
_ROUNDING = 1e-9  # of a state's size: a change that is smaller tells nothing
_PIECES = 8


class _Plan(NamedTuple):
    jumps: Array
    """The times at which the inputs jump, and the end."""
    samples: list[float]
    stops: list[float]
    """All times at which the audit reads the FMU."""


def changed_settings(fmu: ImportedFmu, network: Network) -> Iterator[str]:
    """No short run shows a setting that acts only far away, such as a relief valve's."""
    try:
        stored = json.loads((fmu.folder / SETTINGS).read_bytes())
        digests = stored.get("digests") or setting_digests(stored["settings"])
        changed = differing(settings_record(coarse_system(network)), digests)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        yield f"{SETTINGS} is missing or damaged."
        return
    if changed:
        yield f"it was exported from a plant with another {listing(changed)}."


def nonlinear_errors(fmu: ImportedFmu, network: Network) -> dict[str, float]:
    """The worst over a run of the plant as it is, and one with each parameter changed."""
    errors: dict[str, float] = {}
    with (
        warnings.catch_warnings(action="ignore", category=LinepackWarning),
        progress("Checking the FMU", 1 + len(fmu.names("parameter"))) as advance,
    ):
        for changes, plant in _variants(fmu, network):
            for name, error in _Trip(fmu, simulator(plant), changes).errors().items():
                errors[name] = max(errors.get(name, 0), error if error == error else np.inf)
            advance(1)
    return errors


def _variants(fmu: ImportedFmu, network: Network) -> Iterator[tuple[dict[str, float], Network]]:
    yield {}, network
    names = [n for n in fmu.names("parameter") if fmu.variables[n].type != "Boolean"]
    try:
        settings = open_settings(network, simulator(network).point, names) if names else {}
    except LinepackError as error:
        raise FmuFailureError(f"the plant does not have its parameters: {error}") from None
    for name, setting in settings.items():
        signal = Signal(name, setting.declared.unit, display=setting.display)
        if not fmu.units.adopt(fmu.variables[name], signal, setting.value):
            raise FmuFailureError(
                f'its parameter {name} has the wrong unit, "{fmu.variables[name].unit}"'
            )
        for share in (_PARAMETER_CHANGE, -_PARAMETER_CHANGE, 1e-3):
            value = nearby(setting.declared, setting.value, share)
            try:
                plant = with_same_grids(network, {name: as_text(value, setting.declared.unit)})
                plant.operating_point()
            except LinepackError:
                continue
            yield {name: value}, plant
            break


class _Trip:
    def __init__(self, fmu: ImportedFmu, plant: Simulator, changes: Mapping[str, float]) -> None:
        form: Form = "engine" if fmu.description.coSimulation else "model exchange"
        self._fmu, self._plant, self._changes, self._model = fmu, plant, changes, plant.model
        self._audit = Audit(plant.point, plant.interface, form)
        self._plan = _plan(plant.model, self._audit, _STEP_SHARES[: 2 if changes else None])
        self._own = np.isin(self._audit.states, plant.model.states)

    def errors(self) -> dict[str, float]:
        """The moves shrink where they ask for more than the plant, or the audit, can do."""
        for size in _MOVES[:-1]:
            with suppress(FmuFailureError, Unsolved):
                return self._errors(self._inputs(size), may_give_up=True)
        try:
            return self._errors(self._inputs(_MOVES[-1]), may_give_up=False)
        except Unsolved:
            raise FmuFailureError("the plant's equations have no solution at its states") from None

    def _inputs(self, size: float) -> Array:
        model, random = self._model, np.random.default_rng(0)
        shape = (len(self._plan.jumps) - 1, len(model.inputs))
        moves = random.uniform(0.5, 1, shape) * random.choice([-1, 1], shape)
        u = model.u0 + size * moves * [signal.nominal for signal in realization(model).inputs]
        declared = [place.declared for place in self._plant.interface.inputs.values()]
        is_allowed = [[x.within_bounds(y) for x, y in zip(declared, row, strict=True)] for row in u]
        return np.where(is_allowed, u, 2 * model.u0 - u)

    def _errors(self, u: Array, *, may_give_up: bool) -> dict[str, float]:
        audit, plan, model = self._audit, self._plan, self._model
        tail = plan.jumps[-1] * (1 + np.cumsum([0, *np.repeat(_SHORT_STEPS, 2)]))
        pieces = np.linspace(plan.jumps[:-1], plan.jumps[1:], _PIECES + 1)
        times = [np.unique([*plan.stops, *pieces.ravel(), *tail])]
        if self._fmu.description.coSimulation and not self._changes and model.states:
            times.append(plan.jumps)
        run, *in_long_steps = self._runs(times, u)

        def record(time: float) -> tuple[Array, Array]:
            return run.states[run.row(time)], run.inputs[run.row(time)]

        at, rows = audit.of_run(record), run.row(plan.jumps[1:])
        instants = [at(time) for time in plan.jumps[1:]]
        if may_give_up and any(map(audit.may_have_turned, instants)):
            raise Unsolved
        outputs = np.array([audit.outputs(instant) for instant in instants])
        gaps = abs(run.outputs[rows] - outputs).max(axis=0)
        if np.isnan(audit.start).all():
            gaps = np.maximum(gaps, abs(run.outputs[0] - model.y0))
        floors = [_LEAST_MOVEMENT * signal.nominal for signal in realization(model).outputs]
        errors = gaps / np.maximum(abs(outputs - model.y0).max(axis=0), floors)
        found = dict(zip(model.outputs, errors.tolist(), strict=True))
        if not model.states:
            return found

        own, sizes = self._own, audit.sizes
        movements = np.maximum(np.ptp(run.states, axis=0), _LEAST_MOVEMENT * sizes)
        if (is_given := own & ~np.isnan(audit.start)).any():
            found["the start"] = (abs(run.states[0] - audit.start) / movements)[is_given].max()
        for time in plan.samples:
            errors = np.zeros(len(sizes))
            for name, value in audit.sampled(record, at, time).items():
                number = audit.states.index(name)
                errors[number] = abs(record(time)[0][number] - value) / movements[number]
            found["the samples"] = max(found.get("the samples", 0), errors.max())

        # A short pipe hardly moves an output, but its own rates show any change in it.
        rates = np.array([audit.rates(instant)[own] for instant in instants])
        rounding = 1e-7 * (abs(realization(model).matrices[0]) @ np.maximum(abs(model.x0), 1))
        errors = abs(run.rates[rows][:, own] - rates).max(axis=0)
        errors /= abs(rates).max(axis=0) + rounding + _LEAST_MOVEMENT * sizes[own] / plan.jumps[-1]
        found[f"the rate of {model.states[errors.argmax()]}"] = errors.max()
        for other in in_long_steps:
            last = run.row(tail)
            found["short steps"] = _slip(tail, run.states[last], run.rates[last], sizes, own)
            gaps = abs(other.states[1:] - run.states[rows]).max(axis=0)
            found["long steps"] = np.median((gaps / movements)[own])
        return {name: float(error) for name, error in found.items()}

    def _runs(self, times: list[Array], u: Array) -> list["_Run"]:
        fmu, model, audit, jumps = self._fmu, self._model, self._audit, self._plan.jumps
        tables = [(t, u[np.searchsorted(jumps[:-1], (t[:-1] + t[1:]) / 2) - 1]) for t in times]
        wanted = fmu.references(model.outputs) + fmu.state_references(audit.states, audit.compiled)
        results = fmu.follow(fmu.references(model.inputs), wanted, tables, self._changes)
        ends = len(model.outputs), len(model.outputs) + len(audit.states)
        return [
            _Run(time, np.vstack([model.u0, held]), *np.split(rows, ends, axis=1))
            for (time, held), rows in zip(tables, results, strict=True)
        ]


class _Run(NamedTuple):
    """Each row but the first is at the end of a step."""

    times: Array
    inputs: Array
    outputs: Array
    states: Array
    rates: Array

    def row(self, time: Array | float) -> Array:
        return abs(np.subtract.outer(time, self.times)).argmin(axis=-1)


def _slip(times: Array, states: Array, rates: Array, sizes: Array, own: Array) -> float:
    """How far the states' changes are from Simpson's rule for their rates.

    A fault of the solver shows in most states and at every length of step. A kink, a stiff state
    and rounding do not.
    """
    spans = np.diff(times[::2])[:, None]
    expected = spans * (rates[:-2:2] + 4 * rates[1::2] + rates[2::2]) / 6
    gaps, moves = abs(np.diff(states[::2], axis=0) - expected), abs(expected) > _ROUNDING * sizes
    slips = (
        np.median(gap[counts] / abs(change[counts]))
        for gap, change, counts in zip(gaps, expected, moves & own, strict=True)
        if counts.any()
    )
    return float(min(slips, default=0))


def _plan(model: LinearModel, audit: Audit, shares: Array) -> _Plan:
    duration = _duration(model)
    if audit.periods:
        least, most = (count * audit.periods[0] for count in _SAMPLES)
        duration = min(max(duration, min(least, _MOST_STRETCH * duration)), most)
    duration = min(duration, audit.longest_run)
    while True:
        jumps = np.array([tidy_time(share * duration) for share in np.cumsum([0, *shares])])
        last = (tidy_time(x * (jumps[-1] // x)) for x in audit.periods[:_MOST_CLOCKS])
        samples = [time for time in dict.fromkeys(last) if time]
        if stops := audit.times_needed(jumps[1:], samples, _MOST_INSTANTS):
            return _Plan(jumps, samples, stops)
        duration *= 0.7


def _duration(model: LinearModel) -> float:
    """Until the slowest mode has moved, unless the fastest would ring too often."""
    if len(model.states) > _MOST_STATES_FOR_POLES:
        return 10.0
    poles = model.poles()
    slowest = abs(poles.real[abs(poles.real) > 1e-6]).min(initial=1.0)
    ringing = abs(poles.imag[abs(poles.imag) > 3 * abs(poles.real)]).max(initial=1e-9)
    ringing = max(ringing, abs(poles.imag).max(initial=0) / _DAMPED_FOR_LONGER)
    return float(min(2 / slowest, _RADIANS / ringing, 3 / poles.real.max(initial=1e-9)))
