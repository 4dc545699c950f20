"""A linear model as a file for NumPy or MATLAB."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from components.core.errors import LinepackError
from components.core.files import PathLike, replacing
from components.linear.limits import require_dense
from components.linear.model import LinearModel, realization, require_model

_NAMES = ("inputs", "outputs", "states")


def save_model(model: LinearModel, path: PathLike) -> None:
    """Write A, B, C, D, u0, y0, x0 and the signals' names and units to a .npz or a .mat file."""
    require_model(model)
    suffix = model_suffix(path)
    require_dense(len(model.states), "a model file")
    arrays: dict[str, Any] = {
        key: getattr(model, key) for key in ("A", "B", "C", "D", "u0", "y0", "x0")
    }
    texts = {role: list(getattr(model, role)) for role in _NAMES}
    texts |= {
        f"{role[:-1]}_units": [s.unit for s in getattr(realization(model), role)] for role in _NAMES
    }
    # MATLAB's ss takes names as cell arrays, and NumPy loads plain strings without pickle.
    kind = object if suffix == ".mat" else str
    arrays |= {key: np.array(values, dtype=kind) for key, values in texts.items()}
    with replacing(path) as scratch, scratch.open("wb") as file:
        if suffix == ".mat":
            savemat(file, arrays, oned_as="column", do_compression=True)
        else:
            np.savez_compressed(file, **arrays)


def model_suffix(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".npz", ".mat"):
        raise LinepackError(f"{path}: the kind of file is not clear. End its name in .npz or .mat.")
    return suffix
