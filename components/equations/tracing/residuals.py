"""A component's equations as residuals, and the slips that users make in them."""

import math
from collections.abc import Mapping

import casadi

from components.equations.tracing.kernels import column
from components.modelling.symbols import (
    Equation,
    SymbolMisuseError,
)
from components.support.errors import LinepackError


def residual_of(name: str, equation: object) -> casadi.SX:
    if isinstance(equation, Equation):
        residual = equation.left - equation.right
    elif isinstance(equation, casadi.SX) and equation.is_scalar() and equation.is_op(casadi.OP_EQ):
        residual = equation.dep(0) - equation.dep(1)
    else:
        raise LinepackError(
            f'"{name}" is not an equation in its signals. Write it as left == right.'
        )
    if not residual.is_scalar():
        raise LinepackError(f'"{name}" holds several values. Write one equation for each.')
    return casadi.densify(residual)


def _holds_nan(expression: casadi.SX) -> bool:
    function = casadi.Function("constants", casadi.symvar(expression), [expression])
    return any(
        function.instruction_id(step) == casadi.OP_CONST
        and math.isnan(function.instruction_constant(step))
        for step in range(function.n_instructions())
    )


def require_square(residuals: Mapping[str, casadi.SX], written: int, unknowns: int) -> None:
    if len(residuals) != unknowns:
        raise LinepackError(
            f"it has {written} equations for {unknowns - len(residuals) + written} unknowns. "
            "Write one for each port, one for each Variable, and one for each T_out or h_out that "
            "it uses."
        )


def refuse_nan(residuals: Mapping[str, casadi.SX]) -> None:
    for name, residual in residuals.items() if _holds_nan(column([*residuals.values()])) else ():
        if _holds_nan(residual):
            raise SymbolMisuseError(
                f'the equation "{name}" holds a NaN, which is what a function of the math '
                "module makes of a symbol. Use sqrt, exp, log and the like from components."
            )
