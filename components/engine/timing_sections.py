"""A program's samples, dead times and bumpless states, as c/program.h reads them."""

from collections.abc import Mapping

from components.core.parameters import Input
from components.engine.plant_graph import PlantGraph, Setting
from components.engine.tapes import section
from components.equations.system import System

_NO_BLOCK = 2**32 - 1


def timing_sections(
    system: System, plant: PlantGraph, settings: Mapping[str, Setting], first_instant: int
) -> bytes:
    held, place = system.timing.held, {unknown: at for at, unknown in enumerate(plant.states)}
    periods = sorted({each.period for each in held})
    instant = set(plant.graph.reached(plant.equations[first_instant:])) if held else set()
    counts = (
        len(periods),
        len(held),
        max((each.stage + 1 for each in held), default=0),
        len(system.timing.dead_times),
        len(plant.bumpless),
        not system.layout.node_count,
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
        ]
    )
