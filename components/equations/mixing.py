"""The equations that carry temperature through ports, which no component has to write."""

from collections.abc import Mapping

import casadi

from components.core.ports import STILL_FLOW, PortSignals
from components.core.symbols import Cautions, Equation, Expression, Scalar, raw, where
from components.gases.gas import Gas

# In kg/s. It decides a node's temperature only while a vessel alone feeds the node.
_LAST_RESORT = 1e-20


def mixing_equations(
    ports: Mapping[str, PortSignals], unset: list[str], symbols: Mapping[str, Expression], gas: Gas
) -> dict[str, Equation]:
    """The ports' warmings add up to zero at a node, which mixes temperatures by mass flow."""
    equations = {}
    for name, port in ports.items():
        others = [other for other in ports.values() if other is not port]
        if name in unset:
            equations[f"gas at the {name}"] = port.T_out == _passed_through(port, others)
        passing = where(port.inflow > STILL_FLOW, port.T_in, port.T_out)
        equations[f"temperature at the {name}"] = symbols[f"{name}.T"] == passing
        warming = port.leaving * (port.T_out - port.T_in)
        if not others:
            warming += _LAST_RESORT * (gas.temperature - port.T_in)
        equations[f"mixing at the {name}"] = symbols[f"{name}.warming"] == warming
    return equations


def without_idle_temperatures(
    equations: dict[str, Equation], ports: Mapping[str, PortSignals], cautions: Cautions
) -> dict[str, Equation]:
    """In an isothermal network, drop each equation that only gives a T_out that nothing reads."""
    if not all(isinstance(equation, Equation) for equation in equations.values()):
        return equations
    for port in ports.values():
        symbol = port.T_out.sx
        users = [
            name for name, e in equations.items() if casadi.depends_on(e.left - e.right, symbol)
        ]
        if len(users) == 1 and not any(
            casadi.depends_on(raw(c), symbol) for c in cautions.values()
        ):
            equations = {name: equation for name, equation in equations.items() if name != users[0]}
    return equations


def _passed_through(port: PortSignals, others: list[PortSignals]) -> Scalar:
    if len(others) < 2:
        return (others or [port])[0].T_in
    weights = [other.entering + _LAST_RESORT for other in others]
    return sum(w * other.T_in for w, other in zip(weights, others, strict=True)) / sum(weights)
