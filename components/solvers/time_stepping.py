"""Nonlinear simulation with IDAS."""

import io
from collections.abc import Iterator
from contextlib import redirect_stderr

import casadi
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import splu

from components.core.arrays import Array
from components.core.errors import LinepackError, warn
from components.core.parameters import Parameter
from components.core.progress import progress
from components.equations.interface import Interface
from components.equations.system import Point
from components.linear.model import LinearModel, realization
from components.linear.trajectory import Inputs, Trajectory, checked_times, input_table
from components.solvers.dae import Dae

# So tight because errors add up over the many steps that barely damped modes need.
TOLERANCE = 1e-10
_STEPS_IN_ONE_CALL = 40_000
_STRETCH = 20
_SMALLEST_MOVEMENT = 1e-4


class Simulator:
    """`model` is the linear one at the same point. It names the signals and scales the states."""

    def __init__(
        self, point: Point, interface: Interface, model: LinearModel, tolerance: float
    ) -> None:
        if not 1e-12 <= tolerance <= 1e-2:
            raise LinepackError(f"the tolerance {tolerance} is out of bounds. Give 1e-12 to 1e-2.")
        self.model = model
        self._point, self._interface, self._tolerance = point, interface, tolerance
        self._dae = Dae(point, interface)
        self._jacobian = self._dae.residual.factory("slope", ["i0", "i1", "i2"], ["jac:o0:i1"])
        self._integrators: dict[tuple[float, int], casadi.Function] = {}
        if not point.solved:
            warn(
                "the [nominal] point is no equilibrium, so constant sources hold the nonlinear "
                "model there."
            )

    def run(self, time: ArrayLike, inputs: Inputs, *, ramp: bool) -> Trajectory:
        model, times = self.model, checked_times(time)
        u = input_table(inputs, realization(model).inputs, model.u0, len(times))
        self._check_bounds(u)
        du = u - model.u0
        movement = (abs(du) / [signal.nominal for signal in realization(model).inputs]).max(
            initial=0
        )
        self._movement = 10.0 ** np.floor(np.log10(np.clip(movement, _SMALLEST_MOVEMENT, 1)))
        self._span = np.inf
        picked, origin = self._interface.output_matrix(len(self._dae.origin)), self._dae.origin
        with np.errstate(all="ignore"):
            y = [
                picked @ (self._dae.unknowns(*s) - origin) for s in self._solutions(times, du, ramp)
            ]
        return Trajectory(
            times, realization(model).inputs, u, realization(model).outputs, model.y0 + np.array(y)
        )

    def _solutions(self, times: Array, du: Array, ramp: bool) -> Iterator[tuple[Array, Array]]:
        x, w = np.zeros(len(self._dae.states)), np.zeros(len(self._dae.origin))
        k, held = 0, np.zeros(du.shape[1])
        with progress("Simulating", times[-1] - times[0]) as self._advance:
            while True:
                w, held = self._after_jump(x, w, held, du[k], times[k]), du[k]
                yield x, w
                if k + 1 == len(times):
                    return
                if stretch := self._stretch(
                    x, w, times[k : k + _STRETCH + 1], du[k : k + _STRETCH + 1], ramp
                ):
                    yield from stretch[:-1]
                    (x, w), k = stretch[-1], k + _STRETCH
                    held = du[k]
                    continue
                if times[k + 1] > times[k]:
                    held = du[k + 1] if ramp else du[k]
                    x, w = self._integrate(x, w, (times[k], times[k + 1]), (du[k], held))
                k += 1

    def _stretch(
        self, x: Array, w: Array, times: Array, du: Array, ramp: bool
    ) -> list[tuple[Array, Array]]:
        """Many even steps under one straight input in a single call, since a restart is dear."""
        span = times[-1] - times[0]
        if len(times) <= _STRETCH or not len(x) or not 0 < span <= self._span:
            return []
        share = np.linspace(0, 1, len(times))
        straight = du[0] + ramp * np.outer(share, du[-1] - du[0])
        if (
            abs(times - times[0] - share * span).max() > 1e-11 * span
            or (abs(du - straight) > 1e-11 * abs(du).max(axis=0)).any()
        ):
            return []
        return self._solve(x, w, span, (du[0], du[-1]), _STRETCH)

    def declaration(self, name: str) -> Parameter:
        return self._interface.inputs[name].declared

    def _check_bounds(self, u: Array) -> None:
        for name, values in zip(self.model.inputs, u.T, strict=True):
            declared = self.declaration(name)
            for value in (values.min(), values.max()):
                if not declared.within_bounds(value):
                    raise LinepackError(
                        f"{name} = {value:g} is out of bounds. It must be {declared.bounds()}."
                    )

    def _integrator(self, points: int) -> casadi.Function:
        """Time is span·t² for t from 0 to 1, so that one integrator serves every step.

        The square makes all derivatives start at zero, which spares IDAS a search for them.
        """
        if (self._movement, points) not in self._integrators:
            residual = self._dae.residual
            symbol = (casadi.SX if residual.is_a("SXFunction") else casadi.MX).sym
            x, w, first, last = (symbol("v", residual.numel_in(at)) for at in (0, 1, 2, 2))
            t, span = symbol("t"), symbol("span")
            dae = {
                "t": t,
                "x": x,
                "z": w,
                "p": casadi.vertcat(span, first, last),
                "ode": 2 * t * span * w[self._dae.rates, 0],
                "alg": residual(x, w, first + t**2 * (last - first)),
            }
            options = {
                "reltol": self._tolerance,
                "abstolv": np.maximum(
                    self._tolerance * self._movement * self._weights(), 1e-14
                ).tolist(),
                "calc_ic": False,
                "max_num_steps": _STEPS_IN_ONE_CALL // points,
                "suppress_algebraic": True,
                "linear_solver": "csparse",
                "disable_internal_warnings": True,
                "show_eval_warnings": False,
            }
            grid = np.sqrt(np.arange(1, points + 1) / points).tolist()
            self._integrators[self._movement, points] = casadi.integrator(
                "plant", "idas", dae, 0, grid, options
            )
        return self._integrators[self._movement, points]

    def _solve(
        self, x: Array, w: Array, span: float, inputs: tuple[Array, Array], points: int
    ) -> list[tuple[Array, Array]]:
        """The solution at evenly spaced points. A failure gives none, and shortens later spans."""
        try:
            with redirect_stderr(io.StringIO()):
                result = self._integrator(points)(x0=x, z0=w, p=np.concatenate([[span], *inputs]))
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            self._span = span / 4
            return []
        self._span *= 1.1
        self._advance(span)
        return list(zip(result["xf"].full().T, result["zf"].full().T, strict=True))

    def _weights(self) -> Array:
        """A flow that moves by 1% moves the pressure by far less, so that needs more digits."""
        relative = realization(self.model).balanced.scale / self._dae.scale[self._dae.states]
        weights = np.maximum(relative / relative.max(initial=1e-300), 1e-5)
        return np.concatenate([weights, np.ones(len(self._dae.origin))])

    def _integrate(
        self, x: Array, w: Array, times: tuple[float, float], inputs: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """In spans that shrink on a failure, which pins down when it happens."""
        (start, end), done = times, 0.0
        if not len(x):
            return x, self._after_jump(x, w, *inputs, end)
        while done < 1:
            goal = done + self._span / (end - start)
            goal = 1.0 if goal > 1 - 1e-6 else goal
            first, last = (inputs[0] + share * (inputs[1] - inputs[0]) for share in (done, goal))
            if solved := self._solve(x, w, (goal - done) * (end - start), (first, last), 1):
                (x, w), done = solved[0], goal
            elif self._span < 1e-5 * min(1.0, end - start):
                raise self._failure(x, w, start + done * (end - start))
        return x, w

    def _after_jump(self, x: Array, w: Array, before: Array, after: Array, now: float) -> Array:
        """The rates and the algebraic unknowns, once the inputs have jumped."""
        if np.array_equal(before, after):
            return w

        def residual(at: Array) -> Array:
            return self._dae.residual(x, at, after).full().ravel()

        for _ in range(60):
            try:
                solve = splu(self._jacobian(x, w, after).sparse()).solve
            except RuntimeError:
                break
            step, fraction = -solve(residual(w)), 1.0
            size = np.linalg.norm(step / np.maximum(abs(w), 1))
            if size < 1e-9:
                return w + step
            while (
                fraction > 1e-6
                and not np.linalg.norm(solve(residual(w + fraction * step)) / np.maximum(abs(w), 1))
                < size
            ):
                fraction /= 2
            w = w + fraction * step
        raise self._failure(x, w, now)

    def _failure(self, x: Array, w: Array, now: float) -> LinepackError:
        layout, dae = self._point.system.layout, self._dae
        values = np.nan_to_num(dae.unknowns(x, w))
        left = (values / dae.origin)[: layout.node_count]
        if left.min() < 0.5:
            worst, remedy = (
                int(left.argmin()),
                "The network cannot deliver these flows. Lower them.",
            )
        else:
            worst = int((abs(values - dae.origin) / dae.scale).argmax())
            remedy = "Check the inputs and that part's equations, or put a volume beside it."
        name, slot = layout.describe(worst)
        return LinepackError(
            f"the simulation failed at t = {now:.6g} s, where {name} had gone from "
            f"{dae.origin[worst]:.6g} to {values[worst]:.6g} {slot.unit}. {remedy}"
        )
