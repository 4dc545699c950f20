"""DC gains and frequency responses, by sparse solves."""

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.linalg import SuperLU, splu

from components.core.errors import LinepackError
from components.linear.arrays import Array, row_sum_norm
from components.linear.integrators import regular_factors, split_integrators
from components.linear.limits import require_dense
from components.linear.scaling import Balanced

_COLUMNS_AT_ONCE = 64


def dc_gain(model: Balanced) -> Array:
    if not model.A.shape[0]:
        return model.D.toarray()
    if factors := regular_factors(model.A):
        return model.D.toarray() - _through(factors, model, float)
    require_dense(model.A.shape[0], "the DC gain of an integrating model")
    B, C = model.B.toarray(), model.C.toarray()
    zero, rest = split_integrators(model.A.toarray())
    gain = model.D.toarray() - C @ rest.right @ np.linalg.solve(rest.A, rest.left @ B)
    noise = 1e-10 * np.outer(np.linalg.norm(C, axis=1), np.linalg.norm(B, axis=0))
    driven = zero.left @ B
    while driven.any():
        growth = C @ zero.right @ driven
        gain = np.where(abs(growth) > noise, np.copysign(np.inf, growth), gain)
        driven, noise = zero.A @ driven, noise * row_sum_norm(model.A)
    return gain


def frequency_response(model: Balanced, frequencies: Array) -> Array:
    response = np.zeros((len(frequencies), *model.D.shape), complex) + model.D.toarray()
    if not (size := model.A.shape[0]):
        return response
    identity, A = eye_array(size, format="csc"), model.A.tocsc()
    for at, frequency in enumerate(frequencies):
        if frequency == 0:
            response[at] = dc_gain(model)
            continue
        try:
            factors = splu(1j * frequency * identity - A)
        except RuntimeError:
            raise LinepackError(
                f"the model has an undamped pole at {frequency:g} rad/s, where its response is "
                "infinite. Leave that frequency out."
            ) from None
        response[at] += _through(factors, model, complex)
    return response


def _through(factors: SuperLU, model: Balanced, kind: type) -> Array:
    """C·M⁻¹·B, solved from the narrower side and a few columns at a time."""
    transposed = model.C.shape[0] < model.B.shape[1]
    outer, inner = (model.B.T, model.C.T) if transposed else (model.C, model.B)
    result = np.empty((outer.shape[0], inner.shape[1]), kind)
    for first in range(0, inner.shape[1], _COLUMNS_AT_ONCE):
        chosen = slice(first, first + _COLUMNS_AT_ONCE)
        columns = inner[:, chosen].toarray().astype(kind)
        result[:, chosen] = outer @ factors.solve(columns, "T" if transposed else "N")
    return result.T if transposed else result
