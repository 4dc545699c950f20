"""Give each spectral ThermalPipe the cells in which its temperature travels."""

import math
from dataclasses import replace

from components.core.symbols import slope
from components.equations.system import Point
from components.layout.sizing import Line
from components.library.elements import Grid
from components.library.pipe_base import PipeBase, area
from components.library.thermal_pipe import ThermalPipe, wall_area
from components.resolution.scattering import heat_reach

USUAL_CELLS, CELLS_BY_SEGMENT, MOST_CELLS = (1, 2, 3, 4, 6, 8, 12, 16), 8, 400
# In m/s. A standby pipe is sized for the flow that it is built for.
_WORKING_VELOCITY, _LEAST_VELOCITY = 10.0, 1e-3
# A zone spans at most this share of the pressure, this many K, and this many flows.
_ZONE_COUNTS, _ZONE_DROP, _ZONE_COOLING, _ZONE_FLOWS = (1, 2, 4), 0.05, 5.0, 6


def working_flow(pipe: PipeBase, flow: float, density: float) -> float:
    unit_flow = density * area(pipe)
    return _WORKING_VELOCITY * unit_flow if flow < _LEAST_VELOCITY * unit_flow else flow


def cells_for(phase: float, pipe: PipeBase, fewest: int = 1) -> int:
    """Those that carry a wave up to this ω·residence, or as many as the pipe may have."""
    most = min(max(USUAL_CELLS[-1], CELLS_BY_SEGMENT * pipe.segments), MOST_CELLS)
    return next((x for x in USUAL_CELLS if x >= fewest and heat_reach(x) >= phase), most)


def with_cells(
    point: Point, path: str, pipe: ThermalPipe, line: Line, grid: Grid, fewest: int
) -> tuple[Grid, dict[str, float]]:
    """The grid, and the gas's derivatives that `on_grid` takes. `point` has one cell in it."""
    gas, T = point.gas_at(f"{path}.q"), point[f"{path}.T"]
    inlet, outlet = point[f"{path}.inlet.p"], point[f"{path}.outlet.p"]
    p, actual, residence = (inlet + outlet) / 2, abs(point[f"{path}.q"]), line.residence
    if (flow := working_flow(pipe, actual, gas.density(p, T))) != actual:
        residence = pipe.length / _WORKING_VELOCITY
    transfer_units = pipe.heat_transfer * wall_area(pipe) / (flow * gas.cp)
    needed = math.hypot(line.bandwidth * residence, transfer_units) if line.bandwidth else math.inf
    cells = cells_for(needed, pipe, fewest=1 + (grid.flows > 1))
    cells = max(cells, fewest) if cells > 1 else 1  # a blend shares them, or has its own

    cooling = transfer_units * abs(T - point[f"{path}.ambient_temperature"])
    wanted = max(
        abs(inlet - outlet) / p / _ZONE_DROP, cooling / _ZONE_COOLING, grid.flows / _ZONE_FLOWS
    )
    counts = [count for count in _ZONE_COUNTS if cells % count == 0]
    zones = next((count for count in counts if count >= wanted), counts[-1])
    return replace(grid, cells=cells, zone_count=zones), {
        "compliance": line.capacity / (area(pipe) * pipe.length),
        "heat_capacity": gas.heat_capacity(p, T),
        "throttling": slope(lambda pressure: gas.enthalpy(pressure, T), p),
    }
