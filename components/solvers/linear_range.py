"""Estimate how far a linear run is from the plant's own equations, without solving those.

A few backward Euler steps follow the run. What the equations leave over on that path drives the
same linear steps once more, and gives the error.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse.linalg import splu

from components.core.arrays import Array
from components.equations.interface import Interface
from components.equations.system import Jacobians, Point, System

_STEPS = 24
_LARGEST_SHARE_OF_MOVEMENT = 0.1
# Below this share of its nominal value, an output's error does not count.
_NEGLIGIBLE = 2e-3
_FOR_EVER = 1e9
_SWITCHES = (
    "it meets a limit or another input takes over, which the linear model cannot show. "
    "Use --nonlinear."
)


def linear_run_doubts(
    point: Point,
    interface: Interface,
    slopes: Jacobians,
    nominals: tuple[Array, Array],
    run: tuple[Array, Array, Array],
    *,
    ramp: bool,
    steady_start: bool,
) -> list[str]:
    """`nominals` are the inputs' and the outputs', and `run` has the times, inputs and outputs."""
    system, x, (time, u, y) = point.system, point.unknowns, run
    resting = np.array([place.value for place in interface.inputs.values()])
    du, picked, parameters = u - resting, interface.output_matrix(len(x)), point.parameters()
    if not du.any():
        return []
    at_rest = system.residual(x, 0 * x, parameters)
    known = system.raised(x, parameters)
    steps = [(_FOR_EVER, du[0])] if steady_start else []
    steps += _coarse_steps(time, du, nominals[0], ramp)

    path, error, worst = np.zeros_like(x), np.zeros_like(x), np.zeros(len(interface.outputs))
    cautions: dict[str, set[int]] = {}
    solvers = {}
    for span, change in steps:
        span = float(f"{span:.2g}")
        try:
            if span not in solvers:
                solvers[span] = splu((slopes.by_value + slopes.by_rate / span).tocsc()).solve
        except RuntimeError:
            continue
        before, path = path, solvers[span](slopes.by_rate @ path / span - slopes.by_input @ change)
        moved = interface.with_inputs(parameters, resting + change)
        left = system.residual(x + path, (path - before) / span, moved) - at_rest
        error = solvers[span](slopes.by_rate @ error / span - left)
        worst = np.maximum(worst, np.nan_to_num(abs(picked @ error), nan=np.inf, posinf=np.inf))
        if switched := _switched(system, x + path, left):
            cautions.setdefault(_SWITCHES, set()).update(switched)
        for text, parts in system.raised(x + path, moved).items():
            if new := parts - known[text]:
                cautions.setdefault(text, set()).update(new)

    doubts = [
        f"{system.part_names(parts)}, during this run: {text}" for text, parts in cautions.items()
    ]
    movement = abs(y - [reading.value(x) for reading in interface.outputs.values()]).max(axis=0)
    excess = worst / np.maximum(_LARGEST_SHARE_OF_MOVEMENT * movement, _NEGLIGIBLE * nominals[1])
    if excess.max(initial=0) > 1:
        at = int(excess.argmax())
        name = list(interface.outputs)[at]
        moves, off = (
            point.display(name).difference.text(size[at], 2) for size in (movement, worst)
        )
        gap = f"about {off}" if worst[at] < 2 * movement[at] else "more than that"
        doubts.insert(
            0,
            "the run leaves the range in which the linear model agrees with the plant's "
            f"equations: {name} moves by {moves}, and is off by {gap}. Use --nonlinear or "
            "Network.simulate, or linearise nearer to these inputs.",
        )
    return doubts


def _switched(system: System, unknowns: Array, left: Array) -> set[int]:
    """The blocks with modes whose equations, which are straight within a mode, no longer hold."""
    found: set[int] = set()
    for cells in system.layout.groups:
        if cells.trace.modes and "output" in cells.trace.slot_of:
            size = abs(unknowns[cells.unknowns[:, cells.trace.slot_of["output"]]])
            found.update(
                cells.parts[abs(left[cells.own]).max(axis=1) > 1e-4 * size + 1e-9].tolist()
            )
    return found


def _coarse_steps(time: Array, du: Array, nominal: Array, ramp: bool) -> list[tuple[float, Array]]:
    """Each step's length and mean inputs. They are short where the inputs move most."""
    if time[-1] == time[0]:
        return []
    # Of a long table, some rows are enough to tell where it moves, if its extremes are among them.
    rows = np.unique(
        [*np.linspace(0, len(time) - 1, 200).astype(int), *du.argmax(axis=0), *du.argmin(axis=0)]
    )
    travel = np.cumsum(
        abs(np.diff(du[rows] / nominal, axis=0, prepend=du[:1] / nominal)).max(axis=1)
    )
    by_travel = time[rows[np.searchsorted(travel, np.linspace(0, travel[-1], _STEPS // 2))]]
    edges = np.unique([*np.linspace(time[0], time[-1], _STEPS // 2 + 1), *by_travel])

    steps = []
    for start, end in pairwise(edges):
        first, last = np.searchsorted(time, start, "right") - 1, np.searchsorted(time, end)
        times = time[first : last + 1]
        weights = np.diff(times.clip(start, end)) / (end - start)
        mean = weights @ du[first:last]
        if ramp:
            middles = (times.clip(start, end)[1:] + times.clip(start, end)[:-1]) / 2
            shares = (middles - times[:-1]) / np.maximum(np.diff(times), 1e-300)
            mean = mean + (weights * shares) @ np.diff(du[first : last + 1], axis=0)
        steps.append((end - start, mean))
    return steps
