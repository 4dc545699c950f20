"""What each controller and selector is doing at a point."""

from components.equations.system import Point


def block_modes(point: Point) -> dict[str, str]:
    """For each block that has modes, the first that holds."""
    found, layout = {}, point.system.layout
    for cells in layout.groups:
        if texts := list(cells.trace.modes):
            flags = cells.trace.mode_flags(point.unknowns[cells.unknowns], cells.parameters) != 0
            for part, held in zip(cells.parts.tolist(), flags, strict=True):
                text = texts[held.argmax()] if held.any() else ""
                # A selector names its input, and the user knows that by its source.
                last = text.rpartition(" ")[2]
                found[part] = text.removesuffix(last) + layout.sources.get((part, last), last)
    return {layout.wiring.paths[part]: text for part, text in sorted(found.items()) if text}
