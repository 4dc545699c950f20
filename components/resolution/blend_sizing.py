"""What a first steady state decides in a plant with several gases."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from components.core.component import Component, with_class
from components.core.display import ComputedText, written_unit
from components.core.units import StandardFlow
from components.equations.system import Point
from components.gases.gas import further_gases
from components.layout.sizing import Sizing
from components.library.boundaries import Demand
from components.library.pipe_base import PipeBase, area
from components.network.wires import sources_by_input
from components.network.wiring import Wiring
from components.resolution.heat_cells import USUAL_CELLS, cells_for, working_flow

Refinement = Callable[[Component], Component]
# A larger plant's pipes get fewer cells each.
_CELLS_IN_ALL = 4_000
_FEWEST_IN_A_SEGMENT = 4


def with_volumes_held(
    sizing: Sizing, wiring: Wiring, gas_constant: Callable[[str, Demand], float]
) -> Sizing:
    """A Demand in standard volumes keeps that volume as the blend changes."""
    wired = sources_by_input(wiring)
    held = {
        at: partial(_by_volume, gas_constant=gas_constant(wiring.paths[at], part))
        for at, part in enumerate(wiring.parts)
        if isinstance(part, Demand) and isinstance(part.flow, StandardFlow)
        if (at, "q") not in wired
    }
    return replace(sizing, refinements={**sizing.refinements, **held})


def sized_for_blends(point: Point, sizing: Sizing, wiring: Wiring, bandwidth: float | None) -> Sizing:
    """`wiring` has the parts as they were drawn."""
    layout, refinements = point.system.layout, dict(sizing.refinements)
    pipes = [at for at, part in enumerate(layout.wiring.parts) if isinstance(part, PipeBase)]
    affordable = _CELLS_IN_ALL / max(len(pipes), 1)
    for at in pipes:
        cells = _cells(point, at, bandwidth)
        if affordable < USUAL_CELLS[-1]:
            cells = min(cells, max(count for count in USUAL_CELLS if count <= max(affordable, 1)))
        refinements[at] = partial(_with_cells, refine=refinements.get(at), cells=cells)

    def gas_constant(path: str, demand: Demand) -> float:
        own = further_gases(layout.gas).get(demand.gas)
        return float((own or point.gas_at(f"{path}.q")).gas_constant)

    return with_volumes_held(replace(sizing, refinements=refinements), wiring, gas_constant)


def _cells(point: Point, number: int, bandwidth: float | None) -> int:
    """In each segment. Without a bandwidth, a pipe gets as many as carry a front well."""
    layout = point.system.layout
    pipe, path = layout.wiring.parts[number], layout.wiring.paths[number]
    assert isinstance(pipe, PipeBase)
    p, gas = (point[f"{path}.inlet.p"] + point[f"{path}.outlet.p"]) / 2, point.gas_at(f"{path}.q")
    density = gas.density(p, gas.temperature)
    flow = working_flow(pipe, abs(point[f"{path}.inlet.q"]), density)
    omega = 2 * math.pi * (pipe.bandwidth or bandwidth or math.inf)
    cells = cells_for(omega * density * area(pipe) * pipe.length / flow, pipe)
    if pipe.scheme != "spectral":
        segments = pipe.segment_count(gas, p, flow)
        return max(math.ceil(min(cells, USUAL_CELLS[-1]) / segments), min(_FEWEST_IN_A_SEGMENT, cells))
    return cells


def _with_cells(pipe: Component, refine: Refinement | None, cells: int) -> Component:
    pipe = refine(pipe) if refine else pipe
    return with_class(pipe, type(pipe), {"_blend_cells": cells}, {})


def _by_volume(demand: Component, gas_constant: float) -> Component:
    if not (isinstance(demand, Demand) and isinstance(demand.flow, StandardFlow)):
        return demand
    flow = ComputedText(f"{demand.flow.mass_flow(gas_constant)!r} kg/s")
    flow.written = written_unit(demand.given["flow"])
    return demand.replace(flow=flow, _gas_constant=gas_constant)
