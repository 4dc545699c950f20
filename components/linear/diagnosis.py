"""Name the equations and the unknowns that make a system singular."""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching
from scipy.sparse.linalg import splu

from components.core.arrays import Array, Indices, row_maxima


def singular_part(matrix: csr_array) -> tuple[Indices, Indices]:
    """The rows that contradict or repeat each other, and the columns left undetermined."""
    matrix = csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    if (maximum_bipartite_matching(matrix) < 0).any():
        return _surplus_rows(matrix), _surplus_rows(csr_array(matrix.T))

    # The pattern is sound, so the values cancel.
    rows, columns = (np.flatnonzero(abs(v) > 1e-3) for v in _null_vectors(matrix))
    return rows, columns


def nearest_to_singular(matrix: csr_array) -> tuple[Indices, Array]:
    """The rows that nearly repeat each other, the surest first, and the direction left open."""
    broken = np.flatnonzero(~np.isfinite(abs(matrix).sum(axis=1)))
    if broken.size:
        return broken, np.zeros(matrix.shape[1])
    left, right = _null_vectors(matrix)
    return np.argsort(-abs(left))[: min(int((abs(left) > 0.01).sum()), 50)], right


def _null_vectors(matrix: csr_array) -> tuple[Array, Array]:
    """The left and the right one, by inverse iteration. Each one's largest entry has size one."""
    scaled = diags_array(1 / np.maximum(row_maxima(matrix), 1e-300)) @ matrix
    factors = splu((scaled + 1e-13 * eye_array(matrix.shape[0])).tocsc())
    left = np.random.default_rng(0).standard_normal(matrix.shape[0])
    for _ in range(3):
        right = factors.solve(left / abs(left).max())
        left = factors.solve(right / abs(right).max(), "T")
    return left / abs(left).max(), right / abs(right).max()


def _surplus_rows(matrix: csr_array) -> Indices:
    """The overdetermined block of the Dulmage-Mendelsohn decomposition."""
    size = matrix.shape[0]
    row_of_column = maximum_bipartite_matching(matrix, perm_type="row")
    unmatched = np.setdiff1d(np.arange(size), row_of_column)
    entries = matrix.tocoo()
    sources = np.concatenate([entries.row, np.full(len(unmatched), size)])
    targets = np.concatenate([row_of_column[entries.col] % (size + 1), unmatched])
    graph = csr_array((np.ones(len(sources)), (sources, targets)), shape=(size + 1, size + 1))
    return breadth_first_order(graph, size, return_predecessors=False)[1:].astype(int)
