"""The nonlinear plant under a log's inputs, compiled once for all the trials of a fit."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from components.analysis.log_start import LogStart
from components.analysis.residuals import white_noise
from components.analysis.tethers import HOLDING
from components.core.arrays import Array
from components.core.errors import LinepackError
from components.linear.model import realization
from components.plant import Network, compiled

EARLIER_MOVE = 0.1
"""Before the log, an input may well have been off by this share of its nominal value."""
_PROBE, _BRIEF = 0.03, 1 / 64  # of such a move, and of the log's length
_TOLERANCES, _ERROR_OVER_NOISE = (1e-6, 3e-4), 0.05


class EngineReplay:
    """`names` are the parameters that stay open. With `keeps_point`, it starts at the plant's.

    The plant's inputs past the columns of `inputs` are its tethers.
    """

    def __init__(
        self,
        plant: Network,
        names: list[str],
        time: Array,
        inputs: Array,
        logged: Array,
        *,
        ramp: bool,
        keeps_point: bool,
    ) -> None:
        from components.solvers.repeated_runs import RepeatedRuns  # slow to load

        program = compiled(plant, names)
        self._count = inputs.shape[1]
        self._tethers = len(program.model.inputs) - self._count
        inputs = np.pad(inputs, ((0, 0), (0, self._tethers)))
        self._runs = RepeatedRuns(program, time, inputs, ramp, _tolerance(logged))
        self._names, self._model = list(program.settings), realization(program.model)
        self._time, self._logged = time, logged
        self._moves = EARLIER_MOVE * np.array([x.nominal for x in self._model.inputs])
        self._moves[self._count :] = 0
        self.resting = program.model.u0 if keeps_point else inputs[0]
        """The inputs at whose equilibrium the last run started."""
        self.start: LogStart | None = None

    def start_at_the_logs_pressures(self) -> None:
        # A jump in a supply's pressure would send a false spike of flow into the first row.
        moves = self._moves * [x.unit != "Pa" for x in self._model.inputs]
        is_pressure = np.array([x.unit == "Pa" for x in self._model.outputs])
        self.resting = np.append(self.resting[: self._count], [HOLDING] * self._tethers)
        self.start = LogStart(self.resting, moves, self._logged, is_pressure)

    def outputs(self, values: Mapping[str, float], ramp: bool | None = None) -> Array:
        settings = [values[name] for name in self._names]
        if self.start:
            self.resting = self.start.resting_inputs(partial(self._runs.at_rest, settings=settings))
        return self._runs.outputs(self.resting, settings, ramp=ramp)

    def start_responses(self, values: Mapping[str, float]) -> Array:
        """By row, output and cause: what a lasting and a brief earlier move of each input leave."""
        plain, settings = self.outputs(values), [values[name] for name in self._names]
        before = self._time[0] - np.ptp(self._time) * _BRIEF * np.array([1.25, 1, 0.5, 0.25])

        def lasting(move: Array) -> Array:
            return self._runs.outputs(self.resting + move, settings)

        def brief(move: Array) -> Array:
            rows = self.resting + np.outer([0, 1, 1, 0, 0], move)
            return self._runs.outputs(
                self.resting, settings, (np.append(before, self._time[0]), rows)
            )

        found = np.zeros((*plain.shape, 2, self._count))
        for at, move in enumerate(np.diag(self._moves)[: self._count]):
            for kind, run in enumerate((lasting, brief)):
                for size in (_PROBE, -_PROBE):
                    with suppress(LinepackError):
                        found[..., kind, at] = (run(size * move) - plain) / size
                        break
        return found.reshape(*plain.shape, -1)


def _tolerance(logged: Array) -> float:
    """One at which the solver's error is lost in the log's noise."""
    spans = np.nanmax(logged, axis=0) - np.nanmin(logged, axis=0)
    noise = min(white_noise(x) / (span or 1) for x, span in zip(logged.T, spans, strict=True))
    return float(np.clip(_ERROR_OVER_NOISE * noise, *_TOLERANCES))
