"""One table of inputs, run through the engine again and again with other parameters."""

import numpy as np

from components.core.arrays import Array
from components.engine.library import RunningPlant
from components.engine.program import Program
from components.linear.model import realization

_TOLERANCE = 3e-4


class RepeatedRuns:
    """It is compiled once, so the parameters must be among the program's open settings."""

    def __init__(self, program: Program, time: Array, inputs: Array, ramp: bool) -> None:
        self._engine = RunningPlant(program)
        self._time, self._inputs, self._ramp = time, inputs, ramp
        nominals = [signal.nominal for signal in realization(program.model).inputs]
        self._movement = (abs(inputs - program.model.u0) / nominals).max(initial=0)

    def outputs(self, resting_inputs: Array, settings: list[float]) -> Array:
        """From the equilibrium of those inputs and settings."""
        resting = np.append(resting_inputs, settings)
        self._engine.start(self._time[0], _TOLERANCE, movement=self._movement, resting=resting)
        table = np.hstack([self._inputs, np.tile(settings, (len(self._time), 1))])
        return self._engine.run(self._time, table, self._ramp)
