"""The steady state under an MPC, which must be known before it can be designed.

Each step solves the MPC's own target problem on the tangent of the plant's steady states, and then
returns to those at a right angle. That needs no steady state of the open loop.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.linalg import polar
from scipy.sparse.linalg import splu

from components.control.mpc.targets import (
    PRICE_REACH,
    target_program,
    targets_among,
    towards_cheaper,
)
from components.control.mpc.task import Task, opened
from components.equations.system import Point, System
from components.steady.search.solving import first_guess, solve_from
from components.steady.search.stated_point import stated_point
from components.support.arrays import Array, Flags
from components.support.errors import LinepackError, listing

# In 1/s: slower than any plant.
_SLOWLY = 1e-9
# In `within` for a whole span. Less than this is no effect.
_NO_EFFECT, _TAKES_PART = 1e-4, 1e-3
_MOST_STEPS, _MOST_HALVINGS, _ARRIVED = 60, 12, 1e-6
# A signal at a limit counts this much more in the way back, and so stays there.
_PINNED, _AT_LIMIT = 1e10, 1e-9
_SWING = 0.4  # of a step, that the next takes back
_LAG = 10.0  # s, for the strategies that run in time


class Tangent:
    """The plant's steady states near some values, in the task's scaled signals."""

    def __init__(self, task: Task, point: Point) -> None:
        self.task, count = task, len(task.moved)
        interface = task.interface()
        by_value, by_rate, by_input = point.system.jacobians(
            point.unknowns, point.parameters(), interface
        )
        try:
            factors = splu((by_value + _SLOWLY * by_rate).tocsc())
        except RuntimeError:
            raise LinepackError(
                f"{task.path}: without it, the plant has no linear model. Leave it out, and run "
                "linepack steady to see why."
            ) from None
        responses = -factors.solve(by_input[:, :count].toarray()) * task.spans
        self.gains = responses[task.unknowns] / task.scales[:, None]
        self.basis, triangle = np.linalg.qr(self.gains)
        prices = task.prices[: len(responses)] @ responses[: len(task.prices)]
        slopes = self.basis @ np.linalg.solve(triangle.T, prices)
        # A pressure that integrates would make the prices of the inputs themselves endless.
        sizes = np.linalg.norm(self.basis[-count:], axis=0).clip(_NO_EFFECT)
        self.slopes = slopes / (np.linalg.norm(self.basis.T @ slopes / sizes) or 1)
        """Of the price, by the signals. A span of the inputs costs about one."""
        self.values = point.unknowns[task.unknowns] / task.scales
        self.is_held: Flags = np.append(task.has_setpoint, np.zeros(count, bool))
        self.setpoints = task.setpoints(point) / task.scales[self.is_held]

    def refusal(self) -> LinepackError | None:
        task = self.task
        mixes, sizes, _ = np.linalg.svd(self.basis[self.is_held], full_matrices=False)
        if sizes.min(initial=1) >= _NO_EFFECT:
            return None
        names = np.array(task.controlled)[task.has_setpoint][abs(mixes[:, -1]) > _TAKES_PART]
        inputs = listing(task.manipulated, "or")
        if len(names) == 1:
            return LinepackError(
                f"{task.path}: nothing moves {names[0]}: no change of {inputs} has a lasting "
                "effect on it. Manipulate an input that has, or remove the set point."
            )
        return LinepackError(
            f"{task.path}: it has more set points than it can hold: {listing(names)} move only "
            f"together, whatever it does with {inputs}. Give one of them min and max in place of "
            "its set point."
        )

    def step(self, reach: float) -> tuple[Array, Flags]:
        """To the target, and which signals are at a limit there."""
        task, count = self.task, len(self.task.controlled)
        targets = targets_among(self.basis, np.eye(len(self.values)), task.has_setpoint)
        wanted = self.values + targets.to_setpoints @ (self.setpoints - self.values[self.is_held])
        wanted += towards_cheaper(targets, np.eye(len(wanted)), self.slopes, reach)
        lowest, highest = task.lowest / task.scales, task.highest / task.scales
        program = target_program(targets.directions, wanted[:, None], lowest, highest, count)
        target = wanted + targets.directions @ program.solve(np.ones(1))[0]
        return target - self.values, (target < lowest + _AT_LIMIT) | (target > highest - _AT_LIMIT)

    def put(self, parameters: Sequence[Array], step: Array, is_pinned: Flags) -> None:
        rows = np.linalg.qr(self.basis * np.where(is_pinned, _PINNED, 1)[:, None])[0].T
        self._put(parameters, rows, self.values + step)

    def put_setpoints(self, parameters: Sequence[Array]) -> None:
        """It takes only the spare moves from the tangent, which may be far from the plant's."""
        task, goals = self.task, self.values.copy()
        goals[self.is_held] = self.setpoints
        spare = np.linalg.svd(self.basis[self.is_held])[2][self.is_held.sum() :] @ self.basis.T
        rows = np.vstack([np.eye(len(goals))[self.is_held], spare])
        self._put(
            parameters, rows, goals.clip(task.lowest / task.scales, task.highest / task.scales)
        )

    def _put(self, parameters: Sequence[Array], rows: Array, goals: Array) -> None:
        rows = polar(rows @ self.gains)[0].T @ rows  # so that each output integrates the right way
        weights = self.task.spans[:, None] * rows
        self.task.put(parameters, weights / self.task.scales, weights @ goals, _LAG)


def resting_point(system: System, tasks: Sequence[Task], coarse: Point | None) -> Point:
    """Its MPCs are `opened`."""
    unknowns = system.starting_values()
    for task in tasks:
        unknowns[task.moved] = task.starts
    if system.stated:
        return stated_point(opened(system, tasks, unknowns))
    if coarse:
        unknowns = first_guess(system, coarse)
    else:
        starts, unknowns = unknowns, first_guess(opened(system, tasks, unknowns), None)
        for task in tasks:
            unknowns[task.moved] = starts[task.moved]
    point = Point(opened(system, tasks, unknowns), unknowns, True)
    tasks = [task for task in tasks if task.is_automatic]
    point, reach, last = _any_steady_state(point, tasks), PRICE_REACH, None
    for _ in range(_MOST_STEPS):
        tangents = [Tangent(task, point) for task in tasks]
        for refusal in filter(None, (tangent.refusal() for tangent in tangents)):
            raise refusal
        steps = [tangent.step(reach) for tangent in tangents]
        whole = np.concatenate([np.zeros(1), *(step for step, _ in steps)])
        if abs(whole).max() < _ARRIVED:
            return _within_limits(point, tasks, exactly=True)
        # Where the cheapest point lies at no limit, the steps swing round it.
        is_swinging = last is not None and whole @ last < -_SWING * (last @ last)
        reach, last = reach / (1 + 3 * is_swinging), whole
        point = _stepped(point, tangents, steps)
    raise _no_rest(point, tasks)


def _any_steady_state(start: Point, tasks: Sequence[Task]) -> Point:
    """At the set points, or else with the inputs where the file has them, or at their highest."""
    parameters = [cells.parameters.copy() for cells in start.system.layout.groups]
    widest = start.unknowns.copy()
    for task in tasks:
        Tangent(task, start).put_setpoints(parameters)
        highest = task.highest[len(task.controlled) :]
        widest[task.moved] = np.where(np.isfinite(highest), highest, widest[task.moved])
    held = replace(start.system, layout=start.system.layout.with_parameters(parameters))
    for briefly, system in product((True, False), (held, start.system)):
        with suppress(LinepackError):
            return _within_limits(solve_from(system, start.unknowns, briefly=briefly), tasks)
    try:
        return solve_from(opened(start.system, tasks, widest), start.unknowns)
    except LinepackError as error:
        refusals = filter(None, (Tangent(task, start).refusal() for task in tasks))
        raise next(refusals, error) from None


def _stepped(
    point: Point, tangents: Sequence[Tangent], steps: Sequence[tuple[Array, Flags]]
) -> Point:
    tasks = [tangent.task for tangent in tangents]
    for share in 0.5 ** np.arange(_MOST_HALVINGS):
        with suppress(LinepackError):
            system = _led(point.system, tangents, steps, share)
            found = _within_limits(solve_from(system, point.unknowns, is_near=True), tasks)
            # Past its end a valve has no slope, so there would be no way back.
            if all(_overrun(found, x) <= _overrun(point, x) + _ARRIVED for x in tasks):
                return found
    raise _no_rest(point, tasks)


def _overrun(point: Point, task: Task) -> float:
    """How far its inputs lie past their limits, in spans."""
    values, count = point.unknowns[task.moved], len(task.controlled)
    inside = values.clip(task.lowest[count:], task.highest[count:])
    return float((abs(values - inside) / task.spans).max())


def _led(
    system: System, tangents: Sequence[Tangent], steps: Sequence[tuple[Array, Flags]], share: float
) -> System:
    parameters = [cells.parameters.copy() for cells in system.layout.groups]
    for tangent, (step, is_pinned) in zip(tangents, steps, strict=True):
        tangent.put(parameters, share * step, is_pinned)
    return replace(system, layout=system.layout.with_parameters(parameters))


def _within_limits(point: Point, tasks: Sequence[Task], *, exactly: bool = False) -> Point:
    """Rounding must not take an input past a limit, where it would have no slope."""
    unknowns = point.unknowns.copy()
    for task in tasks:
        values, count = unknowns[task.moved], len(task.controlled)
        inside = values.clip(task.lowest[count:], task.highest[count:])
        unknowns[task.moved] = np.where(
            exactly | (abs(inside - values) < _ARRIVED * task.spans), inside, values
        )
    return replace(point, system=opened(point.system, tasks, unknowns), unknowns=unknowns)


def _no_rest(point: Point, tasks: Sequence[Task]) -> LinepackError:
    names = [name for task in tasks for name in (*task.controlled, *task.manipulated)]
    return LinepackError(
        f"{listing(task.path for task in tasks)}: the plant has no steady state at its set points. "
        f"The search came as far as {listing(f'{name} = {point.text(name)}' for name in names)}. "
        "Move the set points that way, or give the inputs limits within which the plant can rest."
    )
