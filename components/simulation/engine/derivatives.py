"""Sparse derivatives of a graph's nodes, as further nodes."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from components.simulation.engine import graph as g
from components.simulation.engine.graph import ONE, ZERO, Graph

Gradient = dict[int, int]
"""For each node on which another depends, the node of that derivative."""

_STEPWISE = (g.SIGN, g.LT, g.LE, g.EQ, g.NOT, g.AND, g.OR)
# A shared node with this many derivatives counts as one variable for those that read it.
_MANY_DERIVATIVES = 4
_WIDEST_BLOCK = 12


def gradients(graph: Graph, roots: Sequence[int], columns: Mapping[int, int]) -> list[Gradient]:
    """Each root's derivatives, by the numbers that `columns` gives the symbols."""
    rows, _ = bordered_gradients(graph, roots, columns, math.inf)
    return [{columns[symbol]: slope for symbol, slope in row.items()} for row in rows]


def bordered_gradients(
    graph: Graph, roots: Sequence[int], symbols: Collection[int], widest: float = _WIDEST_BLOCK
) -> tuple[list[Gradient], dict[int, Gradient]]:
    """Each root's derivatives, and those of the terms that border the Jacobian.

    A term that many symbols move and many roots read, such as the density of a pipe's zone, would
    fill a block of it. So it counts as a variable, which may depend on earlier ones.
    """
    order = graph.reached(roots).tolist()
    _, first, second = graph.table()[order].T
    readers = np.bincount(np.append(first, second[second != first]), minlength=len(graph.nodes))
    is_shared = (readers > 1).tolist()
    reach = _roots_reached(graph, roots, order)
    found: dict[int, Gradient] = {}
    of_shared: dict[int, Gradient] = {}
    border: dict[int, Gradient] = {}

    def by_symbols(gradient: Gradient) -> Gradient:
        terms = [(of_shared.get(at, {at: ONE}), g.MUL, factor) for at, factor in gradient.items()]
        return {at: slope for at, slope in _chained(graph, terms).items() if slope != ZERO}

    for node in order:
        code, a, b = graph.nodes[node]
        if code < 0:
            found[node] = {node: ONE} if node in symbols else {}
        elif code in _STEPWISE or not (found[a] or found[b]):
            found[node] = {}
        else:
            found[node] = _chained(
                graph, [(found[at], by, x) for at, by, x in _partials(graph, node)]
            )
        if is_shared[node] and (
            len(found[node]) >= _MANY_DERIVATIVES or len(found[node].keys() & of_shared.keys()) > 1
        ):
            own, found[node] = by_symbols(found[node]), {node: ONE}
            (border if min(len(own), reach[node]) > widest else of_shared)[node] = own
    return [by_symbols(found[root]) for root in roots], border


def _roots_reached(graph: Graph, roots: Sequence[int], order: Sequence[int]) -> dict[int, int]:
    """For each node, how many roots need it."""
    bits = dict.fromkeys(order, 0) | {root: 1 << at for at, root in enumerate(roots)}
    for node in reversed(order):
        (code, a, b), own = graph.nodes[node], bits[node]
        if code >= 0:
            bits[a] |= own
            bits[b] |= own
        bits[node] = own.bit_count()
    return bits


def _chained(graph: Graph, terms: Sequence[tuple[Gradient, int, int]]) -> Gradient:
    total: Gradient = {}
    for gradient, chain, factor in terms:
        is_plain = chain == g.MUL and factor == ONE
        for at, slope in gradient.items():
            term = slope if is_plain else graph.apply(chain, factor, slope)
            total[at] = graph.apply(g.ADD, total[at], term) if at in total else term
    return total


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
    if code >= g.POLYNOMIAL:
        surfaces, number = graph.polynomials[code - g.POLYNOMIAL]
        slopes = zip((a, b), (surfaces.derivative(1, 0), surfaces.derivative(0, 1)), strict=True)
        return [(at, g.MUL, graph.polynomial(slope, number, a, b)) for at, slope in slopes]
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
