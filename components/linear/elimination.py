"""Solve a sparse system for a sparse right-hand side, and keep the answer sparse."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from components.core.arrays import assemble

_WORST_CONDITION = 1e13


def solve_sparse(matrix: csr_array, right: csr_array) -> csr_array | None:
    """`matrix⁻¹ · right`, or None if the matrix is singular.

    The matrix is block triangular with small blocks, one for each node or part. An entry that
    no chain of equations reaches stays exactly zero, so the FMU's dependencies are true.
    """
    row_of_column = maximum_bipartite_matching(matrix, perm_type="row")
    if (row_of_column < 0).any():
        return None
    matrix, right = matrix[row_of_column], right[row_of_column]
    _, block = connected_components(matrix, connection="strong")
    entries = matrix.tocoo()
    inside = block[entries.row] == block[entries.col]

    sizes, order = np.bincount(block), np.argsort(block, kind="stable")
    starts = np.cumsum(sizes) - sizes
    position = np.empty_like(order)
    position[order] = np.arange(len(order)) - starts[block[order]]
    inverse_entries = []
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        used = inside & (sizes[block[entries.row]] == size)
        rows, columns = entries.row[used], entries.col[used]
        dense = np.zeros((len(chosen), size, size))
        dense[np.searchsorted(chosen, block[rows]), position[rows], position[columns]] = (
            entries.data[used]
        )
        if (inverse := _inverted(dense)) is None:
            return None
        members = order[starts[chosen, None] + np.arange(size)]
        inverse_entries.append(
            (*np.broadcast_arrays(members[:, :, None], members[:, None]), inverse)
        )
    block_inverse = assemble(inverse_entries, matrix.shape)

    outside = (entries.row[~inside], entries.col[~inside], entries.data[~inside])
    coupling = -(block_inverse @ assemble([outside], matrix.shape))
    solution = block_inverse @ right
    # The coupling is nilpotent, so (I - N)⁻¹ = (I + N)(I + N²)(I + N⁴)… ends.
    while coupling.nnz:
        solution, coupling = solution + coupling @ solution, coupling @ coupling
    return csr_array(solution)


def _inverted(blocks: np.ndarray) -> np.ndarray | None:
    rows, columns = np.ones_like(blocks[:, :, :1]), np.ones_like(blocks[:, :1])
    for _ in range(4):
        # Powers of two add no rounding.
        rows = rows * 2.0 ** -np.round(
            np.log2(abs(rows * blocks * columns).max(axis=2, keepdims=True)) / 2
        )
        columns = columns * 2.0 ** -np.round(
            np.log2(abs(rows * blocks * columns).max(axis=1, keepdims=True))
        )
    scaled = rows * blocks * columns
    try:
        inverse = np.linalg.inv(scaled)
    except np.linalg.LinAlgError:
        return None
    if not (np.einsum("bij,bji->bi", abs(inverse), abs(scaled)) < _WORST_CONDITION).all():
        return None
    return columns.swapaxes(1, 2) * inverse * rows.swapaxes(1, 2)
