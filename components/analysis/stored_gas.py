"""The gas that a plant's pipes and vessels hold."""

import numpy as np

from components.equations.system import Point
from components.library.elements import overlaps
from components.library.pipe_base import PipeBase, area, gas_density, grid_of, numbered
from components.library.tank import Tank
from components.library.thermal_tank import ThermalTank
from components.tracing.trace import SEGMENTS


def stored_gas(point: Point) -> dict[str, tuple[float, float]]:
    """The volume and the mass in each pipe and vessel of the library."""
    layout, found = point.system.layout, {}
    for at, (path, part) in enumerate(zip(layout.wiring.paths, layout.wiring.parts, strict=True)):
        if isinstance(part, ThermalTank):
            found[path] = (part.volume, point[f"{path}.mass"])
        elif isinstance(part, Tank):
            density = point.gas_at(f"{path}.q").density(
                point[f"{path}.p"], part.temperature or layout.gas.temperature
            )
            found[path] = (part.volume, part.volume * density)
        elif isinstance(part, PipeBase):
            volume = area(part) * part.length
            found[path] = (volume, volume * _mean_density(point, at, part))
    return found


def _mean_density(point: Point, number: int, pipe: PipeBase) -> float:
    layout, grid = point.system.layout, grid_of(pipe)
    group, first, count = layout.place[number].tolist()
    cells, rows = layout.groups[group], slice(first, first + count)
    values, slot_of = point.unknowns[cells.unknowns[rows]], cells.trace.slot_of
    temperatures = np.full(count, getattr(pipe, "temperature", None) or layout.gas.temperature)
    if "T" in slot_of:
        names = (numbered("T", at, grid.cells) for at in range(grid.cells))
        temperatures = values[:, [slot_of[name] for name in names]].ravel()
    if cells.trace.is_spectral:
        pressures, shares = values[0, [0, *cells.trace.inner_slots("Pa"), 1]], grid.volumes
        temperatures = (
            overlaps(shares, grid.cell_widths) @ temperatures / np.maximum(shares, 1e-300)
        )
        pressures, temperatures, shares = (x[shares > 0] for x in (pressures, temperatures, shares))
    else:
        # The square of the pressure falls in a straight line along a segment.
        inlet, outlet = values[:, 0], values[:, 1]
        pressures = 2 / 3 * (inlet + outlet - inlet * outlet / (inlet + outlet))
        shares = 1 / cells.parameters[rows, SEGMENTS]
    states = zip(pressures.tolist(), temperatures.tolist(), strict=True)
    gas = point.gas_at(f"{layout.wiring.paths[number]}.q")
    return float(shares @ [gas_density(pipe, gas, p, T) for p, T in states])
