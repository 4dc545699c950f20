"""Give the blocks that work in deviations their operating point."""

from dataclasses import replace

from components.core.block import Block
from components.equations.system import Point


def with_blocks_pinned(point: Point) -> Point:
    """The same point, in a System whose blocks know their signals' values there."""
    layout = point.system.layout
    if not any(cells.trace.is_block for cells in layout.groups):
        return point
    pinned = [cells.parameters.copy() for cells in layout.groups]
    for cells, parameters in zip(layout.groups, pinned, strict=True):
        names = [parameter.name for parameter in cells.trace.declared]
        for row, part in enumerate(cells.parts.tolist() if cells.trace.is_block else ()):
            block, path = layout.wiring.parts[part], layout.wiring.paths[part]
            assert isinstance(block, Block)
            own = [*cells.trace.slot_of, *cells.trace.inputs]
            signals = {key: point[f"{path}.{key}"] for key in own}
            for name, value in block.at_operating_point(signals).items():
                parameters[row, names.index(name)] = value
    return replace(point, system=replace(point.system, layout=layout.with_parameters(pinned)))
