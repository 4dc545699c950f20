"""Which of a plant's unknowns are states in a nonlinear run, and how large they are."""

import numpy as np

from components.core.arrays import Flags, Indices
from components.core.ports import IN_MOTION
from components.equations.system import Point
from components.layout.interface import Interface

# The gas in a junction follows its flows at once. Where those are mere rounding, so is its rate.
JUNCTION_TOLERANCE = 1e-7


class Motion:
    def __init__(self, point: Point, interface: Interface) -> None:
        system, layout, origin = point.system, point.system.layout, point.unknowns
        self.jacobians = system.jacobians(origin, point.parameters(IN_MOTION), interface)
        self.is_state: Flags = (
            np.bincount(self.jacobians.by_rate.indices, minlength=layout.size) > 0
        )
        self.states: Indices = np.flatnonzero(self.is_state)
        at_rest = system.jacobians(origin, point.parameters(), interface).by_rate
        self.is_holdup: Flags = ~np.isin(self.states, at_rest.indices)
        """The states that a linear model lacks: the enthalpies of the gas that junctions hold."""
        flows = layout.has_unit("kg/s")
        self.scale = np.maximum(abs(origin), 1.0)
        self.scale[flows] = max(abs(origin[flows]).max(), 1e-6 * origin[: layout.node_count].max())
        self.scale[layout.has_unit("W")] += 300 * self.scale[flows].max()
