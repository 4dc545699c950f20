"""The value of every signal at the point where a network is linearised."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from components.core.errors import listing
from components.linear.arrays import Array
from components.network.heights import open_loops
from components.network.layout import Layout
from components.network.signals import Signals


class OperatingPoint(Mapping[str, float]):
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

    def __repr__(self) -> str:
        return f"<OperatingPoint: {len(self)} signals, {'solved' if self.solved else 'stated'}>"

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
