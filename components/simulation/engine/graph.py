"""The whole plant's arithmetic as one graph, in which constants fold and equal terms are shared.

CasADi traces each class once. Its whole-plant expressions cannot be solved for one unknown at a
time or scheduled without a call for each node, which costs more than doing that here.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain

import casadi
import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from components.modelling.surfaces import Marks, Surfaces
from components.support.arrays import Indices
from components.support.errors import LinepackError

# c/tape.h has the operations in the same order. One with a single operand has it twice.
ADD, SUB, MUL, DIV, NEG, SQRT, ABS, SIGN, MIN, MAX, LT, LE, EQ, NOT = range(14)
AND, OR, IF, EXP, LOG, POW, SIN, COS, TANH = range(14, 23)
MULTIPLY_ADD, TWO_PRODUCTS, PRODUCT_LESS, LESS_PRODUCT, THREE_FACTORS, CHOOSE = range(23, 29)
POLYNOMIAL = 29
"""This and each higher code is one of a graph's polynomials, in its two operands."""
CONSTANT, SYMBOL = -1, -2
ZERO, ONE = 0, 1
"""The nodes of these two numbers."""

_FOLDS: dict[int, Callable[[float, float], float]] = {
    ADD: operator.add,
    SUB: operator.sub,
    MUL: operator.mul,
    DIV: operator.truediv,
    NEG: lambda a, _: -a,
    SQRT: lambda a, _: math.sqrt(a),
    ABS: lambda a, _: abs(a),
    SIGN: lambda a, _: (a > 0) - (a < 0),
    MIN: min,
    MAX: max,
    LT: operator.lt,
    LE: operator.le,
    EQ: operator.eq,
    NOT: lambda a, _: not a,
    AND: lambda a, b: bool(a and b),
    OR: lambda a, b: bool(a or b),
    EXP: lambda a, _: math.exp(a),
    LOG: lambda a, _: math.log(a),
    POW: math.pow,
    SIN: lambda a, _: math.sin(a),
    COS: lambda a, _: math.cos(a),
    TANH: lambda a, _: math.tanh(a),
}
_CASADI_NAMES = (
    "ADD SUB MUL DIV NEG SQRT FABS SIGN FMIN FMAX LT LE EQ NOT AND OR IF_ELSE_ZERO EXP LOG POW SIN "
    "COS TANH"
)
_FROM_CASADI = {
    getattr(casadi, f"OP_{name}"): code for code, name in enumerate(_CASADI_NAMES.split())
} | {casadi.OP_SQ: MUL, casadi.OP_TWICE: ADD, casadi.OP_CONSTPOW: POW}


class Graph:
    """A node is a number, and its operands have lower ones."""

    def __init__(self) -> None:
        self.nodes: list[tuple[int, int, int]] = []
        self.values: dict[int, float] = {}
        self._known: dict[tuple[int, int, int] | float, int] = {}
        self.polynomials: list[tuple[Surfaces, int]] = []
        self._codes: dict[tuple[Surfaces, int], int] = {}
        self._table = np.zeros((0, 3), np.int32)
        self.constant(0.0)
        self.constant(1.0)

    def constant(self, value: float) -> int:
        value = float(value) if value == value else math.nan
        if (node := self._known.get(value)) is None:
            node = self._known[value] = len(self.nodes)
            self.nodes.append((CONSTANT, 0, 0))
            self.values[node] = value
        return node

    def symbol(self) -> int:
        self.nodes.append((SYMBOL, 0, 0))
        return len(self.nodes) - 1

    def apply(self, code: int, a: int, b: int = -1) -> int:
        b = a if b < 0 else b
        if a in self.values or b in self.values:
            if (simpler := self._folded(code, a, b)) is not None:
                return simpler
        elif code == NEG and self.nodes[a][0] == NEG:
            return self.nodes[a][1]
        elif code == SUB and a == b:
            return ZERO
        elif code == ADD and self._are_equal_branches(a, b):
            return self.nodes[a][2]
        key = (code, b, a) if b < a and code in (ADD, MUL) else (code, a, b)
        if (node := self._known.get(key)) is None:
            node = self._known[key] = len(self.nodes)
            self.nodes.append(key)
        return node

    def polynomial(self, surfaces: Surfaces, number: int, x: int, t: int) -> int:
        if (code := self._codes.get((surfaces, number))) is None:
            if not (terms := surfaces.coefficients[number]).ravel()[1:].any():
                return self.constant(terms[0, 0])
            code = self._codes[surfaces, number] = POLYNOMIAL + len(self.polynomials)
            self.polynomials.append((surfaces, number))
        return self.apply(code, x, t)

    def total(self, code: int, terms: Iterable[int], empty: int = ZERO) -> int:
        """In pairs, which keeps the chain of operations short."""
        level = list(terms) or [empty]
        while len(level) > 1:
            paired = [self.apply(code, a, b) for a, b in zip(level[::2], level[1::2], strict=False)]
            level = paired + level[2 * len(paired) :]
        return level[0]

    def paste(
        self, function: casadi.Function, *arguments: Sequence[int], marks: Marks = ()
    ) -> list[int]:
        """The function's results for these nodes."""
        results, work = [ZERO] * function.nnz_out(0), [ZERO] * function.sz_w()
        places: list[tuple[int, int]] = []
        for code, first, second, target, number in _instructions(function):
            if (own := _FROM_CASADI.get(code)) is not None:
                work[target] = self.apply(own, work[first], work[second])
            elif code == casadi.OP_INPUT:
                work[target] = arguments[first][second]
            elif code == casadi.OP_CONST:
                work[target] = self.constant(number)
            elif code == casadi.OP_OUTPUT:
                results[target] = work[first]
            elif code == casadi.OP_INV:
                work[target] = self.apply(DIV, ONE, work[first])
            elif code == casadi.OP_NE:
                work[target] = self.apply(NOT, self.apply(EQ, work[first], work[second]))
            elif code == casadi.OP_ATAN2 and marks:
                places.append((work[first], work[second]))
                work[target] = -len(places)
            elif code == casadi.OP_FMOD and work[first] < 0:
                mark = marks[int(self.values[work[second]]) - 1]
                work[target] = self.polynomial(*mark, *places[-work[first] - 1])
            else:
                raise LinepackError(
                    "a component uses an operation that the nonlinear engine lacks. Use only "
                    "those that docs/components.md lists."
                )
        return results

    def table(self) -> Indices:
        """The nodes in an array. A constant's or a symbol's operands are that node itself."""
        if (known := len(self._table)) < len(self.nodes):
            new = np.fromiter(chain.from_iterable(self.nodes[known:]), np.int32).reshape(-1, 3)
            leaves = np.flatnonzero(new[:, 0] < 0)
            new[leaves, 1:] = known + leaves[:, None]
            self._table = np.vstack([self._table, new])
        return self._table

    def reached(self, roots: Sequence[int]) -> Indices:
        """All nodes that these need, in an order in which they can be evaluated."""
        count = len(self.nodes)  # which also numbers a node whose operands are the roots
        operands = np.append(self.table()[:, 1:], np.array(roots, np.int32))
        starts = np.append(np.arange(0, 2 * count + 1, 2), len(operands)).astype(np.int32)
        links = csr_array((np.ones(len(operands)), operands, starts), (count + 1, count + 1))
        return np.sort(breadth_first_order(links, count, return_predecessors=False)[1:])

    def substitute(self, roots: Sequence[int], definitions: Mapping[int, int]) -> list[int]:
        """A definition may use other defined nodes, but not in a circle."""
        done: dict[int, int] = {}
        waiting, nodes = list(roots), self.nodes
        while waiting:
            if (node := waiting[-1]) in done:
                waiting.pop()
                continue
            code, a, b = nodes[node]
            if node in definitions:
                a = b = definitions[node]
            elif code < 0:
                done[node] = node
                continue
            if a not in done:
                waiting.append(a)
            elif b not in done:
                waiting.append(b)
            elif node in definitions:
                done[node] = done[a]
            else:
                is_same = done[a] == a and done[b] == b
                done[node] = node if is_same else self.apply(code, done[a], done[b])
        return [done[root] for root in roots]

    def _are_equal_branches(self, a: int, b: int) -> bool:
        """As in a valve's choice between two equal temperatures."""
        (first, condition, value), (second, opposite, other) = self.nodes[a], self.nodes[b]
        return (first, second, value) == (IF, IF, other) and (
            self.nodes[opposite][:2] == (NOT, condition)
            or self.nodes[condition][:2] == (NOT, opposite)
        )

    def _folded(self, code: int, a: int, b: int) -> int | None:
        first, second = self.values.get(a), self.values.get(b)
        if code >= POLYNOMIAL:
            surfaces, which = self.polynomials[code - POLYNOMIAL]
            if first is not None and second is not None:
                return self.constant(
                    polyval(first, polyval(second, surfaces.coefficients[which].T))
                )
            if second is None or surfaces.coefficients.shape[2] == 1:
                return None
            return self.polynomial(_at_fixed_t(surfaces, second), which, a, ZERO)
        if code == IF:
            return ZERO if ZERO in (a, b) else None if first is None else b
        if first is not None and second is not None:
            try:
                return self.constant(_FOLDS[code](first, second))
            except (ArithmeticError, ValueError):
                return self.constant(math.nan)
        if code == DIV:
            return (
                ZERO
                if a == ZERO
                else self.apply(MUL, a, self.constant(1 / second))
                if second
                else None
            )
        if code == SUB:
            return a if b == ZERO else self.apply(NEG, b) if a == ZERO else None
        number, other = (second, a) if first is None else (first, b)
        if code in (MUL, AND) and number == 0:
            return ZERO
        if code == MUL and number in (1, -1):
            return other if number == 1 else self.apply(NEG, other)
        return other if code == ADD and number == 0 else None


@lru_cache(maxsize=256)
def _at_fixed_t(surfaces: Surfaces, t: float) -> Surfaces:
    return Surfaces(np.expand_dims(polyval(t, np.moveaxis(surfaces.coefficients, 2, 0)), -1))


@lru_cache(maxsize=128)
def _instructions(function: casadi.Function) -> list[tuple[int, int, int, int, float]]:
    """The code, two sources, the target, and a constant."""
    found = []
    for at in range(function.n_instructions()):
        code, target = function.instruction_id(at), function.instruction_output(at)[-1]
        if code == casadi.OP_CONST:
            found.append((code, 0, 0, target, function.instruction_constant(at)))
        else:
            sources = function.instruction_input(at)
            found.append((code, sources[0], sources[-1], target, 0.0))
    return found
