"""The value of every signal at the point where a network is linearised."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from components.core.component import Component
from components.core.errors import listing
from components.core.subnetwork import Subnetwork
from components.core.summary import Summarized, Summary, readable
from components.linear.arrays import Array
from components.network.heights import open_loops
from components.network.layout import Layout
from components.network.signals import Signals


class OperatingPoint(Summarized, Mapping[str, float]):
    """Maps signal names, such as `P3.outlet.p`, to SI values."""

    def __init__(
        self, layout: Layout, unknowns: Array, *, solved: bool, notes: Iterable[str] = ()
    ) -> None:
        self._layout, self._unknowns, self._solved = layout, unknowns, solved
        self._signals = Signals(layout)
        self._warnings = (*notes, *open_loops(layout), *_cautions(layout, unknowns))

    @property
    def solved(self) -> bool:
        """False for a point that was stated, which need be no equilibrium."""
        return self._solved

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings

    def unit(self, name: str) -> str:
        return self._signals.read(name).unit

    def __getitem__(self, name: str) -> float:
        return self._signals.read(name).value(self._unknowns)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def _summary(self) -> Summary:
        summary = Summary(
            f"Operating point, {'solved' if self.solved else 'stated'}", self.warnings
        )
        wiring = self._layout.wiring
        leaves = [
            (path, part)
            for path, part in zip(wiring.paths, wiring.parts, strict=True)
            if not isinstance(part, Subnetwork)
        ]

        def row(path: str, part: Component) -> list[str]:
            ports = [f"{path}.{port}" for port in part._ports]
            pressures = " -> ".join(readable(self[f"{port}.p"], "Pa") for port in ports)
            return [path, pressures, *(readable(self[f"{port}.q"], "kg/s") for port in ports[:1])]

        summary.add(["Component", "Pressure", "Flow"], (row(*leaf) for leaf in leaves), len(leaves))
        return summary

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(self._signals.names())


def _cautions(layout: Layout, unknowns: Array) -> list[str]:
    parts: dict[str, list[int]] = defaultdict(list)
    for cells in layout.groups:
        raised = cells.trace.cautions(unknowns[cells.unknowns], cells.parameters) != 0
        for text, flags in zip(cells.trace.caution_texts, raised.T, strict=True):
            if flags.any():
                parts[text] += cells.parts[flags].tolist()
    paths = layout.wiring.paths
    return [f"{listing(paths[p] for p in sorted(found))}: {text}" for text, found in parts.items()]
