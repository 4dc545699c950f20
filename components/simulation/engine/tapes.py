"""Schedule a graph as batches of one operation each, which c/tape.h runs in tight loops."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from components.simulation.engine import graph as g
from components.simulation.engine.graph import Graph
from components.support.arrays import Array, Flags, Indices

_ALIGNMENT = 32
_ROWS_IN_A_BLOCK = 4
_OPERAND_COUNTS = {g.TWO_PRODUCTS: 4} | dict.fromkeys(
    (g.MULTIPLY_ADD, g.PRODUCT_LESS, g.LESS_PRODUCT, g.THREE_FACTORS, g.CHOOSE), 3
)
_MOST_OPERANDS = 4
# An operation, and what it becomes where its first operand is a product, or else its second.
_WITH_A_PRODUCT = (
    (g.ADD, g.MULTIPLY_ADD, g.MULTIPLY_ADD),
    (g.SUB, g.PRODUCT_LESS, g.LESS_PRODUCT),
    (g.MUL, g.THREE_FACTORS, g.THREE_FACTORS),
)


def section(values: ArrayLike, kind: str) -> bytes:
    """An array as the C runtimes read it."""
    content = np.ascontiguousarray(values, kind).tobytes()
    return content + bytes(-len(content) % _ALIGNMENT)


def tapes(graph: Graph, arguments: Sequence[int], results: Sequence[Sequence[int]]) -> bytes:
    """One tape for each list of results.

    They share their registers, which keeps those in the cache: the arguments, the constants, and
    then each instruction's result.
    """
    reached = [graph.reached(nodes) for nodes in results]
    used = np.concatenate(reached)
    constants = np.unique(used[graph.table()[used, 0] == g.CONSTANT]).tolist()
    fixed = [*arguments, *constants]
    return b"".join(
        [
            section([len(constants)], "<u4"),
            section([graph.values[node] for node in constants], "<f8"),
            _polynomials([surfaces.coefficients[at] for surfaces, at in graph.polynomials]),
            *(_tape(graph, fixed, *pair) for pair in zip(reached, results, strict=True)),
        ]
    )


def _polynomials(grids: Sequence[Array]) -> bytes:
    """Each in blocks of four powers of x, with the highest powers of x and of t first."""
    blocks, counts = [], [0]
    for grid in grids:
        grid = np.pad(grid, ((0, -len(grid) % _ROWS_IN_A_BLOCK), (0, 0)))
        last_row = np.flatnonzero(grid.any(axis=1))[-1]
        for first in reversed(range(0, last_row + 1, _ROWS_IN_A_BLOCK)):
            columns = grid[first : first + _ROWS_IN_A_BLOCK].T
            blocks.append(columns[np.flatnonzero(columns.any(axis=1)).max(initial=0) :: -1])
        counts.append(len(blocks))
    tables = [len(grids)], counts, np.cumsum([0, *map(len, blocks)])
    terms = np.concatenate([np.zeros((0, _ROWS_IN_A_BLOCK)), *blocks])
    return b"".join(section(table, "<u4") for table in tables) + section(terms, "<f8")


def _tape(graph: Graph, fixed: list[int], reached: Indices, results: Sequence[int]) -> bytes:
    steps = _Steps(graph.table(), reached, results)
    steps.fuse()
    kept = np.flatnonzero(steps.is_instruction)
    depths = [0] * len(reached)
    for at, a, b, c, d in zip(kept.tolist(), *steps.operands[kept].T.tolist(), strict=True):
        depths[at] = 1 + max(depths[a], depths[b], depths[c], depths[d])
    # The steps of one batch must not read each other, so batches part at every depth.
    span = g.POLYNOMIAL + len(graph.polynomials)
    keys = np.array(depths, int)[kept] * span + steps.codes[kept]
    order, (batches, lengths) = (
        kept[np.argsort(keys, kind="stable")],
        np.unique(keys, return_counts=True),
    )
    register = np.zeros(len(graph.nodes), int)
    register[np.append(fixed, reached[order])] = np.arange(len(fixed) + len(order))
    counts = np.array([_OPERAND_COUNTS.get(code, 2) for code in range(span)])
    is_read = np.arange(_MOST_OPERANDS) < counts[steps.codes[order], None]
    return b"".join(
        [
            section([len(batches)], "<u4"),
            section(np.column_stack([batches % span, lengths]), "<u4"),
            section(register[reached[steps.operands[order][is_read]]], "<u4"),
            section(register[list(results)], "<u4"),
        ]
    )


class _Steps:
    """The nodes of one tape, numbered from zero. Spare operands repeat one that is in use."""

    def __init__(self, table: Indices, reached: Indices, results: Sequence[int]) -> None:
        number = np.zeros(len(table), int)
        number[reached] = np.arange(len(reached))
        self.codes, self.operands = table[reached, 0], number[table[reached][:, [1, 2, 2, 2]]]
        self.is_instruction, self._results = self.codes >= 0, number[list(results)]

    def fuse(self) -> None:
        """A result that is read once joins the instruction that reads it."""
        is_read_once = self._readers() == 1
        a, b = self.operands[:, :2].T.copy()

        def is_private(nodes: Indices, code: int) -> Flags:
            return is_read_once[nodes] & (self.codes[nodes] == code)

        is_choice = (self.codes == g.ADD) & is_private(a, g.IF) & is_private(b, g.IF)
        for taken, other in ((a, b), (b, a)):
            condition, opposite = a[taken], a[other]
            are_opposed = (self.codes[opposite] == g.NOT) & (a[opposite] == condition)
            self._join(
                is_choice & are_opposed, g.CHOOSE, [taken, other], [condition, b[taken], b[other]]
            )
        both = (self.codes == g.ADD) & is_private(a, g.MUL) & is_private(b, g.MUL)
        self._join(both, g.TWO_PRODUCTS, [a, b], [a[a], b[a], a[b], b[b]])
        for code, *fused in _WITH_A_PRODUCT:
            for product, term, new in ((a, b, fused[0]), (b, a, fused[1])):
                takes = (self.codes == code) & self.is_instruction & is_private(product, g.MUL)
                takes &= ~takes[product]  # of a chain of products
                self._join(takes, new, [product], [a[product], b[product], term])
        self.is_instruction &= self._readers(_MOST_OPERANDS) > 0  # as a choice's NOT may not be

    def _readers(self, operands: int = 2) -> Indices:
        read = np.append(self.operands[self.is_instruction, :operands], self._results)
        return np.bincount(read, minlength=len(self.codes))

    def _join(self, where: Flags, code: int, taken: list[Indices], operands: list[Indices]) -> None:
        self.codes[where] = code
        for place in range(_MOST_OPERANDS):
            self.operands[where, place] = operands[min(place, len(operands) - 1)][where]
        for nodes in taken:
            self.is_instruction[nodes[where]] = False
