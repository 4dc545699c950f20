"""A measuring instrument."""

import cmath
import math

from components import (
    Block,
    Cautions,
    Choice,
    Equation,
    Equations,
    Gas,
    Input,
    LinepackError,
    Parameter,
    Scalar,
    Variable,
    der,
    limited,
    where,
)
from components.core.block import SampleTime
from components.core.pade import pade_sections

_TEXT = "State of the dead time"


class Order(Choice):
    def read(self, given: object) -> str:
        return super().read(str(given))


class Transmitter(Block):
    """A dead time, then a lag, then the ends of its range.

    A linear model has a Padé form of the dead time."""

    input = Input("{in}", "What it measures", wired=True)
    lag = Parameter("s", "Time constant", default=0.0, at_least=0)
    delay = Parameter("s", "Dead time", default=None, at_least=0)
    pade_order = Order(("4", "2", "6"), "States for the dead time")
    range_min = Parameter("{in}", "Lowest reading", default=None)
    range_max = Parameter("{in}", "Highest reading", default=None)
    sample_time = SampleTime("s", "It takes none: sample its reading with a Gain", default=None)
    output = Variable("{in}", "Reading")
    sensed = Variable("{in}", "Reading before its range")
    # layout/timing.py finds a dead time by these four.
    _entering = Variable("{in}", "Input to the dead time")
    _approximated = Variable("{in}", "Input after the Padé form")
    _past = Input("1", default=0.0)
    _reads_past = Parameter("1", default=0.0)
    _1, _2, _3, _4, _5, _6 = (Variable("{in}", _TEXT, signal=f"_delay{n}") for n in range(1, 7))

    def check(self) -> None:
        if self.sample_time is not None:
            raise LinepackError(
                "it is continuous. To sample its reading, wire that to a Gain with the sample_time."
            )
        ends = [x for x in (self.range_min, self.range_max) if isinstance(x, float)]
        if len(ends) == 2 and ends[0] >= ends[1]:
            raise LinepackError("range_min is not below range_max. Swap them.")

    def equations(self, gas: Gas) -> Equations:
        signal: Scalar = self.input
        found: dict[str, Equation] = {}
        if self.delay is not None:
            # Each section rests at the input.
            states = [self._1, self._2, self._3, self._4, self._5, self._6]
            for (a, b), slow, fast in zip(
                pade_sections(int(self.pade_order)), states[::2], states[1::2], strict=False
            ):
                number = len(found) + 1
                found[f"delay {number}"] = der(slow) * (a * self.delay) == fast - slow
                found[f"delay {number + 1}"] = der(fast) * (
                    b / a * self.delay
                ) == signal - fast + b / a**2 * (fast - slow)
                signal = signal - 2 * (fast - slow)
            found["entry"], found["dead time"] = (
                self._entering == self.input,
                self._approximated == signal,
            )
            signal = where(self._reads_past, self._past, self._approximated)
        return found | {
            "lag": der(self.sensed) * self.lag == signal - self.sensed,
            "range": self.output == limited(self.sensed, self.range_min, self.range_max),
        }

    def pade_error(self, s: complex) -> complex:
        """The true dead time less its Padé form.

        Parameters
        ----------
        s
            A complex frequency, in rad/s.

        Returns
        -------
        complex
            The difference of the two gains there.
        """
        x, sections = s * (self.delay or 0), pade_sections(int(self.pade_order))
        return cmath.exp(-x) - math.prod(
            (1 - a * x + b * x**2) / (1 + a * x + b * x**2) for a, b in sections
        )

    def cautions(self, gas: Gas) -> Cautions:
        if self.range_min is None and self.range_max is None:
            return {}
        beyond = abs(self.sensed - self.output) > 1e-9 * abs(self.output)
        return {"its input is outside its range, so its reading is stuck. Widen the range.": beyond}
