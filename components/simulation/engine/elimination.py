"""Solve for every unknown that can be solved for safely, so that the solver gets few.

An equation that alone gives an unknown may divide by anything, since the plant is singular where
that is zero. Inside a loop of equations, it may divide only by a constant.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from components.simulation.engine import graph as g
from components.simulation.engine.graph import ONE, ZERO, Graph

# How a node depends on an unknown: with a constant slope, with one that is free of it, or worse.
_CONSTANT_SLOPE, _LINEAR, _NONLINEAR = range(3)
_MOST_PASSES = 4

Dependence = dict[int, int]


@dataclass(frozen=True)
class Eliminated:
    equations: dict[int, tuple[int, int]]
    """For each symbol that is still unknown, the number and the node of an equation for it."""
    wanted: list[int]
    """The wanted nodes, in terms of those symbols."""


def eliminate(
    graph: Graph, equations: Sequence[int], unknowns: Sequence[int], wanted: Sequence[int]
) -> Eliminated:
    numbers, left, symbols, wanted = (
        list(range(len(equations))),
        list(equations),
        list(unknowns),
        list(wanted),
    )
    for remaining in range(_MOST_PASSES, -1, -1):
        kinds = Dependences(graph, left, set(symbols))
        uses = [kinds[node] for node in left]
        match, blocks = _blocks(uses, symbols)
        pivots = [pivot for rows in blocks for pivot in _pivots(rows, uses, match)]
        if not pivots or not remaining:
            break
        definitions = {symbol: _solved(graph, left[row], symbol, kinds) for row, symbol in pivots}
        used = {row for row, _ in pivots}
        kept = [row for row in range(len(left)) if row not in used]
        nodes = graph.substitute([*(left[row] for row in kept), *wanted], definitions)
        numbers, left, wanted = (
            [numbers[row] for row in kept],
            nodes[: len(kept)],
            nodes[len(kept) :],
        )
        symbols = [symbol for symbol in symbols if symbol not in definitions]
    return Eliminated({s: (numbers[row], left[row]) for row, s in enumerate(match)}, wanted)


class Dependences:
    """How each node that the roots need depends on some symbols. Sets of those are bits."""

    def __init__(self, graph: Graph, roots: Sequence[int], symbols: Collection[int]) -> None:
        self._symbols = sorted(symbols)
        self._bits = {symbol: 1 << at for at, symbol in enumerate(self._symbols)}
        # For each node: all its symbols, those with no constant slope, and the nonlinear ones.
        self._sets: dict[int, tuple[int, int, int]] = {}
        sets, nodes, constants = self._sets, graph.nodes, graph.values
        if not symbols:
            sets |= dict.fromkeys(roots, (0, 0, 0))
            return
        for node in graph.reached(roots).tolist():
            code, a, b = nodes[node]
            if code < 0:
                sets[node] = self._bits.get(node, 0), 0, 0
                continue
            (first, varying, bent), (second, more_varying, more_bent) = sets[a], sets[b]
            both = first | second
            if not both or code == g.NEG or (code == g.MUL and (a in constants or b in constants)):
                sets[node] = sets[a] if first else sets[b]
            elif code in (g.ADD, g.SUB):
                # Two constant slopes may cancel, so their sum is not trusted.
                sets[node] = both, varying | more_varying | (first & second), bent | more_bent
            elif code == g.MUL:
                sets[node] = both, both, bent | more_bent | (first & second)
            elif code in (g.DIV, g.IF):
                sets[node] = both, both, bent | more_bent | (second if code == g.DIV else first)
            else:
                sets[node] = both, both, both

    def __getitem__(self, node: int) -> Dependence:
        (left, varying, bent), found = self._sets[node], {}
        while left:
            bit = left & -left
            kind = _NONLINEAR if bit & bent else _LINEAR if bit & varying else _CONSTANT_SLOPE
            found[self._symbols[bit.bit_length() - 1]] = kind
            left ^= bit
        return found

    def reads(self, node: int, symbol: int) -> bool:
        return bool(self._sets[node][0] & self._bits[symbol])


def _blocks(
    uses: Sequence[Dependence], symbols: Sequence[int]
) -> tuple[list[int], list[list[int]]]:
    """An unknown for each equation, and the sets of equations that must be solved together."""
    if not symbols:
        return [], []
    column_of = {symbol: at for at, symbol in enumerate(symbols)}
    columns = [column_of[symbol] for use in uses for symbol in sorted(use)]
    starts = np.cumsum([0, *map(len, uses)])
    pattern = csr_array(
        (np.ones(len(columns)), np.array(columns, np.int32), starts.astype(np.int32)),
        (len(uses),) * 2,
    )
    match = maximum_bipartite_matching(pattern, "column")
    # A plant that has a linear model has a full match, unless a slope folded to nothing.
    match[match < 0] = np.setdiff1d(np.arange(len(symbols)), match)
    blocks = defaultdict(list)
    for row, label in enumerate(
        connected_components(pattern[:, match], connection="strong")[1].tolist()
    ):
        blocks[label].append(row)
    return [symbols[at] for at in match.tolist()], list(blocks.values())


def _pivots(
    rows: Sequence[int], uses: Sequence[Dependence], match: Sequence[int]
) -> Iterator[tuple[int, int]]:
    """Equations and the unknowns that they give. A loop is torn where it has to be."""
    if len(rows) == 1:
        if uses[rows[0]].get(match[rows[0]], _NONLINEAR) < _NONLINEAR:
            yield rows[0], match[rows[0]]
        return
    readers: dict[int, list[int]] = {match[row]: [] for row in rows}
    open_in = {row: uses[row].keys() & readers.keys() for row in rows}
    for row in rows:
        for symbol in open_in[row]:
            readers[symbol].append(row)

    def ease(symbol: int) -> tuple[bool, int, int]:
        kinds = [uses[row][symbol] for row in readers[symbol]]
        return _CONSTANT_SLOPE in kinds, -sum(kinds), -len(kinds)

    settled: set[int] = set()
    for torn in sorted(readers, key=ease):
        known = [] if torn in settled else [torn]
        settled.add(torn)
        for symbol in known:
            for row in readers[symbol]:
                open_in[row].discard(symbol)
                last = next(iter(open_in[row])) if len(open_in[row]) == 1 else torn
                if last not in settled and uses[row][last] == _CONSTANT_SLOPE:
                    settled.add(last)
                    known.append(last)
                    yield row, last


def _solved(graph: Graph, equation: int, symbol: int, kinds: Dependences) -> int:
    path, apply = [equation], graph.apply
    seen = {equation}
    for node in path:
        for operand in graph.nodes[node][1:] if node != symbol else ():
            if kinds.reads(operand, symbol) and operand not in seen:
                seen.add(operand)
                path.append(operand)
    # Each node on the way is slope·symbol + rest.
    split = {symbol: (ONE, ZERO)}
    for node in sorted(seen - {symbol}):
        code, a, b = graph.nodes[node]
        first, second = split.get(a, (ZERO, a)), split.get(b, (ZERO, b))
        if code in (g.MUL, g.DIV, g.IF):
            first, second = split.get(a, (a, a)), split.get(b, (b, b))
        split[node] = (apply(code, first[0], second[0]), apply(code, first[1], second[1]))
    slope, rest = split[equation]
    return apply(g.DIV, rest, apply(g.NEG, slope))
