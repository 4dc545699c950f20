"""One table of inputs, run through the engine again and again with other parameters."""

import numpy as np

from components.core.arrays import Array
from components.engine.library import RunningPlant
from components.engine.program import Program
from components.linear.model import realization


class RepeatedRuns:
    """It is compiled once, so the parameters must be among the program's open settings."""

    def __init__(
        self, program: Program, time: Array, inputs: Array, ramp: bool, tolerance: float
    ) -> None:
        self._engine, self._tolerance = RunningPlant(program), tolerance
        self._time, self._inputs, self._ramp = time, inputs, ramp
        nominals = [signal.nominal for signal in realization(program.model).inputs]
        self._movement = (abs(inputs - program.model.u0) / nominals).max(initial=0)

    def at_rest(self, inputs: Array, settings: list[float]) -> Array:
        resting = self._start(inputs, settings, self._time[0])
        return self._engine.run(self._time[:1], resting[None], False)[0]

    def outputs(
        self,
        resting_inputs: Array,
        settings: list[float],
        prelude: tuple[Array, Array] | None = None,
        *,
        ramp: bool | None = None,
    ) -> Array:
        """From the equilibrium of those inputs and settings. A `prelude` has earlier rows."""
        time, inputs = self._time, self._inputs
        if prelude:
            time, inputs = np.append(prelude[0], time), np.vstack([prelude[1], inputs])
        self._start(resting_inputs, settings, time[0])
        table = np.hstack([inputs, np.tile(settings, (len(time), 1))])
        ramp = self._ramp if ramp is None else ramp
        return self._engine.run(time, table, ramp)[-len(self._time) :]

    def _start(self, inputs: Array, settings: list[float], time: float) -> Array:
        resting = np.append(inputs, settings)
        self._engine.start(time, self._tolerance, movement=self._movement, resting=resting)
        return resting
