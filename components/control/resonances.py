"""How much of a loop's margin a resonance could use up, whatever its phase."""

import numpy as np

from components.core.arrays import Array

MOST_SHARE = 0.5
"""A resonance moves with the gas's temperature, so no design may rely on its phase."""
_LEAST_SHARPNESS, _WIDTHS = 10, np.array([-3.0, 0, 3])
# Of a mode's peak, the mean of its two sides leaves this much.
_STANDS_OUT = 0.9


def rings(real: float, imaginary: float) -> bool:
    return real < 0 and abs(imaginary) > _LEAST_SHARPNESS * abs(real)


def resonances(poles: Array) -> Array:
    """A row for each, with the frequencies of its peak's one side, its middle and its other."""
    sharp = np.array([x for x in poles if x.imag > 0 and rings(x.real, x.imag)], complex)
    return sharp.imag[:, None] + np.outer(abs(sharp.real), _WIDTHS)


def aliased(omega: Array, nyquist: float) -> Array:
    """The frequencies at which samples show these."""
    return abs((omega + nyquist) % (2 * nyquist) - nyquist) if nyquist < np.inf else omega


def resonance_shares(gains: Array) -> Array:
    """The size of each one's circle in the Nyquist plot, over its distance from −1.

    The first two axes of the loop's `gains` are those of `resonances`.
    """
    beside = (gains[:, 0] + gains[:, 2]) / 2
    return abs(gains[:, 1] - beside) / _STANDS_OUT / abs(1 + beside)
