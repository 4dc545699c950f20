"""The frequency up to which the segments of a plant's pipes stand for the pipes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from components.core.arrays import Array, Flags, Indices
from components.core.ports import STILL_FLOW
from components.core.transmission import LARGEST_WAVE_ERROR, propagation, wave_error
from components.equations.system import Point
from components.layout.cells import Cells
from components.linear.accuracy import Accuracy, narrowest

# No ladder errs below the first size of γ, and each does by the second for each of its segments.
_SAFE_PROPAGATION, _PROPAGATION_BY_SEGMENT = 0.05, 2.0


class _Lines(NamedTuple):
    """Whole pipes, for small changes."""

    parts: Indices
    resistance: Array
    inertia: Array
    capacity: Array
    segments: Indices
    short_ends: Indices
    residence: Array
    """How long gas takes to pass, or zero if it is still or has no temperature of its own."""

    def frequency(self, size: Array) -> Array:
        """Where γ has this size."""
        square = size**2 / self.capacity
        friction = self.resistance**2
        return square * np.sqrt(2 / (friction + np.hypot(friction, 2 * self.inertia * square)))

    def only(self, chosen: Flags) -> "_Lines":
        return _Lines(*(values[chosen] for values in self))


def segment_accuracy(point: Point) -> Accuracy | None:
    return narrowest(list(_by_group(point)))


def _by_group(point: Point) -> Iterator[Accuracy]:
    layout = point.system.layout
    for cells, parameters in zip(layout.groups, point.parameters(), strict=True):
        if cells.trace.is_conduit and len((lines := _lines(point, cells, parameters)).parts):
            # Upwind segments blur a wave of temperature by (ω·residence)²/(2·count).
            with np.errstate(divide="ignore"):
                blurred = np.sqrt(2 * LARGEST_WAVE_ERROR * lines.segments) / lines.residence
            heat = blurred.min(), layout.wiring.paths[lines.parts[blurred.argmin()]]
            frequency, part = _first_to_err(lines, cells.trace.is_symmetric)
            yield Accuracy(
                frequency,
                layout.wiring.paths[part],
                float(heat[0]),
                heat[1] if heat[0] < math.inf else "",
            )


def _first_to_err(lines: _Lines, symmetric: bool) -> tuple[float, int]:
    low, high = (
        np.full(len(lines.parts), _SAFE_PROPAGATION),
        _PROPAGATION_BY_SEGMENT * lines.segments,
    )
    for _ in range(8):
        # The error swings as it grows, so each round narrows down its first crossing.
        earliest = lines.frequency(low)
        # Once the two ends meet, rounding decides which gives the higher frequency.
        may_limit = earliest <= np.maximum(earliest, lines.frequency(high)).min()
        lines, low, high = lines.only(may_limit), low[may_limit], high[may_limit]
        sizes = np.geomspace(low, high, int(np.clip(1e5 // len(low), 4, 400)))
        gamma = propagation(lines.frequency(sizes), lines.resistance, lines.inertia, lines.capacity)
        errs = ~(
            wave_error(gamma, lines.segments, symmetric, lines.short_ends) <= LARGEST_WAVE_ERROR
        )
        errs[0], errs[-1] = False, True
        first, every = errs.argmax(axis=0), np.arange(len(low))
        low, high = sizes[first - 1, every], sizes[first, every]
    frequencies = lines.frequency(low)
    return float(frequencies.min()), int(lines.parts[frequencies.argmin()])


def _lines(point: Point, cells: Cells, parameters: Array) -> _Lines:
    """Read off the slopes of the equations, so that it holds for a user's Conduit too."""
    trace, local = cells.trace, point.unknowns[cells.unknowns]
    kernel, size = trace.jacobian, len(trace.slots)
    slopes = abs(kernel(local, np.zeros_like(local), parameters))

    def total(rows: list[int], columns: list[int]) -> Array:
        return slopes[:, np.isin(kernel.rows, rows) & np.isin(kernel.columns, columns)].sum(axis=1)

    def rows_with(columns: list[int]) -> list[int]:
        return kernel.rows[np.isin(kernel.columns, columns)].tolist()

    flows = [at for at, slot in enumerate(trace.slots) if slot.unit == "kg/s"]
    temperatures = [at for at, slot in enumerate(trace.slots) if slot.unit == "K"]
    flow_rates, heat_rates = [size + at for at in flows], [size + at for at in temperatures]
    momentum = rows_with(flow_rates)
    masses = sorted(
        {
            row
            for row in rows_with([size, size + 1])
            if set(trace.flow_slots) & set(kernel.columns[kernel.rows == row])
        }
    )
    # An energy balance has the ports' flows too, but also what they carry.
    masses = [
        row
        for row in masses
        if row
        not in rows_with([trace.slot_of.get(f"inlet.{kind}", -1) for kind in ("h_in", "T_in")])
    ]
    with np.errstate(all="ignore"):
        push = total(momentum, [0, 1]) / 2
        resistance, inertia = total(momentum, flows) / push, total(momentum, flow_rates) / push
        capacity = sum(
            total([row], [size, size + 1]) / total([row], trace.flow_slots) for row in masses
        ) + np.zeros(len(local))
        flow = abs(local[:, trace.flow_slots[0]])
        carries_heat = (flow > STILL_FLOW) & bool(rows_with(heat_rates))
        residence = np.where(carries_heat, capacity * local[:, :2].mean(axis=1) / flow, 0)

    parts, first, count = np.unique(cells.parts, return_index=True, return_counts=True)
    sums = [np.add.reduceat(values, first) for values in (resistance, inertia, capacity, residence)]
    is_short = point.system.layout.causality.imposed
    ends = np.column_stack([cells.nodes[first, 0], cells.nodes[first + count - 1, 1]])
    lines = _Lines(
        parts,
        sums[0],
        sums[1],
        sums[2],
        count,
        is_short[ends].sum(axis=1) * trace.is_symmetric,
        sums[3],
    )
    return lines.only(np.isfinite(sums).all(axis=0) & (lines.inertia > 0) & (lines.capacity > 0))
