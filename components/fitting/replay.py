"""A plant under a log's inputs, as often as a fit needs it.

For the nonlinear model, the fitted parameters stay open in one Program, so each trial costs one
run and no compilation.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from copy import copy
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from components.equations.pipe_grids.limits import Limits
from components.fitting.knobs import Values, as_changes
from components.fitting.log import Log
from components.fitting.start import Settler, SlowStates, slow_states
from components.linear.model import LinearModel, realization, resting_state, run_response
from components.linear.pace import Run
from components.network.description import inheriting
from components.network.editing import as_text
from components.plant import Network
from components.simulation.coarse_pipes import coarse_pipe_warnings
from components.simulation.engine.library import RunningPlant, run_cautions
from components.simulation.engine.program import Program
from components.simulation.engine.settings import can_stay_open
from components.simulation.runs import compiled, simulate_linear
from components.steady.finding import find_point
from components.studies.state_limit import within_state_limit
from components.support.arrays import Array
from components.support.cores import in_threads
from components.support.errors import LinepackError, warn

_TOLERANCES, _ERROR_OVER_NOISE = (1e-6, 3e-4), 0.05
_MOST_MODELS_KEPT = 2
# Times the work of a search's first run. A wild trial may ring, and take minutes.
_MOST_WORK = 30


class Trial(NamedTuple):
    values: Values
    """Of the parameters, in SI."""
    start: Array
    """The slow states at the log's first row."""


def within_size(network: Network) -> AbstractContextManager[None]:
    return within_state_limit(network, "a linear simulation", "leave out --linear")


def keeps_its_point(network: Network) -> bool:
    return bool(network.nominal or network.levels)


class LoggedPlant:
    """The plant with a log's signals, on grids that resolve it.

    It rests at the means of the log's inputs, or else at its own point. A fit keeps the grids,
    since new ones would look like a slope.
    """

    def __init__(self, network: Network, log: Log, *, at_means: bool) -> None:
        changes: dict[str, object] = {}
        if not keeps_its_point(network):
            means = np.trapezoid(log.u, log.time, axis=0) / np.ptp(log.time)
            texts = map(as_text, means.tolist(), map(log.table.units.__getitem__, log.inputs))
            changes = dict(zip(log.inputs, texts, strict=True)) if at_means else {}
            changes |= log.changes
        self.network = fine = network.replace(changes)
        fine.inputs, fine.outputs = log.inputs, log.outputs
        if find_point(fine).system.layout.sizing.bandwidth:
            with suppress(LinepackError):  # its linear model may be too large, or unstable
                fine = simulate_linear(fine, log.time, log.u, ramp=log.ramp, steady_start=True)[1]
        self._sizing = find_point(fine).system.layout.sizing

    def with_values(self, values: Values) -> Network:
        changed = self.network.replace(as_changes(self.network, values))
        return inheriting(changed, sizing=self._sizing, designs=self._sizing.designs)


class Replay(ABC):
    is_nonlinear: bool
    log: Log
    slow: SlowStates

    def under(self, log: Log) -> Self:
        """For a part of its log, or another reading of it."""
        other = copy(self)
        other.log = log
        return other

    def outputs(self, trial: Trial) -> Array:
        return self._prepared(trial)()

    def outputs_of_each(self, trials: Sequence[Trial]) -> list[Array | None]:
        """None where the plant does not get through."""
        runs: dict[int, Callable[[], Array]] = {}
        for at, trial in enumerate(trials):
            with suppress(LinepackError):
                runs[at] = self._prepared(trial)

        def finished(at: int) -> Array | None:
            with suppress(LinepackError):
                return runs[at]() if at in runs else None
            return None

        return list(in_threads(finished, range(len(trials))))

    @abstractmethod
    def resting_start(self, values: Values) -> Array:
        """The equilibrium of the log's first row, or else the operating point."""

    @abstractmethod
    def model(self, values: Values) -> LinearModel: ...

    @abstractmethod
    def give_warnings(self, trial: Trial) -> None: ...

    @abstractmethod
    def _prepared(self, trial: Trial) -> Callable[[], Array]:
        """What it returns can run in a thread."""


class LinearReplay(Replay):
    is_nonlinear = False

    def __init__(self, plant: LoggedPlant, log: Log, values: Values) -> None:
        @lru_cache(_MOST_MODELS_KEPT)
        def model(*items: tuple[str, float]) -> LinearModel:
            with within_size(changed := plant.with_values(dict(items))):
                return changed.linearize()

        self.log, self._plant, self._model = log, plant, model
        self.slow = slow_states(self.model(values), log, is_given=False)

    def model(self, values: Values) -> LinearModel:
        return self._model(*values.items())

    def resting_start(self, values: Values) -> Array:
        model = self.model(values)
        rest = resting_state(model, self.log.u[0] - model.u0)
        return self.slow.on(model.states).of(model.x0 + rest)

    def give_warnings(self, trial: Trial) -> None:
        model, log = self._plant.with_values(trial.values).linearize(), self.log
        model.simulate(log.time, log.u, ramp=log.ramp, steady_start=True)

    def _prepared(self, trial: Trial) -> Callable[[], Array]:
        model, log = self.model(trial.values), self.log
        (time, u, rows), slow = log.schedule, self.slow.on(model.states)
        moves = u - model.u0
        start = resting_state(model, moves[0])
        start += slow.directions @ (trial.start - slow.of(model.x0 + start))
        with np.errstate(all="ignore"):
            y = model.y0 + run_response(model, time, moves, log.ramp, start)[rows]
        if not np.isfinite(y).all():
            raise LinepackError(f"{model.name} is unstable. Check its loops with linepack loops.")
        return lambda: y


class EngineReplay(Replay):
    """The plant is compiled once, and again only for a parameter that cannot stay open in it."""

    is_nonlinear = True

    def __init__(self, plant: LoggedPlant, log: Log, values: Values) -> None:
        first = plant.with_values(values)
        self._open = [name for name in values if can_stay_open(first, find_point(first), name)]

        @lru_cache(_MOST_MODELS_KEPT)
        def program(*items: tuple[str, float]) -> Program:
            return compiled(plant.with_values({**values, **dict(items)}), self._open)

        @lru_cache(_MOST_MODELS_KEPT)
        def settler(of: Program) -> Settler:
            return Settler(of, self.slow.on(of.model.states))

        self.log, self._compiled, self._settler = log, program, settler
        self._rests_at_its_point = keeps_its_point(first)
        self.slow = slow_states(self.model(values), log, is_given=bool(first.initial))
        # The solver's error is to be lost in the log's noise.
        spans = np.nanmax(log.y, axis=0) - np.nanmin(log.y, axis=0)
        least_noise = (log.noise / np.where(spans, spans, 1)).min()
        self._tolerance = float(np.clip(_ERROR_OVER_NOISE * least_noise, *_TOLERANCES))
        self._most_slices = self._last_slices = math.inf

    def outputs(self, trial: Trial) -> Array:
        self._most_slices = math.inf
        found = super().outputs(trial)
        self._most_slices = _MOST_WORK * self._last_slices
        return found

    def model(self, values: Values) -> LinearModel:
        return self._program(values).model

    def resting_start(self, values: Values) -> Array:
        program = self._program(values)
        engine, states = RunningPlant(program), program.model.x0
        with suppress(LinepackError):
            engine.start(0.0, self._tolerance, from_rest=True, resting=self._resting(values))
            states = engine.unknowns[: len(states)]
        return self.slow.on(program.model.states).of(states)

    def give_warnings(self, trial: Trial) -> None:
        program, log = self._program(trial.values), self.log
        engine, signals = RunningPlant(program), realization(program.model)
        self._most_slices = math.inf
        y = self._prepared(trial, engine)() - program.model.y0
        run = Run(log.time, signals.inputs, log.u - program.model.u0, signals.outputs, y, False)
        point = program.point
        for message in (
            *point.warnings,
            *run_cautions(point, engine),
            *coarse_pipe_warnings(Limits(point), run),
        ):
            warn(message)

    def _program(self, values: Values) -> Program:
        return self._compiled(*((k, x) for k, x in values.items() if k not in self._open))

    def _resting(self, values: Values) -> Array:
        inputs = self.model(values).u0 if self._rests_at_its_point else self.log.u[0]
        return np.append(inputs, [values[name] for name in self._open])

    def _prepared(self, trial: Trial, engine: RunningPlant | None = None) -> Callable[[], Array]:
        program, log = self._program(trial.values), self.log
        engine, resting = engine or RunningPlant(program), self._resting(trial.values)
        settings = resting[log.u.shape[1] :]
        unknowns = None
        if len(trial.start):
            unknowns = self._settler(program).unknowns(resting, trial.start)
        nominals = [signal.nominal for signal in realization(program.model).inputs]
        movement = (abs(log.u - program.model.u0) / nominals).max(initial=0)
        time, u, rows = log.schedule
        table = np.hstack([u, np.tile(settings, (len(time), 1))])

        slices: list[float] = []

        def count(seconds: float) -> None:
            """The engine reports after each equal amount of work."""
            slices.append(seconds)
            if len(slices) > self._most_slices:
                raise LinepackError("the run is too slow for a trial.")

        def run() -> Array:
            engine.start(
                log.time[0], self._tolerance, movement=movement, resting=resting, unknowns=unknowns
            )
            found = engine.run(time, table, log.ramp, count)[rows]
            self._last_slices = len(slices)
            return found

        return run
