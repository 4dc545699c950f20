"""Find the polynomials in a graph. A real gas is little else, so they get their own derivatives."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from components.engine import graph as g
from components.engine.graph import ONE, ZERO, Graph

# Shorter ones gain nothing from being written again.
_FEWEST_TERMS = 4


class Polynomial(NamedTuple):
    variable: int
    coefficients: tuple[float, ...]
    """From the constant term up."""
    factor: int = ONE


def find_polynomials(graph: Graph, roots: Sequence[int]) -> dict[int, Polynomial]:
    found: dict[int, Polynomial] = {}
    for node in graph.reached(roots):
        code, a, b = graph.nodes[node]
        if code in (g.ADD, g.MUL):
            step = _sum if code == g.ADD else _product
            if polynomial := step(graph, found, a, b) or step(graph, found, b, a):
                found[node] = polynomial
    return {node: p for node, p in found.items() if len(p.coefficients) >= _FEWEST_TERMS}


def derivative(graph: Graph, polynomial: Polynomial) -> int:
    terms = [power * term for power, term in enumerate(polynomial.coefficients)]
    return _horner(graph, polynomial.variable, terms[1:])


def with_derivatives_collected(graph: Graph, roots: Sequence[int]) -> list[int]:
    """CasADi's `der` differentiates Horner's rule step by step, in terms that nothing shares."""
    polynomials = find_polynomials(graph, roots)
    shortcuts = {node: (p.variable, p.factor) for node, p in polynomials.items()}
    needed = [node for node in graph.reached(roots, shortcuts) if node in polynomials]
    # Coefficients that differ by rounding are made equal, so that their terms are shared.
    known: dict[tuple[str, ...], tuple[float, ...]] = {}
    definitions: dict[int, int] = {}
    for node in sorted(needed, key=lambda node: polynomials[node].factor != ONE):
        variable, terms, factor = polynomials[node]
        terms = known.setdefault(tuple(f"{term:.12e}" for term in terms), terms)
        if factor != ONE:
            collected = graph.apply(g.MUL, _horner(graph, variable, terms), factor)
            definitions |= {node: collected} if collected != node else {}
    return graph.substitute(roots, definitions) if definitions else list(roots)


def _horner(graph: Graph, variable: int, coefficients: Sequence[float]) -> int:
    total = ZERO
    for coefficient in reversed(coefficients):
        total = graph.apply(g.ADD, graph.apply(g.MUL, total, variable), graph.constant(coefficient))
    return total


def _sum(graph: Graph, known: Mapping[int, Polynomial], a: int, b: int) -> Polynomial | None:
    if not (first := known.get(a)):
        return None
    second = Polynomial(first.variable, (graph.values[b],)) if b in graph.values else known.get(b)
    if not second or (first.variable, first.factor) != (second.variable, second.factor):
        return None
    pairs = zip_longest(first.coefficients, second.coefficients, fillvalue=0.0)
    return first._replace(coefficients=tuple(map(sum, pairs)))


def _product(graph: Graph, known: Mapping[int, Polynomial], a: int, b: int) -> Polynomial | None:
    if a in graph.values:
        return Polynomial(b, (0.0, graph.values[a]))
    if b in graph.values or not (first := known.get(a)):
        return None
    if b == first.variable:
        return first._replace(coefficients=(0.0, *first.coefficients))
    if first.factor != ONE or (b in known and known[b].variable == a):
        return None
    is_multiple = len(first.coefficients) == 2 and not first.coefficients[0]
    return (
        Polynomial(b, first.coefficients, first.variable)
        if is_multiple
        else first._replace(factor=b)
    )
