"""Blocks that are cut out of a plant rest where they did in it."""

from dataclasses import replace

import numpy as np

from components.control.deviations import with_blocks_pinned
from components.equations.system import Point, System


def resting_as_in(plant: Point, blocks: System) -> Point:
    """An integrator whose loop is open has no steady state of its own to solve for."""
    layout = blocks.layout
    parameters = [cells.parameters.copy() for cells in layout.groups]
    for part, name in plant.system.layout.sources:
        path = plant.system.layout.wiring.paths[part]
        own = layout.wiring.part_at.get(path)
        if own is not None and (own, name) not in layout.sources:
            for group, rows, column in blocks.signals.input(f"{path}.{name}").entries:
                parameters[group][rows, column] = plant[f"{path}.{name}"]
    unknowns = np.array([plant[layout.describe(at)[0]] for at in range(layout.size)])
    system = replace(blocks, layout=layout.with_parameters(parameters))
    return with_blocks_pinned(Point(system, unknowns, solved=True))
