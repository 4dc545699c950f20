"""Schedule a graph as batches of one operation each, which c/tape.h runs in tight loops."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from components.engine import graph as g
from components.engine.graph import Graph

_ALIGNMENT = 32


def section(values: ArrayLike, kind: str) -> bytes:
    """An array as the C runtimes read it."""
    content = np.ascontiguousarray(values, kind).tobytes()
    return content + bytes(-len(content) % _ALIGNMENT)


def tape(graph: Graph, arguments: Sequence[int], results: Sequence[int]) -> bytes:
    """The registers hold the arguments, the constants, and then each instruction's result."""
    reached = graph.reached(results)
    steps = {node: (*graph.nodes[node], g.ZERO) for node in reached if graph.nodes[node][0] >= 0}
    readers = Counter([*results, *(operand for step in steps.values() for operand in step[1:3])])
    for node, (code, a, b, _) in list(steps.items()):
        for product, other in ((a, b), (b, a)) if code == g.ADD else ():
            if readers[product] == 1 and graph.nodes[product][0] == g.MUL:
                steps[node] = (g.MULTIPLY_ADD, *steps.pop(product)[1:3], other)
                break

    depth: dict[int, int] = {}
    for node, (_, a, b, c) in steps.items():
        depth[node] = 1 + max(depth.get(a, 0), depth.get(b, 0), depth.get(c, 0))
    # The steps of one batch must not read each other, so batches part at every depth.
    batch_of = {node: (depth[node], step[0]) for node, step in steps.items()}
    order = sorted(steps, key=batch_of.__getitem__)
    constants = [node for node in sorted({g.ZERO, *reached}) if node in graph.values]
    register = np.zeros(len(graph.nodes), int)
    register[[*arguments, *constants, *order]] = range(len(arguments) + len(constants) + len(order))
    table = np.array([steps[node] for node in order], int).reshape(-1, 4)
    batches = [(code, count) for (_, code), count in sorted(Counter(batch_of.values()).items())]
    return b"".join(
        [
            section([len(constants), len(batches), len(order)], "<u4"),
            section([graph.values[node] for node in constants], "<f8"),
            section(batches, "<u4"),
            section(register[table[:, 1:]], "<u4"),
            section(register[list(results)], "<u4"),
        ]
    )
