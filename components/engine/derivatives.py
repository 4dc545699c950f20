"""Sparse derivatives of a graph's nodes, as further nodes."""

from collections.abc import Callable, Mapping, Sequence

from components.engine import graph as g
from components.engine.graph import ONE, ZERO, Graph

Gradient = dict[int, int]
"""For each column on which a node depends, the node of its derivative."""

_STEPWISE = (g.SIGN, g.LT, g.LE, g.EQ, g.NOT, g.AND, g.OR)


def gradients(graph: Graph, roots: Sequence[int], columns: Mapping[int, int]) -> list[Gradient]:
    """`columns` numbers the symbols."""
    found: dict[int, Gradient] = {}
    for node in graph.reached(roots):
        code, a, b = graph.nodes[node]
        if code < 0:
            found[node] = {columns[node]: ONE} if node in columns else {}
        elif code in _STEPWISE or not (found[a] or found[b]):
            found[node] = {}
        else:
            gradient = found[node] = {}
            for operand, chain, factor in _partials(graph, node):
                for column, slope in found[operand].items():
                    term = graph.apply(chain, factor, slope)
                    gradient[column] = graph.apply(g.ADD, gradient.get(column, ZERO), term)
    return [{k: slope for k, slope in found[root].items() if slope != ZERO} for root in roots]


def _partials(graph: Graph, node: int) -> list[tuple[int, int, int]]:
    """For each operand, how its slope is carried on: times a factor, or only under a condition.

    A condition also stops the NaN of a branch that is not taken.
    """
    (code, a, b), apply, minus_one = graph.nodes[node], graph.apply, graph.constant(-1)
    if code in (g.ADD, g.SUB):
        return [(a, g.MUL, ONE), (b, g.MUL, ONE if code == g.ADD else minus_one)]
    if code == g.MUL:
        return [(a, g.MUL, apply(g.ADD, a, a))] if a == b else [(a, g.MUL, b), (b, g.MUL, a)]
    if code == g.DIV:
        inverse = apply(g.DIV, ONE, b)
        return [(a, g.MUL, inverse), (b, g.MUL, apply(g.NEG, apply(g.MUL, node, inverse)))]
    if code == g.IF:
        return [(b, g.IF, a)]
    if code in (g.MIN, g.MAX):
        # At a tie the slope is that of the signal, not that of its constant limit.
        a, b = (b, a) if a in graph.values else (a, b)
        takes_first = apply(g.EQ, node, a)
        return [(a, g.IF, takes_first), (b, g.IF, apply(g.NOT, takes_first))]
    if code == g.POW:
        by_base = apply(g.MUL, b, apply(g.POW, a, apply(g.SUB, b, ONE)))
        return [(a, g.MUL, by_base), (b, g.MUL, apply(g.MUL, node, apply(g.LOG, a)))]
    factors: dict[int, Callable[[], int]] = {
        g.NEG: lambda: minus_one,
        g.SQRT: lambda: apply(g.DIV, graph.constant(0.5), node),
        g.ABS: lambda: apply(g.SIGN, a),
        g.EXP: lambda: node,
        g.LOG: lambda: apply(g.DIV, ONE, a),
        g.SIN: lambda: apply(g.COS, a),
        g.COS: lambda: apply(g.NEG, apply(g.SIN, a)),
        g.TANH: lambda: apply(g.SUB, ONE, apply(g.MUL, node, node)),
    }
    return [(a, g.MUL, factors[code]())]
