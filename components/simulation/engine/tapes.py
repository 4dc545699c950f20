"""Schedule a graph as batches of one operation each, which c/tape.h runs in tight loops."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from components.simulation.engine import graph as g
from components.simulation.engine.graph import Graph
from components.support.arrays import Array

_ALIGNMENT = 32
_ROWS_IN_A_BLOCK = 4
# What an operation becomes where its first operand is a product, and where its second is.
_WITH_A_PRODUCT = {g.SUB: (g.PRODUCT_LESS, g.LESS_PRODUCT), g.MUL: (g.THREE_FACTORS,) * 2}
Step = tuple[int, ...]
"""An operation, and then its operands."""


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
    constants = sorted(graph.values.keys() & {node for nodes in reached for node in nodes})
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


def _tape(graph: Graph, fixed: list[int], reached: list[int], results: Sequence[int]) -> bytes:
    steps = _fused(graph, reached, results)
    depth: dict[int, int] = {}
    for node, (_, *operands) in steps.items():
        depth[node] = 1 + max([depth.get(operand, 0) for operand in operands])
    # The steps of one batch must not read each other, so batches part at every depth.
    batch_of = {node: (depth[node], step[0]) for node, step in steps.items()}
    order = sorted(steps, key=batch_of.__getitem__)
    register = np.zeros(len(graph.nodes), int)
    register[[*fixed, *order]] = range(len(fixed) + len(order))
    batches = [(code, count) for (_, code), count in sorted(Counter(batch_of.values()).items())]
    return b"".join(
        [
            section([len(batches)], "<u4"),
            section(batches, "<u4"),
            section(register[[operand for node in order for operand in steps[node][1:]]], "<u4"),
            section(register[list(results)], "<u4"),
        ]
    )


def _fused(graph: Graph, reached: list[int], results: Sequence[int]) -> dict[int, Step]:
    """Each instruction and its operands. A result that is read once joins the one that reads it."""
    steps: dict[int, Step] = {
        node: graph.nodes[node] for node in reached if graph.nodes[node][0] >= 0
    }
    readers = Counter([*results, *(operand for step in steps.values() for operand in step[1:])])

    def is_private(node: int, code: int) -> bool:
        return readers[node] == 1 and node in steps and steps[node][0] == code

    def sum_of(a: int, b: int) -> Step | None:
        if is_private(a, g.IF) and is_private(b, g.IF):
            for taken, other in ((a, b), (b, a)):
                if graph.nodes[opposite := steps[other][1]][:2] == (g.NOT, steps[taken][1]):
                    readers[opposite] -= 1
                    if not readers[opposite]:
                        del steps[opposite]
                    return (g.CHOOSE, *steps.pop(taken)[1:], steps.pop(other)[2])
        product, term = (a, b) if is_private(a, g.MUL) else (b, a)
        if not is_private(product, g.MUL):
            return None
        _, left, right = steps.pop(product)
        if is_private(term, g.MUL):
            return (g.TWO_PRODUCTS, left, right, *steps.pop(term)[1:])
        for inner, x in ((left, right), (right, left)):
            if is_private(inner, g.MULTIPLY_ADD) and x in steps[inner][1:3]:
                _, first, second, middle = steps.pop(inner)
                return (g.HORNER, second if first == x else first, x, middle, term)
        return (g.MULTIPLY_ADD, left, right, term)

    for node, (code, a, b) in list(steps.items()):
        if code == g.ADD:
            steps[node] = sum_of(a, b) or steps[node]
    for node, step in list(steps.items()):
        if fusions := _WITH_A_PRODUCT.get(step[0]):
            _, a, b = step
            if is_private(a, g.MUL):
                steps[node] = (fusions[0], *steps.pop(a)[1:], b)
            elif is_private(b, g.MUL):
                steps[node] = (fusions[1], *steps.pop(b)[1:], a)
    return steps
