"""Bring a matrix to real block-diagonal form, after Bavely and Stewart.

Poles that cannot be told apart by a well-conditioned transformation stay together in a block.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack, schur, solve_triangular

from components.core.arrays import Array
from components.linear.integrators import Part

# A block is split off if that takes no entry larger than the bound. The last never splits.
_BOUNDS = (200.0, 10.0, 1.0, -1.0)
_WORST_CONDITION = 3e3


def block_diagonalize(A: Array) -> list[Part]:
    """Invariant subspaces that together span the states. Each one's A is quasi-triangular."""
    T, Q = schur(A)
    for bound in _BOUNDS:
        parts = _split(np.array(T, order="F"), np.array(Q, order="F"), bound)
        if max(map(_condition, parts)) <= _WORST_CONDITION:
            break
    return parts


def _split(T: Array, Q: Array, bound: float) -> list[Part]:
    size, edges = len(T), [0]
    while edges[-1] < size:
        start = edges[-1]
        end = start + _width(T, start) if bound > 0 else size
        while end < size:
            head, tail = slice(start, end), slice(end, size)
            X, scale, _ = lapack.dtrsyl(T[head, head], T[tail, tail], T[head, tail], isgn=-1)
            if scale == 1 and abs(X).max() <= bound:
                # Kept in place of the coupling, where later reorderings rotate it along.
                T[head, tail] = X
                break
            end = _absorb_nearest(T, Q, start, end)
        edges.append(end)

    blocks = [slice(start, end) for start, end in pairwise(edges)]
    shear = T.copy()
    for block in blocks:
        shear[block, block] = np.eye(block.stop - block.start)
    left = shear @ Q.T
    right = solve_triangular(shear, Q.T, trans="T", check_finite=False).T
    return [Part(T[block, block].copy(), left[block], right[:, block]) for block in blocks]


def _absorb_nearest(T: Array, Q: Array, start: int, end: int) -> int:
    """Move the nearest poles next to the block, and return its new end."""
    # Growing by a quarter keeps the number of failed splits logarithmic.
    goal = min(len(T), end + 1 + (end - start) // 4)
    while end < goal:
        poles = np.diag(T) + 0j
        imaginary = np.sqrt(abs(np.diag(T, 1) * np.diag(T, -1)))
        poles += 1j * (np.append(imaginary, 0) + np.insert(imaginary, 0, 0))
        nearest = end + int(abs(poles[end:, None] - poles[start:end]).min(axis=1).argmin())
        # If LAPACK refuses a swap, whatever stands next joins, which is safe.
        lapack.dtrexc(T, Q, nearest + 1, end + 1, overwrite_a=True, overwrite_q=True)
        end += _width(T, end)
    return end


def _width(T: Array, at: int) -> int:
    return 2 if at + 1 < len(T) and T[at + 1, at] else 1


def _condition(part: Part) -> float:
    with np.errstate(all="ignore"):
        size = np.linalg.norm(part.left, axis=1).max() * np.linalg.norm(part.right, axis=0).max()
    return float(size) if np.isfinite(size) else np.inf
