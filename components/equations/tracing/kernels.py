"""A traced function, evaluated for many instances in one call."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import casadi
import numpy as np

from components.equations.tracing.tape import Tape
from components.support.arrays import Array, Indices

_COLUMNS_FROM = 400
# Finding equal terms in a real gas's long equations takes longer than a steady state does.
_SHARE_TERMS_BELOW = 800
_LONG_TRACE = 12_000
"""In operations, as in a long pipe that carries heat."""


class Kernel:
    """Maps arrays with one row for each instance to an array with one row for each instance."""

    def __init__(self, arguments: Sequence[casadi.SX], result: casadi.SX) -> None:
        parts = ("kernel", list(arguments), [casadi.densify(result)])
        self.function = casadi.Function(*parts)
        if self.function.n_instructions() < _SHARE_TERMS_BELOW:
            self.function = casadi.Function(*parts, {"cse": True})
        self._width = result.numel()

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self.function)

    def __call__(self, *arguments: Array) -> Array:
        result = np.empty((len(arguments[0]), self._width))
        if len(result) >= _COLUMNS_FROM and self._tape.is_runnable:
            self._tape.run(arguments, result)
        elif result.size:
            # Buffers, because CasADi's conversion of arrays costs more than the evaluation.
            buffer, evaluate = _mapped(self, len(result)).buffer()
            held = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
            for position, argument in enumerate(held):
                if argument.size:
                    buffer.set_arg(position, argument.reshape(-1).data)
            buffer.set_res(0, result.reshape(-1).data)
            evaluate()
        return result


class JacobianKernel:
    """Gives the structurally nonzero derivatives, which belong at `rows` and `columns`."""

    def __init__(
        self, arguments: Sequence[casadi.SX], residuals: casadi.SX, symbols: casadi.SX
    ) -> None:
        self._weights: Array | None = None
        self._last: tuple[list[bytes], Array] = [], np.zeros(0)
        if casadi.n_nodes(residuals) < _LONG_TRACE:
            jacobian = casadi.jacobian(residuals, symbols)
            pattern, self._kernel = (
                jacobian.sparsity(),
                Kernel(arguments, column(jacobian.nonzeros())),
            )
        else:
            # Writing out each derivative would take far longer than all its evaluations. So rows
            # that share no symbol are summed, and one gradient is evaluated for each such sum.
            pattern = casadi.jacobian_sparsity(residuals, symbols)
            self._weights = casadi.DM(pattern.T.uni_coloring(pattern), 1).full().T
            weights = casadi.SX.sym("weight", residuals.numel())
            gradient = casadi.jtimes(residuals, symbols, weights, True)
            self._kernel = Kernel([*arguments, weights], gradient)
        rows, columns = pattern.get_triplet()
        self.rows: Indices = np.array(rows, dtype=int)
        self.columns: Indices = np.array(columns, dtype=int)

    def __call__(self, *arguments: Array) -> Array:
        if self._weights is None:
            return self._kernel(*arguments)
        # A study takes many Jacobians at one point, which differ only in other parts.
        known, values = self._last
        if (key := [argument.tobytes() for argument in arguments]) != known:
            sums, count = len(self._weights), len(arguments[0])
            repeated = (np.repeat(argument, sums, axis=0) for argument in arguments)
            gradients = self._kernel(*repeated, np.tile(self._weights, (count, 1)))
            sum_of_row = self._weights.argmax(axis=0)
            values = gradients.reshape(count, sums, -1)[:, sum_of_row[self.rows], self.columns]
            self._last = key, values
        return values.copy()


def column(entries: Sequence[casadi.SX]) -> casadi.SX:
    return casadi.vertcat(casadi.SX(0, 1), *entries)


@lru_cache(maxsize=512)
def _mapped(kernel: Kernel, count: int) -> casadi.Function:
    return kernel.function.map(count)
