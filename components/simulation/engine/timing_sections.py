"""A program's samples, dead times, bumpless states and optimizers, as c/program.h reads them."""

from collections.abc import Iterator, Mapping

import numpy as np

from components.equations.assembly.timing import Optimizer
from components.equations.system import System
from components.modelling.optimization import QuadraticProgram
from components.modelling.parameters import Input
from components.simulation.engine.graph import ZERO
from components.simulation.engine.plant_graph import PlantGraph, Setting
from components.simulation.engine.tapes import section

_NO_BLOCK = 2**32 - 1
_NO_LIMIT = 1e300


def timing_sections(
    system: System, plant: PlantGraph, settings: Mapping[str, Setting], first_instant: int
) -> bytes:
    held, place = system.timing.held, {unknown: at for at, unknown in enumerate(plant.states)}
    periods = sorted({each.period for each in held})
    instant = set(plant.graph.reached(plant.equations[first_instant:] if held else []).tolist())
    counts = (
        len(periods),
        len(held),
        max((each.stage + 1 for each in held), default=0),
        len(system.timing.dead_times),
        len(plant.bumpless),
        not system.layout.node_count,
        len(system.timing.optimizers),
        bool(held) and not system.timing.dead_times and set(plant.equations) == {ZERO},
    )
    holds = [
        (
            at := place[each.state],
            periods.index(each.period),
            each.stage,
            bool(each.input),
            plant.arguments[at] in instant,
        )
        for each in held
    ]
    # A set point is meant to move the output.
    blocks = [
        _NO_BLOCK if isinstance(x.declared, Input) else x.part or 0 for x in settings.values()
    ]
    return b"".join(
        [
            section(counts, "<u4"),
            section(periods, "<f8"),
            section(holds, "<u4"),
            section([(place[state], part) for state, part in plant.bumpless], "<u4"),
            section(blocks, "<u4"),
            *(x for each in system.timing.optimizers for x in _optimizer(each, periods, place)),
        ]
    )


def _optimizer(each: Optimizer, periods: list[float], place: Mapping[int, int]) -> Iterator[bytes]:
    yield section([periods.index(each.period), each.stage, len(each.read)], "<u4")
    yield section([place[state] for state in each.read], "<u4")
    yield section(each.problem.resting, "<f8")
    problem = each.problem
    yield section([len(problem.programs), problem.first_reading, len(problem.stand_ins)], "<u4")
    yield section(problem.stand_ins, "<f8")
    for program in problem.programs:
        yield from _dual(program)
    yield section([place[state] for state in each.written], "<u4")


def _dual(program: QuadraticProgram) -> Iterator[bytes]:
    """With multipliers λ, z = −rowsᵀ·λ and s = softness·λ. Each row is scaled to unit length."""
    rows, softness = program.rows, program.softness
    sizes = np.sqrt((rows**2).sum(axis=1) + softness)
    of_z, of_slacks, direct = np.split(program.results, np.cumsum(rows.shape[::-1]), axis=1)
    yield section([len(rows), len(direct)], "<u4")
    for values in (
        np.vstack([program.offsets / sizes[:, None], direct]).T,
        np.clip([program.lower / sizes, program.upper / sizes], -_NO_LIMIT, _NO_LIMIT),
        (rows @ rows.T + np.diag(softness)) / np.outer(sizes, sizes),
        ((of_slacks * softness - of_z @ rows.T) / sizes).T,
    ):
        yield section(values, "<f8")
