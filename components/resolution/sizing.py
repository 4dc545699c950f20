"""Give each spectral pipe the fewest states that reach its bandwidth."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from components.core.arrays import Array, Flags, Indices
from components.core.component import MOST_SEGMENTS, Component, Conduit
from components.core.errors import LinepackError
from components.core.transmission import propagation
from components.equations.capacities import at_nodes, placed_parameters, port_capacities
from components.equations.system import Point
from components.gases.gas import Gas, further_gases
from components.layout.lumps import with_lumps
from components.layout.sizing import Line, Load, Lump, Sizing
from components.library.elements import Grid
from components.library.pipe_base import PipeBase
from components.library.spectral import can_be_spectral, on_grid
from components.library.thermal_pipe import ThermalPipe
from components.network.wiring import Wiring
from components.resolution.blend_sizing import blend_cells, sized_for_blends, with_volumes_held
from components.resolution.heat_cells import with_cells
from components.resolution.lines import lines_of
from components.resolution.lumping import Pipes, lumps_and_lags
from components.resolution.scattering import spectral_wave_error

OWN_CHOICES = frozenset({"scheme", "segments", "bandwidth"})
"""A pipe that gives none of these follows the network's bandwidth."""
# A higher order takes fewer states, but fills the matrices.
_HIGHEST_ORDER, _ORDER_IN_A_ROW, _ORDER_WITHOUT_BANDWIDTH = 16, 10, 4
_RESPONSE_ERROR = 0.01
# Still gas hardly damps a wave. Its resonances count as if it lost this much there and back.
_LEAST_LOSS = 2e-3
_SAMPLED_SHARES = np.linspace(1 / 8, 1, 8)[:, None]
_LONGEST_LUMPED = 0.1  # |γ| at the bandwidth


def first_sizing(wiring: Wiring, gas: Gas, bandwidth: float | None) -> Sizing:
    """One element for each pipe that will be spectral, which is enough to find the loads."""
    refinements: dict[int, Callable[[Component], Component]] = {}
    coarse = partial(on_grid, grid=Grid())
    for parts in wiring.variants.values():
        if not isinstance(sample := wiring.parts[parts[0]], PipeBase):
            continue
        if sample.scheme == "spectral":
            if not can_be_spectral(sample):
                raise LinepackError(
                    f"{wiring.paths[parts[0]]}: a {type(sample).__name__} has equations of its "
                    'own, which are those of a segment. Use scheme = "symmetric".'
                )
            refinements |= dict.fromkeys(parts, coarse)
        elif bandwidth:
            segmented = partial(type(sample).replace, scheme="symmetric", bandwidth=bandwidth)
            followers = [part for part in parts if OWN_CHOICES.isdisjoint(wiring.parts[part].given)]
            refinements |= dict.fromkeys(
                followers, coarse if can_be_spectral(sample) else segmented
            )
    sizing, further = Sizing(refinements=refinements), further_gases(gas)
    if not further:
        return sizing
    return with_volumes_held(sizing, wiring, lambda _, x: further.get(x.gas, gas).gas_constant)


def final_sizing(point: Point, drawn: Wiring, bandwidth: float | None) -> Sizing | None:
    """From the first steady state. None if nothing depends on that."""
    cells = blend_cells(point, bandwidth)
    sizing = _of_pipes(point, bandwidth, cells)
    if not further_gases(point.system.layout.gas):
        return sizing
    return sized_for_blends(point, sizing or point.system.layout.sizing, drawn, cells)


def _of_pipes(
    point: Point, bandwidth: float | None, for_blends: Mapping[int, int]
) -> Sizing | None:
    layout = point.system.layout
    sizing = replace(layout.sizing, loads=_segment_loads(point))
    if not any(cells.trace.is_spectral for cells in layout.groups):
        return sizing if sizing.loads else None
    numbers, pipes, residence, stores = _spectral_pipes(point, bandwidth)
    parts = cast(list[PipeBase], [layout.wiring.parts[number] for number in numbers])
    paths = [layout.wiring.paths[number] for number in numbers]

    holds_gas = np.pad(~layout.causality.imposed, (0, layout.node_count - layout.joint_count))
    grids = _grids(pipes, holds_gas[pipes.ends], parts, paths)
    shares = {grid: grid.volumes[[0, -1]].max() for grid in set(grids)}
    end_share = np.where(pipes.may_lump, 0.5, [shares[grid] for grid in grids])
    lumps, lags = lumps_and_lags(point, pipes._replace(end_share=end_share), stores)
    if held := [node for lump in lumps if lump.lag for node in lump.nodes]:
        holds_gas[held] = False
        grids = _grids(pipes, holds_gas[pipes.ends], parts, paths)

    refinements, lines = dict(sizing.refinements), {}
    for at, (number, part, grid) in enumerate(zip(numbers, parts, grids, strict=True)):
        lines[number] = line = Line(
            pipes.resistance[at],
            pipes.inertia[at],
            pipes.capacity[at],
            residence[at],
            pipes.bandwidth[at],
            is_lumped=at in lags,
        )
        if line.is_lumped:
            grid = Grid(inertia="lagged" if lags[at] else "none")
        sized = {"lag": lags.get(at, 0)}
        if isinstance(part, ThermalPipe):
            grid, slopes = with_cells(point, paths[at], part, line, grid, for_blends.get(number, 1))
            sized |= slopes
        refinements[number] = partial(on_grid, grid=grid, sized=sized)
    return Sizing(sizing.loads, refinements, lines, lumps)


def with_short_pipes_lumped(point: Point) -> Point:
    """Lumps change no steady state, so they are added once that is known."""
    layout, lumps = point.system.layout, point.system.layout.sizing.lumps
    if not lumps:
        return point
    sizing = replace(layout.sizing, lumps=lumps if lumps[0].weights else _weighted(point, lumps))
    layout, unknowns = with_lumps(layout, point.unknowns, sizing)
    return replace(point, system=replace(point.system, layout=layout), unknowns=unknowns)


def _weighted(point: Point, lumps: Sequence[Lump]) -> list[Lump]:
    """By the nodes' capacities, so that the mean holds their mass and adds no energy."""
    layout, nodes = point.system.layout, [node for lump in lumps for node in lump.nodes]
    capacities = np.zeros(layout.node_count)
    for cells, parameters in zip(layout.groups, placed_parameters(point), strict=True):
        if np.isin(cells.nodes, nodes).any():
            capacities += at_nodes(point, cells, port_capacities(point, cells, parameters))
    shares = (capacities[list(lump.nodes)] for lump in lumps)
    return [
        lump._replace(weights=(own / own.sum()).tolist())
        for lump, own in zip(lumps, shares, strict=True)
    ]


def _segment_loads(point: Point) -> Mapping[int, Load]:
    wiring = point.system.layout.wiring
    return {
        part: Load(
            min(point[f"{path}.inlet.p"], point[f"{path}.outlet.p"]),
            point[f"{path}.inlet.q"],
            min(point[f"{path}.inlet.T"], point[f"{path}.outlet.T"]) if sample.is_thermal else None,
        )
        for parts in wiring.variants.values()
        if isinstance(sample := wiring.parts[parts[0]], Conduit) and sample.adapts_segments
        for part, path in ((part, wiring.paths[part]) for part in parts)
    }


def _spectral_pipes(point: Point, bandwidth: float | None) -> tuple[list[int], Pipes, Array, Array]:
    """Their numbers, themselves and their residence times, and each node's capacity in the rest."""
    layout, found = point.system.layout, []
    stores = np.zeros(layout.node_count)
    for cells, parameters in zip(layout.groups, placed_parameters(point), strict=True):
        capacities = port_capacities(point, cells, parameters)
        if cells.trace.is_spectral:
            lines, ends = lines_of(point, cells, parameters), point.unknowns[cells.nodes]
            # Friction is largest where the pressure is lowest.
            resistance = lines.resistance * ends.mean(axis=1) / ends.min(axis=1)
            values = (resistance, lines.inertia, capacities.sum(axis=1), lines.residence)
            found.append((cells.parts, cells.nodes, *values))
        else:
            stores += at_nodes(point, cells, capacities)
    numbers, ends, resistance, inertia, capacity, residence = map(
        np.concatenate, zip(*found, strict=True)
    )
    parts = cast(list[PipeBase], [layout.wiring.parts[number] for number in numbers.tolist()])
    omega = 2 * np.pi * np.array([part.bandwidth or bandwidth or 0.0 for part in parts])
    is_short = abs(propagation(omega, resistance, inertia, capacity)) <= _LONGEST_LUMPED
    may_lump = is_short & (omega > 0) & [part.segments == 1 for part in parts]
    pipes = Pipes(ends, resistance, inertia, capacity, omega, np.full(len(parts), 0.5), may_lump)
    return numbers.tolist(), pipes, residence, stores


def _grids(pipes: Pipes, holds_gas: Flags, parts: list[PipeBase], paths: list[str]) -> list[Grid]:
    """Most pipes need one element, and those are tried together, order by order."""
    omega = _SAMPLED_SHARES * np.maximum(pipes.bandwidth, 1e-300)
    gamma = propagation(omega, pipes.resistance, pipes.inertia, pipes.capacity)
    tolerance = _wave_tolerance(gamma[-1])
    grids: dict[int, Grid] = {}

    def is_enough(grid: Grid, chosen: Indices | int) -> Flags:
        return spectral_wave_error(gamma[:, chosen], grid).max(axis=0) <= tolerance[chosen]

    is_plain = (pipes.bandwidth > 0) & [part.segments == 1 for part in parts]
    for ends in ((True, True), (True, False), (False, True), (False, False)):
        left = np.flatnonzero(is_plain & (holds_gas == ends).all(axis=1))
        for grid in (Grid(1, order, ends) for order in range(2 - any(ends), _HIGHEST_ORDER + 1)):
            enough = is_enough(grid, left)
            grids |= dict.fromkeys(left[enough].tolist(), grid)
            left = left[~enough]

    for at in sorted(set(range(len(parts))) - grids.keys()):
        ends, fewest = (bool(holds_gas[at, 0]), bool(holds_gas[at, 1])), parts[at].segments

        def with_flows(count: int, ends: tuple[bool, bool] = ends, fewest: int = fewest) -> Grid:
            elements = max(math.ceil(count / _ORDER_IN_A_ROW), fewest)
            return Grid(elements, math.ceil(count / elements), ends)

        def suffices(count: int, at: int = at) -> bool:
            return bool(is_enough(with_flows(count), at))

        count = _ORDER_WITHOUT_BANDWIDTH * fewest
        if pipes.bandwidth[at]:
            count = bisect_left(range(MOST_SEGMENTS + 1), True, 2, key=suffices)
        if count > MOST_SEGMENTS:
            remedy = "Lower its bandwidth" if pipes.bandwidth[at] else "Use fewer segments"
            raise LinepackError(
                f"{paths[at]}: it needs more than the limit of {2 * MOST_SEGMENTS:,} states. "
                f"{remedy}."
            )
        grids[at] = with_flows(count)
    return [grids[at] for at in range(len(parts))]


def _wave_tolerance(gamma: Array) -> Array:
    """The error in a wave that keeps each transfer function within 1% of its peak.

    A resonance magnifies it, and a short pipe's gains are themselves as small as γ.
    """
    returned = np.exp(-2 * gamma)
    nearest = np.where(gamma.imag < np.pi / 2, abs(1 + returned), 1 - abs(returned))
    return _RESPONSE_ERROR / 2 * np.maximum(nearest, _LEAST_LOSS) * np.minimum(abs(gamma), 1)
