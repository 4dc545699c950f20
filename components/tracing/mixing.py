"""Stream connectors: the equations that carry enthalpy through ports, which no component writes.

Each port says what its gas would be if it flowed out, and sees the mix of what the node's other
ports would send. So nothing jumps when a flow reverses, and two ports need no mixing at all.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate

import casadi

from components.core.ports import STILL_FLOW, PortSignals, Regularization, forward_part
from components.core.symbols import Cautions, Equation, Expression, Scalar, maximum, raw, where
from components.gases.gas import Gas
from components.tracing.kernels import column
from components.tracing.trace import Slot, Trace

# In kg/s. It keeps a mix defined where no other port sends anything.
_LAST_RESORT = 1e-20
# An isothermal vessel gives back the gas that passes it. It gives its own once the node's other
# ports bring less than this share of its outflow.
_ALONE = 1e-3
# In seconds. The first gives gas that circles through isothermal parts a little inertia. The second
# is long enough for a solver to take a turn of the flow in its stride.
_MIXING_TIME, _MEMORY_TIME = 1e-6, 1.0


def stream_equations(
    ports: Mapping[str, PortSignals],
    mentioned: set[str],
    symbols: Mapping[str, Expression],
    gas: Gas,
    own_temperature: Scalar,
) -> dict[str, Equation]:
    """What a component leaves unsaid of its ports' temperatures and enthalpies."""
    equations = {}
    for name, port in ports.items():
        h_out, held = symbols[f"{name}.h_out"], gas.enthalpy(port.p, own_temperature)
        # Where gas is still, a part with a temperature of its own reports that.
        least_inflow = port.still_flow
        if not {f"{name}.T_out", f"{name}.h_out"} & mentioned:
            least_inflow = port.regularization.width
            passed = _passed_through(port, [other for other in ports.values() if other is not port])
            # Gas that circles through such parts would otherwise have no temperature at all.
            equations[f"gas passing the {name}"] = h_out == passed + port.regularization.anchor * (
                held - passed
            )
            if len(ports) == 1:
                equations[f"gas held at the {name}"] = symbols[f"{name}.h_held"] == held
        passing = where(port.inflow > least_inflow, port.h_in, h_out)
        equations |= {
            f"gas entering the {name}": symbols[f"{name}.h_in"] == gas.enthalpy(port.p, port.T_in),
            f"gas leaving the {name}": h_out == gas.enthalpy(port.p, port.T_out),
            f"temperature at the {name}": passing == gas.enthalpy(port.p, symbols[f"{name}.T"]),
        }
    return equations


@lru_cache(maxsize=64)
def junction_trace(ports: int, vessels: int) -> Trace:
    """A node that mixes. The first of its ports are those of isothermal `vessels`.

    Its aliases are each port's flow, then each one's h_out, then the vessels' h_held. It gives each
    port its h_in, and remembers that as h_last. Its parameters are the Regularization, and the sign
    that makes each flow an outflow.
    """
    counts = {"q": ports, "h_out": ports, "h_held": vessels, "h_in": ports, "h_last": ports}
    symbols = {
        kind: [Expression(casadi.SX.sym(kind)) for _ in range(n)] for kind, n in counts.items()
    }
    first_sign = len(Regularization._fields)
    parameters = casadi.SX.sym("parameter", first_sign + ports)
    regularization = Regularization(*(Expression(parameters[at]) for at in range(first_sign)))
    weights = [
        forward_part(q * Expression(parameters[first_sign + at]), regularization.width, 0)
        + _LAST_RESORT
        for at, q in enumerate(symbols["q"])
    ]
    totals = _sums_of_the_others(weights)
    carried = _sums_of_the_others([w * h for w, h in zip(weights, symbols["h_out"], strict=True)])
    for at, held in enumerate(symbols["h_held"]):
        own = maximum(_ALONE * weights[at] - totals[at], 0) + _LAST_RESORT
        totals[at], carried[at] = totals[at] + own, carried[at] + own * held
    slots = [
        Slot(f"{kind}{at}", "kg/s" if kind == "q" else "J/kg", "")
        for kind, count in counts.items()
        for at in range(count)
    ]
    rates = casadi.SX.sym("rate", len(slots))
    alias_count, running = len(slots) - 2 * ports, regularization.running
    mixing, memory, mass = {}, {}, regularization.junction_mass
    for at, (h, last) in enumerate(zip(symbols["h_in"], symbols["h_last"], strict=True)):
        # In a run, a port to which nothing is sent keeps the gas that it last got.
        lack = maximum(STILL_FLOW - totals[at], 0)
        mix = (carried[at] + lack * last) / (totals[at] + lack)
        rate, last_rate = (running * Expression(rates[alias_count + at + n]) for n in (0, ports))
        balance = where(running, h - mix, totals[at] * h - carried[at])
        mixing[f"mixing {at}"] = (
            where(mass, mass / (totals[at] + lack), _MIXING_TIME) * rate + balance
        )
        memory[f"memory {at}"] = _MEMORY_TIME * last_rate + last - h
    equations = mixing | memory
    x = column([symbol.sx for group in symbols.values() for symbol in group])
    return Trace(
        slots,
        alias_count,
        x,
        rates,
        parameters,
        {name: e.sx for name, e in equations.items()},
        is_junction=True,
    )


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
        return (others or [port])[0].h_in
    weights = [other.entering + _LAST_RESORT for other in others]
    return sum(w * other.h_in for w, other in zip(weights, others, strict=True)) / sum(weights)


def _sums_of_the_others(terms: Sequence[Scalar]) -> list[Scalar]:
    """For each term, the sum of those before and after it. Subtracting it would lose digits."""
    before = accumulate(terms[:-1], initial=0.0)
    after = list(accumulate(reversed(terms[1:]), initial=0.0))[::-1]
    return [left + right for left, right in zip(before, after, strict=True)]
