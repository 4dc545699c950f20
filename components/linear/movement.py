"""How far each state moves, against the one that moves most. It scales a solver's tolerances."""

import numpy as np

from components.core.arrays import Array
from components.linear.model import LinearModel, realization

_HEAT_SHARE, _LEAST_SHARE = 2e-3, 1e-5


def state_shares(model: LinearModel, sizes: Array) -> Array:
    """A flow that moves by 1% moves the pressure by far less, so that needs more digits.

    Heat travels one way, so balancing the model says nothing of temperatures.
    """
    relative = realization(model).balanced.scale / sizes
    is_heat = np.array([state.unit == "K" for state in realization(model).states], bool)
    relative /= relative[~is_heat].max(initial=1e-300)
    return np.where(is_heat, _HEAT_SHARE, np.maximum(relative, _LEAST_SHARE))
