"""Integrate a Dae with IDAS, over a span in which the inputs move in a straight line."""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import NamedTuple

import casadi
import numpy as np

from components.core.arrays import Array, Flags
from components.equations.motion import JUNCTION_TOLERANCE
from components.solvers.dae import Dae
from components.solvers.implicit_step import DaeValues

_STEPS_IN_ONE_CALL = 40_000
_ALGEBRAIC_TOLERANCE = 1e-7
_ANYTHING = 1e3


@contextmanager
def _interrupts_kept() -> Iterator[None]:
    """CasADi turns Ctrl-C into a step that failed, after which the run would go on."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    caught = []

    def note(*_: object) -> None:
        caught.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if caught:
            raise KeyboardInterrupt


class Interval(NamedTuple):
    end: DaeValues
    raised: Flags
    """The cautions that held at some step on the way."""


class Idas:
    """`tolerances` are the states', which are absolute."""

    def __init__(self, dae: Dae, relative: float, tolerances: Array) -> None:
        self._dae, self._relative = dae, relative
        # The others are solved again for output, so IDAS need only keep them near. A rate counts by
        # what it does to its state, and what nothing reads does not count at all.
        others = np.full(len(dae.origin), _ALGEBRAIC_TOLERANCE)
        readers = np.diff(dae.residual.jac_sparsity(0, 1).colind())
        others[(readers == 1) & ~dae.is_watched] = _ANYTHING
        others[dae.place[dae.states]] = _ANYTHING
        least = np.where(dae.is_holdup, JUNCTION_TOLERANCE, 1e-14)
        self._tolerances = np.concatenate([np.maximum(tolerances, least), others])
        self._integrators: dict[int, casadi.Function] = {}

    def advance(
        self, start: DaeValues, u: Array, span: float, intervals: int = 1
    ) -> list[Interval]:
        """In intervals of equal length. A failure gives none."""
        try:
            with redirect_stderr(io.StringIO()), _interrupts_kept():
                result = self._integrator(intervals)(
                    x0=start.x, z0=start.w, p=np.concatenate([[span], start.u, u])
                )
        except RuntimeError:
            return []
        x, w, raised_for = (result[key].full().T for key in ("xf", "zf", "qf"))
        inputs = u + np.outer(1 - np.arange(1, intervals + 1) / intervals, start.u - u)
        raised = abs(np.diff(raised_for.reshape(intervals, -1), axis=0, prepend=0)) > 1e-13
        return [
            Interval(DaeValues(*end), flags)
            for *end, flags in zip(x, w, inputs, raised, strict=True)
        ]

    def _integrator(self, intervals: int) -> casadi.Function:
        """Time is span·t² for t from 0 to 1, so that one integrator serves every step.

        The square makes all derivatives start at zero, which spares IDAS a search for them.
        """
        if intervals not in self._integrators:
            dae = self._dae
            symbol = (casadi.SX if dae.residual.is_a("SXFunction") else casadi.MX).sym
            x, w, first, last = (symbol("v", dae.residual.numel_in(at)) for at in (0, 1, 2, 2))
            t, span = symbol("t"), symbol("span")
            u = first + t**2 * (last - first)
            problem = {
                "t": t,
                "x": x,
                "z": w,
                "p": casadi.vertcat(span, first, last),
                "ode": 2 * t * span * w[dae.place[dae.states].tolist(), 0],
                "alg": dae.residual(x, w, u),
                "quad": 2 * t * dae.raised(x, w, u),
            }
            options = {
                "reltol": self._relative,
                "abstolv": self._tolerances.tolist(),
                "calc_ic": False,
                "max_num_steps": _STEPS_IN_ONE_CALL // intervals,
                "suppress_algebraic": True,
                "linear_solver": "csparse",
                "disable_internal_warnings": True,
                "show_eval_warnings": False,
            }
            grid = np.sqrt(np.arange(1, intervals + 1) / intervals).tolist()
            self._integrators[intervals] = casadi.integrator(
                "plant", "idas", problem, 0, grid, options
            )
        return self._integrators[intervals]
