"""What a first steady state decides about a plant's pipes and its predictive controllers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from components.core.component import Component
from components.network.wiring import Wiring

Designs = Mapping[str, Callable[[Component], Component]]


class Load(NamedTuple):
    """What a pipe carries."""

    pressure: float
    flow: float
    temperature: float | None
    """That of its colder end, if it has a temperature of its own."""


class Line(NamedTuple):
    """A spectral pipe for small changes, and the rad/s that it was sized for."""

    resistance: float
    inertia: float
    capacity: float
    residence: float
    bandwidth: float
    is_lumped: bool


class Lump(NamedTuple):
    """Nodes that lie so close together that their gas has one state: their mean pressure."""

    nodes: Sequence[int]
    lag: float
    """Of that state. It is zero unless a pressure is imposed on them."""
    weights: Sequence[float] = ()
    """Of each node in the mean. They are known once the pipes are on their grids."""


@dataclass(frozen=True)
class Sizing:
    loads: Mapping[int, Load] = field(default_factory=dict)
    """Of the pipes that count their own segments."""
    refinements: Mapping[int, Callable[[Component], Component]] = field(default_factory=dict)
    """From a part as it was drawn, to the one that takes its place."""
    lines: Mapping[int, Line] = field(default_factory=dict)
    lumps: Sequence[Lump] = ()
    designs: Designs = field(default_factory=dict)
    """Likewise for each block that designs itself, by its path."""

    def applied_to(self, wiring: Wiring) -> Wiring:
        refined = {part: refine(wiring.parts[part]) for part, refine in self.refinements.items()}
        for path, design in self.designs.items():
            if (part := wiring.part_at.get(path)) is not None:
                refined[part] = design(wiring.parts[part])
        return wiring.with_parts(refined) if refined else wiring
