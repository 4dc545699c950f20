"""A uniform pipe as a transmission line, against the ladder of its segments."""

from bisect import bisect_left

import numpy as np

from components import Conduit, LinepackError

_MOST_SEGMENTS = Conduit.segments.at_most
_LARGEST_WAVE_ERROR = 0.02


def segments_for(bandwidth: float, resistance: float, inertia: float, capacity: float) -> int:
    """The fewest segments that pass and reflect a wave as the distributed pipe does.

    Between matched ends the distributed pipe passes exp(-γ) and reflects nothing. Unlike a
    transfer function, these amplitudes stay finite at a resonance.
    """
    s = 2j * np.pi * bandwidth * np.linspace(0.025, 1, 40)
    gamma = np.sqrt(resistance + s * inertia) * np.sqrt(s * capacity)

    def is_enough(count: int) -> bool:
        cell = gamma / count
        angle = 2 * np.arcsinh(cell / 2)
        # The ladder's cosh and sinh, both over exp(count·angle) so that they cannot overflow.
        fade = np.exp(-2 * count * angle)
        cosh, sinh = (1 + fade) / 2, (1 - fade) / 2 / np.sinh(angle)
        passed = np.exp(-count * angle) / (cosh + cell * sinh)
        reflected = cell**2 / 2 * sinh / (cosh + cell * sinh)
        return bool(
            max(abs(passed - np.exp(-gamma)).max(), abs(reflected).max()) <= _LARGEST_WAVE_ERROR
        )

    with np.errstate(all="ignore"):
        count = (
            1 if is_enough(1) else bisect_left(range(_MOST_SEGMENTS + 1), True, lo=2, key=is_enough)
        )
    if count > _MOST_SEGMENTS:
        raise LinepackError(
            f"a bandwidth of {bandwidth:g} Hz needs more segments than the limit of "
            f"{_MOST_SEGMENTS:,}. Lower it."
        )
    return count
