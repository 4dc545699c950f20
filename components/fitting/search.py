"""One least-squares problem, in a plant's parameters and in the state at which its log starts.

Each output is weighed by its own residual. The steps are Gauss-Newton's, damped towards where the
search stands, so what the log leaves open stays put and nothing pulls back to the first guess.
SciPy's least_squares has neither those weights nor runs that fail or go in parallel.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations, product

import numpy as np
from scipy.optimize import lsq_linear

from components.fitting.knobs import DECADES, Knob
from components.fitting.replay import Replay, Trial
from components.support.arrays import Array

MOST_STEPS = 60
SIGNIFICANT = 10
"""A gain in twice the log-likelihood."""
# On the knobs' scales.
_PROBE, _NONLINEAR_PROBE, _MARGIN = 1e-5, 5e-3, 1e-6
_SLOPES_HOLD_WITHIN, _START_SLOPES_HOLD_WITHIN = 0.03, 0.15
_START_HOLDS_WITHIN = 10  # of its probes
# A step is damped as if its unknowns were known within the least of these that loses little.
_WIDTHS, _LITTLE = 10.0 ** np.arange(7), 0.05
_SHARE_OF_FEW, _ROUGHLY = 0.2, 0.03
_RETREATS, _WIDE_RETREATS = 0.3 ** np.arange(6), (1, 0.5, 0.2)
_CLOSE_ENOUGH, _WORTH_ANOTHER = 0.3, 2.0  # a share of a standard error, and a gain
_MOST_MIXED = 3
_FAR_WORSE = 1.3  # times the residual
# Shares of an output, and of its movement.
_ROUNDING, _SOLVER_NOISE, _LEAST_NOISE = 1e-12, 1e-7, 1e-6


class Search:
    """`position` has the knobs' positions, and then the slow states.

    Those are expected within `spreads` of the `first` ones.
    """

    def __init__(
        self,
        replay: Replay,
        knobs: Sequence[Knob],
        first: Trial,
        spreads: Array,
        *,
        ignores_offsets: bool,
    ) -> None:
        self.spreads = spreads
        self.replay, self.knobs, self._fixed = replay, knobs, first.values
        self._ignores_offsets, self._count, log = ignores_offsets, len(knobs), replay.log
        self._is_known = np.isfinite(log.y)
        self._rows = self._is_known.sum(axis=0)
        values = self._rows.sum()
        self._much = _LITTLE * values + min(SIGNIFICANT, _SHARE_OF_FEW * values)
        bounds = [*(x.bounds() for x in knobs), *[(-np.inf, np.inf)] * len(first.start)]
        self._low, self._high = (np.reshape(bounds, (-1, 2)) + np.array([_MARGIN, -_MARGIN])).T
        positions = [each.position(first.values[each.name]) for each in knobs]
        self.position = np.append(positions, first.start).clip(self._low, self._high)
        self._centre = self.position
        self._pulls = np.append(np.zeros(self._count), 1 / spreads)
        self._is_logarithm = np.arange(len(self.position)) < self._count
        self._is_logarithm[: self._count] = [each.is_positive for each in knobs]
        self.outputs = replay.outputs(self.trial)
        probe = _NONLINEAR_PROBE if replay.is_nonlinear else _PROBE
        self._probes = np.append([probe] * self._count, replay.slow.probes)
        known = np.where(self._is_known, log.y, 0)
        self._floor = (_SOLVER_NOISE if replay.is_nonlinear else _ROUNDING) * abs(known).max(axis=0)
        self._floor += _LEAST_NOISE * np.ptp(self.outputs, axis=0) + _ROUNDING**2
        if not knobs:  # a few rows are easily fitted better than their noise allows
            self._floor = np.hypot(self._floor, log.noise)
        if values <= len(log.outputs):  # and a wrong model may have no way to match one
            self._floor += _ROUGHLY * abs(self._gaps(self.outputs)).max(axis=0)
        self._slopes = np.zeros((*log.y.shape, len(self.position)))
        self._sloped_at = np.full((2, len(self.position)), np.inf)

    @property
    def trial(self) -> Trial:
        return self._trial_at(self.position)

    @property
    def cost(self) -> float:
        """Twice the negative log-likelihood."""
        return self._cost(self._gaps(self.outputs), self.position)

    @property
    def residuals(self) -> Array:
        return np.where(self._is_known, self._gaps(self.outputs), np.nan)

    def resumed(self, replay: Replay, trial: Trial) -> "Search":
        return Search(
            replay, self.knobs, trial, self.spreads, ignores_offsets=self._ignores_offsets
        )

    def run(self, advance: Callable[[float], object] = float) -> None:
        for _ in range(MOST_STEPS if len(self.position) else 0):
            self._refresh_slopes()
            advance(1)
            if not self._step():
                break

    def leap(self, chosen: Sequence[int]) -> bool:
        """Far from its value, a parameter has no slope to follow. So try it decades away,
        alone and with the others, since one far off may hide what the others do. The search
        then runs on from the best, and returns whether that helped."""
        tried, (base, outputs) = [], self._base_of_a_leap()
        sizes = range(1, len(chosen) + 1) if len(chosen) <= _MOST_MIXED else (1, len(chosen))
        groups = [list(group) for size in sizes for group in combinations(chosen, size)]
        for group, factor in product(groups, DECADES):
            moved = base.copy()
            for at in group:
                moved[at] = self.knobs[at].position(self.knobs[at].value(moved[at]) * factor)
            if ((self._low < moved) & (moved < self._high))[group].all():
                tried += [moved] * (moved != base).any().item()
        found = self.replay.outputs_of_each([*map(self._trial_at, tried)])
        start = slice(self._count, None)
        # A decade is too coarse to get the levels right, so a better shape counts too.
        measures = (partial(self._cost_after_a_step, free=start), self._cost_of_the_shape)
        for measure in measures:
            costs = [np.inf if y is None else measure(y) for y in found]
            if min(costs, default=np.inf) < measure(outputs) - self._much:
                best, kept = int(np.argmin(costs)), (self.cost, self.position, self.outputs)
                self.position, self.outputs = tried[best], np.asarray(found[best])
                self.run()
                if self.cost < kept[0]:
                    return True
                _, self.position, self.outputs = kept
                self._refresh_slopes()
        return False

    def would_prefer(self, outputs: Array) -> bool:
        """Whether a fit would end better with a variant of the model, given its outputs here."""
        return self._cost_after_a_step(outputs, slice(None)) < self.cost - SIGNIFICANT

    def weighted(self) -> tuple[Array, Array]:
        """Over the noise: the knobs' slopes beyond what the start can mimic, and the residuals."""
        noise = self._sizes(self._gaps(self.outputs))
        slopes = self._slopes / noise[:, None]
        knobs, start = np.split(slopes.reshape(-1, slopes.shape[-1]), [self._count], axis=1)
        start *= self.spreads
        own = knobs - start @ _damped_solution(start, knobs)
        return own.reshape(*slopes.shape[:2], -1), self.residuals / noise

    def _base_of_a_leap(self) -> tuple[Array, Array]:
        """A position and its outputs. A start that was bent to suit a wrong model would spoil the
        right one, so this is at rest unless that fits far worse."""
        rest = self.replay.resting_start(self.trial.values)
        position = np.append(self.position[: self._count], rest)
        (outputs,) = self.replay.outputs_of_each([self._trial_at(position)])
        allowed = self.cost + 2 * self._rows.sum() * np.log(_FAR_WORSE)
        if outputs is not None and self._cost(self._gaps(outputs), position) < allowed:
            return position, outputs
        return self.position, self.outputs

    def _step(self) -> bool:
        """Returns whether another is worth trying."""
        gaps, cost = self._gaps(self.outputs), self.cost
        noise = self._sizes(gaps)
        slopes = (self._slopes / noise[:, None]).reshape(-1, len(self.position))
        basis, triangle = np.linalg.qr(np.vstack([slopes, np.diag(self._pulls)]))
        wanted = np.append(gaps / noise, self._pulls * (self._centre - self.position))
        for step in self._steps(triangle, basis.T @ wanted):
            is_far = bool(np.linalg.norm(triangle @ step) > _CLOSE_ENOUGH)
            # Far off, an effect goes with the parameter or with its inverse, not its logarithm.
            moves = np.where(self._is_logarithm, np.arcsinh(step), step)
            tried = (self.position + moves).clip(self._low, self._high)
            (outputs,) = self.replay.outputs_of_each([self._trial_at(tried)])
            if outputs is not None and (gain := cost - self._cost(self._gaps(outputs), tried)) > 0:
                self.position, self.outputs = tried, outputs
                return gain > min(_WORTH_ANOTHER, self._much)
            if not is_far:
                break
        return False

    def _steps(self, triangle: Array, wanted: Array) -> Iterator[Array]:
        """To be tried in turn."""
        room = [
            np.where(
                self._is_logarithm, np.sinh(np.clip(x - self.position, -99, 99)), x - self.position
            )
            for x in (self._low, self._high)
        ]
        padded = np.append(wanted, np.zeros(len(self.position)))
        steps = [
            lsq_linear(
                np.vstack([triangle, np.diag((self._pulls == 0) / width)]), padded, room, "bvls"
            ).x
            for width in _WIDTHS
        ]
        left = np.array([np.sum((triangle @ step - wanted) ** 2) for step in steps])
        least = int(np.argmax(left < left.min() + self._much))
        if least:
            yield from (share * steps[least] for share in _WIDE_RETREATS)
        yield from (share * steps[0] for share in _RETREATS)

    def _refresh_slopes(self) -> None:
        """Those of the start change least, so they are kept longest."""
        count, stale = self._count, list[int]()
        groups = (range(count), range(count, len(self.position)))
        for group, within, sloped_at in zip(
            groups, (_SLOPES_HOLD_WITHIN, _START_SLOPES_HOLD_WITHIN), self._sloped_at, strict=True
        ):
            reach = np.append([within] * count, _START_HOLDS_WITHIN * self._probes[count:])
            if (abs(self.position - sloped_at) > reach).any():
                stale += group
                sloped_at[:] = self.position
        probes = np.where(self.position + self._probes < self._high, self._probes, -self._probes)
        for side in (probes, -probes):  # the second is for the edge of the steady states
            moves = np.diag(side)[stale]
            found = self.replay.outputs_of_each([self._trial_at(self.position + x) for x in moves])
            for at, outputs in zip(stale, found, strict=True):
                change = 0 * self.outputs if outputs is None else outputs - self.outputs
                self._slopes[..., at] = self._centred(change) / side[at]
            stale = [at for at, outputs in zip(stale, found, strict=True) if outputs is None]

    def _cost_after_a_step(self, outputs: Array, free: slice) -> float:
        gaps, slopes = self._gaps(outputs), self._slopes[..., free]
        noise = self._sizes(self._gaps(self.outputs))
        flat = (slopes / noise[:, None]).reshape(gaps.size, -1)
        return self._cost(
            gaps - slopes @ _damped_solution(flat, (gaps / noise).ravel()), self.position
        )

    def _cost_of_the_shape(self, outputs: Array) -> float:
        gaps = self._gaps(outputs)
        means = gaps.sum(axis=0) / np.maximum(self._rows, 1)
        return self._cost(gaps - self._is_known * means, self.position)

    def _trial_at(self, position: Array) -> Trial:
        values = {k.name: k.value(x) for k, x in zip(self.knobs, position.tolist(), strict=False)}
        return Trial({**self._fixed, **values}, position[self._count :])

    def _gaps(self, outputs: Array) -> Array:
        return self._centred(self.replay.log.y - outputs)

    def _centred(self, values: Array) -> Array:
        """Zero in the log's gaps."""
        values = np.where(self._is_known, values, 0)
        means = values.sum(axis=0) / np.maximum(self._rows, 1)
        return values - self._ignores_offsets * self._is_known * means

    def _sizes(self, gaps: Array) -> Array:
        return np.hypot(np.sqrt((gaps**2).sum(axis=0) / np.maximum(self._rows, 1)), self._floor)

    def _cost(self, gaps: Array, position: Array) -> float:
        pulled = self._pulls * (position - self._centre)
        return float(2 * self._rows @ np.log(self._sizes(gaps)) + pulled @ pulled)


def _damped_solution(slopes: Array, wanted: Array) -> Array:
    """A move of one is taken to be as unlikely as the noise."""
    basis, triangle = np.linalg.qr(np.vstack([slopes, np.eye(slopes.shape[1])]))
    return np.linalg.solve(triangle, basis[: len(slopes)].T @ wanted)
