"""The law of an MPC while no limit is active, and the choice of its weights."""

from copy import copy
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag, null_space, solve_discrete_are

from components.control.mpc.judge import USUAL_PEAK, Judge
from components.control.mpc.model import sampled_response
from components.control.mpc.targets import targets_among
from components.control.mpc.task import Task
from components.linear.reduction.balancing import Matrices
from components.support.arrays import Array, Flags, Indices
from components.support.errors import LinepackError

_BANDWIDTHS = 0.6 ** np.arange(20)  # in radians for each sample
# How fast the states and then the loads are estimated, against that bandwidth.
_ESTIMATORS = ((10.0, 0.8), (30, 0.25), (10, 0.25), (3, 0.8), (3, 0.25), (3, 0.08), (0.5, 0.08))
# Below this peak, a slower design has a larger error.
_SOUND = 3.0
_USUAL_NOISE, _LARGEST_MOVE = 0.1, 0.05  # in `within`, and in spans
# The sensors' noise may cause moves of this share of the largest.
_JITTER = 0.25
# Spare inputs return this much slower than the bandwidth.
_RETURN_SPEED, _WEAKEST_MIX = 0.1, 0.1
# The cost of a signal that has only limits, and its share in the size of a move.
FREE_WEIGHT, _FREE_SHARE = 1e-4, 0.1
# Loads act on the inputs whose static gain is at least this share of that at the bandwidth.
_LEAST_STATIC_GAIN, _NEARLY_STATIC = 0.03, 1e-7
# The search aims this far inside the bound, for the peaks between the judge's frequencies.
_SLACK = 0.995


class Weights(NamedTuple):
    """In the task's units. The cost is Σ (signals·y)² + (Δu/moves)² + (returns·u)²."""

    signals: Array
    moves: Array
    returns: Array
    noise: Array
    """The standard deviations of the sensors, of white noise on the inputs, and of each step of
    the loads that the estimator assumes."""
    input_noise: Array
    drift: float
    input_loads: Array
    """Each load's share in each input, and in each measurement."""
    output_loads: Array


class Lqg:
    """θ holds the estimates of the states and of the loads, the last inputs, the measurements, the
    disturbances and the set points. Each attribute named `of_` gives something from θ."""

    def __init__(self, model: Matrices, weights: Weights, is_held: Flags) -> None:
        self.model, self.weights = model, weights
        (size, _), count, inputs = model.B.shape, len(model.C), len(weights.moves)
        (B, Bw), (D, Dw) = (np.hsplit(matrix, [inputs]) for matrix in (model.B, model.D))
        Bd, Cd = B @ weights.input_loads, D @ weights.input_loads + weights.output_loads
        counts = [size, count, inputs, count, Bw.shape[1], is_held.sum()]
        x, d, u, y, w, r = np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1])

        drifting = np.block([[model.A, Bd], [np.zeros((count, size)), np.eye(count)]])
        seen = np.hstack([model.C, Cd])
        pushes, passed = B @ weights.input_noise, D @ weights.input_noise
        noise = np.diag(weights.noise**2) + passed @ passed.T
        spread = block_diag(pushes @ pushes.T, weights.drift**2 * np.eye(count))
        variance = solve_discrete_are(drifting.T, seen.T, spread, noise)
        filter_gain = np.linalg.solve(seen @ variance @ seen.T + noise, seen @ variance).T
        self.of_model = model.C @ x + Cd @ d + D @ u + Dw @ w
        """The measurements that it expects."""
        estimate = np.vstack([x, d]) + filter_gain @ (y - self.of_model)
        x, d = np.split(estimate, [size])
        self.update = np.block([[model.A @ x + Bd @ d + Bw @ w, B], [d, np.zeros((count, inputs))]])

        # The regulator's state holds the last inputs too, since it chooses their changes.
        self.A = np.block([[model.A, B], [np.zeros((inputs, size)), np.eye(inputs)]])
        self.B = self.A[:, size:]
        self.signals = np.vstack([np.hstack([model.C, D]), np.eye(len(self.A))[size:]])
        costs = np.append(weights.signals, weights.returns)[:, None] * self.signals
        scaled = self.B * weights.moves
        self.value = value = solve_discrete_are(self.A, scaled, costs.T @ costs, np.eye(inputs))
        """The cost of all that follows a state."""
        self.curvature = np.diag(weights.moves**-2.0) + self.B.T @ value @ self.B
        """The extra cost of a move that differs from the regulator's."""
        self.gain = np.linalg.solve(self.curvature, self.B.T @ value @ self.A)

        change = (self.A - np.eye(len(self.A)))[:size]
        self.steady = steady = null_space(change) if size else np.eye(inputs)
        """It spans the states at which the model can rest."""
        self.targets = targets_among(steady, self.signals, is_held)
        self.of_loads = np.vstack([Cd @ d + Dw @ w, 0 * u])
        """What the loads and the disturbances add to the signals."""
        balance = -self.targets.least_change @ np.linalg.pinv(change) @ (Bd @ d + Bw @ w)
        reached = (self.signals @ balance + self.of_loads)[:count][is_held]
        self.of_target = balance + self.targets.to_setpoints @ (r - reached)
        self.of_state = np.vstack([x, u])
        self.of_inputs = u - self.gain @ (self.of_state - self.of_target)

    def beside(self, estimates: int, *, is_first: bool) -> Self:
        """For a θ that holds so many further estimates, after its own or before them."""
        wider, at = copy(self), [len(self.update) * is_first] * estimates
        for name, matrix in vars(self).items():
            if name.startswith("of_") or name == "update":
                setattr(wider, name, np.insert(matrix, at, 0, axis=1))
        return wider

    @cached_property
    def controller(self) -> Matrices:
        """From the measurements to the inputs."""
        following = self.update @ np.vstack([np.eye(self.of_inputs.shape[1]), self.of_inputs])
        following = np.vstack([following, self.of_inputs])
        ends = [len(following), len(following) + len(self.model.C)]
        return Matrices(*np.hsplit(following, ends)[:2], *np.hsplit(self.of_inputs, ends)[:2])


class Choice(NamedTuple):
    """A design and how it fares on the whole plant. The least of these is the best."""

    peak: float
    """Its worst, but no less than the usual one."""
    load_error: float
    bandwidth: float
    margins: float
    """Its own worst peak of S and T."""
    lqg: Lqg


def judge_for(plant: Matrices, task: Task) -> Judge:
    to_jitter = _noise(task) / (_JITTER * _largest_moves(task))[:, None]
    return Judge(
        plant, task.block.sample_time, to_jitter, task.has_setpoint | ~task.has_setpoint.any()
    )


def robust_lqg(judge: Judge, model: Matrices, task: Task) -> Choice:
    """Of those that keep the margins on the whole plant, the one that rejects loads best.

    If none does, it is the one that comes nearest.
    """
    count = len(task.moved)
    gains = sampled_response(model, np.append(_BANDWIDTHS, _NEARLY_STATIC))[..., :count]

    def tried(steps: Indices, estimator: tuple[float, float]) -> Choice | None:
        """Each input has its own step among the bandwidths."""
        try:
            lqg = Lqg(model, _weights(task, steps, *estimator, gains), task.has_setpoint)
        except ValueError:  # a Riccati equation has no solution
            return None
        margins, peak, _, error = judge.figures(lqg.controller)
        return Choice(max(peak / _SLACK, USUAL_PEAK), error, _BANDWIDTHS[steps.max()], margins, lqg)

    def is_better(found: Choice, best: Choice | None) -> bool:
        return (not best or found[:2] < best[:2]) and judge.is_stable(found.lqg.controller)

    best, steps, chosen = None, np.zeros(count, int), _ESTIMATORS[0]
    for estimator in _ESTIMATORS:
        for step in range(len(_BANDWIDTHS)):
            if found := tried(np.full(count, step), estimator):
                if is_better(found, best):
                    best, steps, chosen = found, np.full(count, step), estimator
                is_sound = best and best.peak == USUAL_PEAK and found.peak < _SOUND
                if best and is_sound and found.load_error >= best.load_error:
                    break
    if best is None:
        own = "Raise its order, or remove" if task.block.order else "Remove"
        raise LinepackError(
            f"no design holds the plant stable at a sample time of {task.block.sample_time:g} s. "
            f"{own} any move and noise that you gave, or sample faster."
        )
    # A slow loop, such as a heater's, must not hold the others back.
    changes = [x for own in np.eye(count, dtype=int) for x in (-2 * own, 1 - 4 * own) if count > 1]
    for change, estimator in product(changes, dict.fromkeys([chosen, _ESTIMATORS[1]])):
        while 0 <= min(others := steps + change) <= max(others) < len(_BANDWIDTHS):
            if not ((found := tried(others, estimator)) and is_better(found, best)):
                break
            best, steps = found, others
    return best


def _weights(task: Task, steps: Indices, speed: float, reset: float, gains: Array) -> Weights:
    """`gains` has the model's at each of the bandwidths, and then its static one."""
    bandwidth, gain = _BANDWIDTHS[steps], gains[steps, :, range(len(steps))].T
    count, held, static = len(gain), task.has_setpoint, gains[-1]
    gain = gain * np.where(held | ~held.any(), 1, _FREE_SHARE)[:, None]
    # So much of each input moves the signals by one.
    sizes = 1 / np.maximum(np.linalg.norm(gain, axis=0), bandwidth / _largest_moves(task))
    moves = np.where(np.isnan(task.moves), bandwidth * sizes, task.moves / task.spans)
    # Weak mixes of the inputs get more noise, so that all are estimated about as fast.
    powers, mixes = np.linalg.eigh(((gain * sizes).conj().T @ (gain * sizes)).real)
    noises = sizes[:, None] * mixes / np.sqrt(powers + _WEAKEST_MIX**2) @ mixes.T
    # Loads on the measurements could not be told from the level of a plant that integrates.
    outward, strengths, inward = np.linalg.svd((static.real + static.imag) @ noises)
    rank = int((strengths > _LEAST_STATIC_GAIN).sum())
    paces = (bandwidth / bandwidth.min())[:, None]
    noises, input_loads = (
        _unrelated(each, static[held], gains[steps.max(), ~held])
        for each in (noises, paces * noises @ inward[:rank].T)
    )
    input_loads = np.pad(input_loads, ((0, 0), (0, count - rank)))
    output_loads = outward * (np.arange(count) >= rank)
    for loads in (input_loads, output_loads):  # whose signs rounding chose
        loads *= np.where(np.linspace(1, 2, len(loads)) @ loads < 0, -1, 1)
    return Weights(
        np.where(held, 1, FREE_WEIGHT**0.5),
        moves,
        _RETURN_SPEED * bandwidth / moves,
        _noise(task),
        speed * _USUAL_NOISE * noises,
        speed * _USUAL_NOISE * reset * bandwidth.min(),
        input_loads,
        output_loads,
    )


def _unrelated(loads: Array, on_held: Array, on_free: Array) -> Array:
    """The loads on the inputs, mixed so that those which move the held signals move no others.

    Else a change in demand would be blamed on one valve of a blend, and its mix would be moved
    the wrong way until a late analyser shows it. The estimator shares out the blame by the static
    gains `on_held`. `on_free` is at the bandwidth, where the held signals do not drift.
    """
    held, free = (np.vstack([gain.real, gain.imag]) @ loads for gain in (on_held, on_free))
    shown, hidden = np.split(np.linalg.svd(held)[2], [len(on_held)])
    of_shown, of_hidden = free @ shown.T, free @ hidden.T
    squares = of_hidden.T @ of_hidden + _LEAST_STATIC_GAIN**2 * np.eye(len(hidden))
    return loads - loads @ hidden.T @ np.linalg.solve(squares, of_hidden.T @ of_shown) @ shown


def _largest_moves(task: Task) -> Array:
    return np.minimum(task.rates * task.block.sample_time / task.spans, _LARGEST_MOVE)


def _noise(task: Task) -> Array:
    return np.where(np.isnan(task.noise), _USUAL_NOISE, task.noise / task.within)
