"""Warn of a run that moves faster than its pipes resolve, and give the line that mends it."""

import math
from collections import defaultdict

from components.core.component import Component
from components.library.pipe_base import PipeBase, grid_of
from components.library.spectral import can_be_spectral
from components.linear.pace import Pace, Run, in_round_hertz, needed_pace, shortest_ramp
from components.resolution.heat_cells import CELLS_BY_SEGMENT, MOST_CELLS, USUAL_CELLS
from components.resolution.limits import Limits
from components.resolution.scattering import heat_reach
from components.resolution.sizing import OWN_CHOICES

# A bandwidth that is only there to be safe is advised if it takes no more than these.
_AFFORDABLE_STATES = 300


def coarse_pipe_warnings(limits: Limits, run: Run) -> list[str]:
    if not (run.u.any() and (accuracy := limits.accuracy)):
        return []
    warnings = []
    for what, pipe, limit, for_heat in (
        ("the inputs move", accuracy.pipe, accuracy.frequency, False),
        ("a temperature moves", accuracy.temperature_pipe, accuracy.temperature_frequency, True),
    ):
        if pace := needed_pace(run, limit, for_heat=for_heat):
            remedies = _remedies(limits, pace, for_heat)
            warnings.append(
                f"{what} faster than the pipes resolve, so the response is blurred or rings "
                f"falsely: {pipe} holds only up to {limit / (2 * math.pi):.2g} Hz. To resolve this "
                f"run, {remedies or f'ramp it over {math.ceil(shortest_ramp(limit))} s or more'}."
            )
    return warnings


def _remedies(limits: Limits, pace: Pace, for_heat: bool) -> str:
    system, by_remedy = limits.point.system, defaultdict(list)
    is_affordable = limits.wave_states(in_round_hertz(pace.safe)[0]) <= _AFFORDABLE_STATES
    needed = pace.safe if is_affordable else pace.likely
    omega, text = in_round_hertz(needed)
    for part in limits.too_coarse(needed if for_heat else omega, for_heat=for_heat):
        pipe = system.layout.wiring.parts[part]
        segments = _segments_for(needed * limits.residence(part)) if for_heat else 1
        if not (for_heat and isinstance(pipe, PipeBase) and grid_of(pipe).cells == MOST_CELLS):
            by_remedy[_remedy(pipe, text, segments)].append(part)
    return "; ".join(remedy.format(system.part_names(x)) for remedy, x in by_remedy.items())


def _segments_for(phase: float) -> int:
    """Those with which a spectral pipe carries heat up to this ω·residence, or as many as help."""
    cells = USUAL_CELLS[-1]
    while heat_reach(cells) < phase and cells < MOST_CELLS:
        cells = min(2 * cells, MOST_CELLS)
    return cells // CELLS_BY_SEGMENT if cells > USUAL_CELLS[-1] else 1


def _remedy(pipe: Component, bandwidth: str, segments: int) -> str:
    """With {} for the pipes' names."""
    line, own = f'bandwidth = "{bandwidth}"', OWN_CHOICES.intersection(pipe.given)
    if not isinstance(pipe, PipeBase):
        return "give {} more segments"
    if not can_be_spectral(pipe):
        return f"give {{}} {line}" if segments == 1 else "give {} more segments"
    if segments > 1:
        return f'give {{}} scheme = "spectral", {line} and segments = {segments}'
    if not own or (pipe.scheme == "spectral" and "bandwidth" not in own):
        return f"put {line} under [network]"
    if pipe.scheme == "spectral":
        return f"give {{}} {line}"
    return f'give {{}} scheme = "spectral" and {line}' + ", and no segments" * ("segments" in own)
