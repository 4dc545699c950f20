"""Design each MPC at its steady state, and put it into the plant.

The designed block's equations are the LQG law plus a correction, which rests at zero and which
the engine sets at each sample. So the linear model and the margins need nothing new.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from threadpoolctl import threadpool_limits

from components.control.mpc.guard import guard_for
from components.control.mpc.horizon import Aim, Outlook, horizon_programs
from components.control.mpc.judge import USUAL_PEAK
from components.control.mpc.lqg import Choice, Lqg, judge_for, robust_lqg
from components.control.mpc.model import effects, prediction_model, response, scaled_plant
from components.control.mpc.resting import Tangent
from components.control.mpc.targets import PRICE_REACH, target_program, towards_cheaper
from components.control.mpc.task import Task
from components.equations.linearization import linearize
from components.equations.system import Point, System
from components.equations.tracing.sampling import HELD, NEXT
from components.library.blocks.mpc import MPC
from components.library.blocks.mpc_tables import LONGEST_HORIZON
from components.linear.model import realization
from components.linear.reduction.balancing import Matrices
from components.modelling.component import Component
from components.modelling.optimization import Optimization, QuadraticProgram
from components.support.arrays import Array
from components.support.errors import LinepackError, listing, located


@dataclass(frozen=True, eq=False)
class Law:
    """θ holds the states and then the inputs, less their resting values. The last states are the
    last outputs, as shares of their spans."""

    update: Array
    """The estimator's next states, from θ and the outputs' shares."""
    unlimited: Array
    """Those shares from θ, if no limit is active."""
    resting: Array
    spans: Array
    lowest: Array
    highest: Array
    steps: Array
    """The most that each output may move at one sample."""
    limits: Array
    """The lowest and the highest of each controlled signal, and its `within`."""
    watched: Array
    """The lowest and the highest of each controlled signal and output that passes no limit."""
    optimization: Optimization
    summary: str
    patience: int = 0
    """The samples for which the faster estimator goes on in an overload. Zero if there is none."""


MOST_CONTROLLERS = 8  # as in c/program.h
# The usual horizon spans this many radians at the bandwidth, and no less than so many samples.
_RADIANS_AHEAD, _SHORTEST_HORIZON = 8, 30
# An unstable mode may grow by e to this power within it.
_MOST_GROWTH = 6
_SETTLED, _MOST_DOUBLINGS = 0.03, 16  # of the largest deviation, and of the samples until then
_FAR_BELOW, _TOLERATED = 0.003, 1.25
_OFF_TARGET = 1e-3  # in `within`
# Times the excess at rest. A plan with no room beside its target would make the inputs chatter.
_GIVING_WAY = 1.1


@dataclass(frozen=True, eq=False)
class Design:
    """Called with the block as it was drawn, it gives the one that takes its place."""

    law: Law
    lqg: Lqg
    outlook: Outlook
    notes: tuple[str, ...]

    @property
    def summary(self) -> str:
        return self.law.summary

    def __call__(self, block: Component) -> Component:
        return cast(MPC, block).with_law(self.law)


def with_designs(
    point: Point, tasks: Sequence[Task], build: Callable[[dict[str, Design]], System]
) -> Point:
    """The same point, in the System that `build` makes with the designs."""
    if len(tasks) > MOST_CONTROLLERS:
        raise LinepackError(f"it has more MPCs than the limit of {MOST_CONTROLLERS}. Join some.")
    designs = {}
    # LAPACK's last bits depend on its number of threads, and an FMU's bytes must not.
    with threadpool_limits(1):
        for task in tasks:
            with located(f"{task.path}: "):
                designs[task.path] = _design(point, task)
    system, known = build(designs), point.by_name()
    for task in tasks:
        for name in (*task.block.sensed, *task.block.switches):
            for prefix in (HELD, NEXT + HELD):
                known[f"{task.path}.{prefix}{name}"] = point[f"{task.path}.{name}"]
    layout = system.layout
    unknowns = np.array([known.get(layout.describe(at)[0], 0.0) for at in range(layout.size)])
    notes = (*point.notes, *(note for design in designs.values() for note in design.notes))
    return replace(point, system=system, unknowns=unknowns, notes=notes)


def _design(point: Point, task: Task) -> Design:
    block, period, model = task.block, task.block.sample_time, linearize(point, task.interface())
    plant, dead_times = scaled_plant(point, model, task)
    judge = judge_for(plant, task)
    choice = robust_lqg(judge, prediction_model(plant, period, block.order), task)
    lqg, horizon = choice.lqg, _horizon(task, choice, int(dead_times.max()))
    outlook = Outlook(horizon, _settling(lqg), dead_times)
    (watcher, costs), count = guard_for(judge, lqg, task), len(lqg.update)
    usual = lqg.beside(count, is_first=True) if watcher else lqg
    watcher = watcher.beside(count, is_first=False) if watcher else lqg
    programs = _programs(point, task, watcher, usual.of_inputs - watcher.of_inputs, outlook, costs)
    update = usual.update if watcher is lqg else np.vstack([usual.update, watcher.update])
    nominal = [x.nominal for x in realization(model).inputs[len(task.moved) :]]
    law = _law(point, task, usual, update, programs, nominal, _summary(point, task, lqg, horizon))
    law = replace(law, patience=outlook.settling * (watcher is not lqg))
    notes = (*_unheld(task, plant, lqg, choice.bandwidth), *_notes(point, task, plant, choice))
    return Design(law, lqg, outlook, notes)


def _law(
    point: Point,
    task: Task,
    lqg: Lqg,
    update: Array,
    programs: Sequence[QuadraticProgram],
    disturbances: Sequence[float],
    summary: str,
) -> Law:
    """In SI, as the block's own signals are. `disturbances` are their units in the design."""
    block, count, resting = task.block, len(task.controlled), point.unknowns[task.unknowns]
    sizes = np.concatenate([task.within, disturbances, task.within[task.has_setpoint]])
    states = [f"_estimate{at + 1}" for at in range(len(update))]
    states += [f"_last_{name}" for name in block.moved]
    scales = 1 / np.append(np.ones(len(states)), sizes)

    def in_si(matrix: Array, first: int = 0) -> Array:
        """With a column of zeros for each flag."""
        before, own, after = np.hsplit(matrix, [first, first + len(scales)])
        return np.hstack([before, own * scales, np.zeros((len(matrix), count)), after])

    inputs = [point[f"{task.path}.{name}"] for name in block.sensed]
    problem = Optimization(
        (*states, *block.sensed, *block.validities),
        np.concatenate([np.zeros(len(states)), inputs, np.zeros(count)]),
        len(states),
        in_si(lqg.of_model) * task.within[:, None],
        tuple(
            x._replace(offsets=in_si(x.offsets), results=in_si(x.results, sum(x.rows.shape)))
            for x in programs
        ),
        (*(f"_correction_{x}" for x in block.moved), *(f"_excess_{x}" for x in block.measured)),
        "_gave_up",
    )
    watched = np.array([np.minimum(task.lowest, resting), np.maximum(task.highest, resting)])
    return Law(
        in_si(update),
        in_si(lqg.of_inputs),
        resting[count:],
        task.spans,
        task.lowest[count:],
        task.highest[count:],
        task.rates * block.sample_time,
        np.array([task.lowest[:count], task.highest[:count], task.within]),
        watched + np.outer([-1, 1], _OFF_TARGET * task.scales),
        problem,
        summary,
    )


def _programs(
    point: Point, task: Task, lqg: Lqg, preferred: Array, outlook: Outlook, costs: Array
) -> tuple[QuadraticProgram, ...]:
    """The target's, and then the horizon's. θ ends with a one, and the earlier ones' results."""
    count, directions = len(task.controlled), lqg.targets.directions
    resting, held = point.unknowns[task.unknowns], task.has_setpoint
    limits = (np.array([task.lowest, task.highest]) - resting) / task.scales
    missed = (task.setpoints(point) - resting[:count][held]) / task.within[held]
    wanted, moves = lqg.targets.to_setpoints @ missed, lqg.signals @ directions
    if task.prices.any():
        wanted += towards_cheaper(
            lqg.targets, lqg.signals, Tangent(task, point).slopes, PRICE_REACH
        )
        if task.is_automatic and point.solved:  # so that the model's own error moves nothing
            at_rest = target_program(
                moves, (lqg.signals @ wanted)[:, None], limits[0], limits[1], count
            )
            wanted = -directions @ at_rest.solve(np.ones(1))[0]
    of_target = np.column_stack([lqg.of_target, wanted])
    offsets = lqg.signals @ of_target + np.pad(lqg.of_loads, ((0, 0), (0, 1)))
    target = target_program(moves, offsets, limits[0], limits[1], count)
    # A limit that no steady state can keep gives way over the horizon too.
    aim = Aim(
        np.hstack([offsets, moves, -_GIVING_WAY * np.eye(len(moves), count)]),
        np.hstack([of_target, directions, np.zeros((len(directions), count))]),
        np.pad(preferred, ((0, 0), (0, 1 + directions.shape[1] + count))),
    )
    steps = task.rates * task.block.sample_time / task.spans
    gentle, firm = horizon_programs(lqg, outlook, aim, limits, steps, costs)
    # The last one hands on how far that is as well.
    excesses = np.eye(
        count, firm.results.shape[1], firm.results.shape[1] - len(gentle.results) - count
    )
    return target, gentle, firm._replace(results=np.vstack([firm.results, excesses]))


def _settling(lqg: Lqg) -> int:
    """The samples in which the regulator's signals settle at a new target."""
    closed, sizes = lqg.A - lqg.B @ lqg.gain, []
    for _ in range(_MOST_DOUBLINGS):
        sizes.append(abs(lqg.signals @ closed @ lqg.steady).max(axis=1))
        closed = closed @ closed
    is_moving = (np.array(sizes) > _SETTLED * np.max(sizes, axis=0) + _OFF_TARGET).any(axis=1)
    return int(2 ** (np.flatnonzero(is_moving).max(initial=0) + 1))


def _horizon(task: Task, choice: Choice, dead_time: int) -> int:
    """By default, the longest dead time, and then until the loop has settled and each input could
    have crossed its span."""
    given, period = task.block.horizon, task.block.sample_time
    if isinstance(given, float) and (given := max(round(given / period), 1)) > LONGEST_HORIZON:
        raise LinepackError(
            f"its horizon has {given:,} samples, and the limit is {LONGEST_HORIZON:,}. "
            "Shorten it, or sample less often."
        )
    strokes = task.spans / (task.rates * period)
    usual = dead_time + max(_RADIANS_AHEAD / choice.bandwidth, _SHORTEST_HORIZON, *strokes)
    growth = np.log(abs(np.linalg.eigvals(choice.lqg.A)).max())
    longest = int(max(_MOST_GROWTH / max(growth, 1e-9), 1))
    if given and given > longest:
        raise LinepackError(
            f"the plant runs away too far within its horizon. Give at most {longest} samples."
        )
    return int(given or min(round(usual), longest, LONGEST_HORIZON))


def _summary(point: Point, task: Task, lqg: Lqg, horizon: int) -> str:
    names, count = [*task.controlled, *task.manipulated], len(task.controlled)
    sizes = np.append(lqg.weights.noise, lqg.weights.moves) * task.scales
    texts = [
        f"{task.display(point, at).difference.text(size, 3)} for {name}"
        for at, (name, size) in enumerate(zip(names, sizes, strict=True))
    ]
    return (
        f"{task.path} has order {len(lqg.model.A)} and horizon {horizon}. Its move is "
        f"{listing(texts[count:])}, and its noise {listing(texts[:count])}."
    )


def _unheld(task: Task, plant: Matrices, lqg: Lqg, bandwidth: float) -> Iterator[str]:
    """The signals that do not follow their set points even far below the bandwidth."""
    angle, period = np.array([_FAR_BELOW * bandwidth]), task.block.sample_time
    gain = response(plant, 1j * angle / period)[0, :, : len(task.moved)]
    loop = -gain @ response(lqg.controller, np.exp(1j * angle))[0]
    left = abs(np.linalg.inv(np.eye(len(loop)) + loop).diagonal())
    for name in np.array(task.controlled)[task.has_setpoint & (left > 0.5**0.5)]:
        yield (
            f"{task.path} can hardly move {name}, so it will not hold its set point. Check that "
            "gas flows there from what it moves."
        )


def _notes(point: Point, task: Task, plant: Matrices, choice: Choice) -> Iterator[str]:
    if idle := np.array(task.manipulated)[~effects(plant, task).any(axis=0)].tolist():
        yield (
            f"{task.path}: {listing(idle)} moves none of the controlled signals at the steady "
            "state, so it is never used. Leave it out, or control what it moves."
        )
    if choice.margins > USUAL_PEAK or choice.peak > _TOLERATED * USUAL_PEAK:
        what = f"has a peak sensitivity of {choice.margins:.3g}, above the bound of {USUAL_PEAK}"
        what = (
            what
            if choice.margins > USUAL_PEAK
            else "has too much gain at a resonance or for its noise"
        )
        yield (
            f"{task.path}: the best design that was tried {what}, so a small error in the model "
            "can make it oscillate. Raise its order, or remove any move and noise that you gave."
        )
    values, count = point.unknowns[task.unknowns], len(task.controlled)
    names = np.array([*task.controlled, *task.manipulated])
    gaps = np.array([values - task.lowest, task.highest - values]) / task.scales
    missed = abs(task.setpoints(point) - values[:count][task.has_setpoint])
    faults = [
        f"misses the set point of {name}"
        for name in names[:count][task.has_setpoint][
            missed > _OFF_TARGET * task.within[task.has_setpoint]
        ]
    ]
    faults += [f"cannot keep the limit of {x}" for x in names[gaps.min(axis=0) < -_OFF_TARGET]]
    limits = [
        f"{names[at]} at its {('min', 'max')[side]}"
        for side, at in np.argwhere(abs(gaps) <= _OFF_TARGET)
    ]
    if (faults or limits) and point.solved and task.is_automatic:
        remedy = "Change the set point or the limit, or use" if faults else "Check it with"
        yield (
            f"{task.path} rests with {listing(limits) or 'its limits in conflict'}"
            f"{f', so it {listing(faults)}' if faults else ''}. The linear model and the margins "
            f"are those of its law with no limit. {remedy} a nonlinear run."
        )
