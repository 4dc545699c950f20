"""Run a component's equations on symbols, once for each class and variant."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import casadi
import numpy as np
from numpy.typing import ArrayLike

from components.core.arrays import Array
from components.core.component import (
    Component,
    Conduit,
    copy_with,
    ports_of,
    variables_of,
    variant_of,
)
from components.core.errors import LinepackError, located
from components.core.parameters import Input, Parameter, settings_of
from components.core.ports import PortSignals
from components.core.symbols import (
    Cautions,
    Equation,
    Expression,
    SymbolMisuseError,
    differentiate,
    raw,
)
from components.core.units import StandardFlow
from components.equations.kernels import JacobianKernel, Kernel, column
from components.equations.mixing import mixing_equations, without_idle_temperatures
from components.gases.gas import Gas

# After the declared parameters comes the still flow. A Conduit's then end with its number of
# segments and its two volume shares.
SEGMENTS, INLET_SHARE, OUTLET_SHARE = -3, -2, -1


@dataclass(frozen=True)
class Slot:
    """One unknown of a component."""

    name: str
    unit: str
    description: str
    start: float | None = None


class Trace:
    """The equations of one variant, as residuals in its slots, their rates and its parameters.

    The first `shared` slots belong to the nodes at its ports; the rest are its own.
    """

    def __init__(
        self, sample: Component, gas: Gas, thermal: bool, *, fixed_parameters: bool = False
    ) -> None:
        self.is_conduit = isinstance(sample, Conduit)
        self.follows_flow = isinstance(sample, Conduit) and sample.follows_flow
        self.ports = list(ports_of(sample).values())
        self.shared = len(self.ports) * (1 + thermal)
        self.declared = [
            setting
            for name, setting in settings_of(sample).items()
            if isinstance(setting, Parameter)
            and (getattr(sample, name) is not None or setting.gas_default)
        ]
        self.inputs = {p.signal: at for at, p in enumerate(self.declared) if isinstance(p, Input)}
        standard = [isinstance(getattr(sample, p.name), StandardFlow) for p in self.declared]
        self._divisors = np.where(standard, gas.gas_constant, 1.0)
        from_gas = [
            p.gas_default if getattr(sample, p.name) is None else None for p in self.declared
        ]
        self._gas_values = np.array([getattr(gas, key) if key else 0.0 for key in from_gas])
        self.parameters = casadi.SX.sym("parameter", len(self.declared) + 1 + 3 * self.is_conduit)
        self.input_symbols = column([self.parameters[at] for at in self.inputs.values()])

        slots = _slots(sample, thermal)
        symbols = {slot.name: Expression(casadi.SX.sym(slot.name)) for slot in slots}
        self.x = column([symbol.sx for symbol in symbols.values()])
        self.rates = casadi.SX.sym("rate", len(slots))
        stand_in = self._stand_in(sample, symbols, gas, fixed_parameters)
        equations, cautions = self._run(stand_in, gas)
        ports = {port.name: getattr(stand_in, port.name) for port in self.ports}
        if not thermal:
            equations = without_idle_temperatures(equations, ports, cautions)
        written = column([_residual(*item) for item in equations.items()])
        unset = [
            name for name, port in ports.items() if not casadi.depends_on(written, port.T_out.sx)
        ]
        if thermal:
            equations |= mixing_equations(ports, unset, symbols, gas)
        # A variable that this variant never mentions is no unknown of it.
        used = self.slots_in(written) | self.slots_in(written, as_rates=True)
        idle = set(variables_of(sample)) | {f"{name}.T_out" for name in unset if not thermal}
        kept = [at for at, slot in enumerate(slots) if at in used or slot.name not in idle]

        self.slots = [slots[at] for at in kept]
        self.x, self.rates = self.x[kept], self.rates[kept]
        self.slot_of = {slot.name: position for position, slot in enumerate(self.slots)}
        self.flow_slots = [self.slot_of[f"{port.name}.q"] for port in self.ports]
        self.equation_names = [str(name) for name in equations]
        self.residuals = column([_residual(*item) for item in equations.items()])
        self.caution_texts = list(cautions)
        self.cautions = Kernel([self.x, self.parameters], column([*map(raw, cautions.values())]))
        self._check(len(equations) - written.numel())

    @property
    def own(self) -> int:
        """How many slots, and so how many equations, are the component's own."""
        return len(self.slots) - self.shared

    @cached_property
    def residual(self) -> Kernel:
        return Kernel([self.x, self.rates, self.parameters], self.residuals)

    @cached_property
    def jacobian(self) -> JacobianKernel:
        """With respect to the slots, then their rates, then the inputs."""
        symbols = column([self.x, self.rates, self.input_symbols])
        return JacobianKernel([self.x, self.rates, self.parameters], self.residuals, symbols)

    def values(self, numbers: ArrayLike) -> Array:
        """The parameters in SI, from the numbers of one component or of several."""
        return np.array(numbers, float) / self._divisors + self._gas_values

    def input_columns(self, unit: str) -> list[int]:
        return [at for at in self.inputs.values() if self.declared[at].unit == unit]

    def slots_in(self, expression: casadi.SX, *, as_rates: bool = False) -> set[int]:
        used = casadi.which_depends(expression, self.rates if as_rates else self.x, 1, False)
        return {slot for slot, is_used in enumerate(used) if is_used}

    def _stand_in(
        self, sample: Component, symbols: dict[str, Expression], gas: Gas, fixed_parameters: bool
    ) -> Component:
        """A copy of the component whose parameters, ports and variables are symbols."""
        attributes: dict[str, object] = {}
        for position, parameter in enumerate(self.declared):
            if fixed_parameters and not isinstance(parameter, Input):
                attributes[parameter.name] = float(
                    self.values(variant_of(sample).numbers)[position]
                )
            else:
                attributes[parameter.name] = Expression(self.parameters[position])
        shares = {}
        if self.is_conduit:
            attributes["segments"] = Expression(self.parameters[SEGMENTS])
            shares["inlet"] = Expression(self.parameters[INLET_SHARE])
            shares["outlet"] = Expression(self.parameters[OUTLET_SHARE])
        for port in self.ports:
            p, q = symbols[f"{port.name}.p"], symbols[f"{port.name}.q"]
            attributes[port.name] = PortSignals(
                sample,
                port.name,
                p,
                q,
                port.inward * q,
                symbols.get(f"{port.name}.T_in", gas.temperature),
                symbols[f"{port.name}.T_out"],
                shares.get(port.name, 0.0),
                Expression(self.parameters[len(self.declared)]),
            )
        attributes.update({name: symbols[name] for name in variables_of(sample)})
        return copy_with(sample, attributes)

    def _run(self, stand_in: Component, gas: Gas) -> tuple[dict[str, Equation], Cautions]:
        token = differentiate.set(self._derivative)
        try:
            equations, cautions = stand_in.equations(gas), stand_in.cautions(gas)
        except LinepackError:
            raise
        except Exception as error:
            raise SymbolMisuseError(
                f"its equations raised {type(error).__name__}: {error}"
            ) from error
        finally:
            differentiate.reset(token)
        if not hasattr(equations, "items"):
            raise LinepackError('equations() must return a dict, like {"mass": left == right}.')
        return dict(equations), dict(cautions)

    def _derivative(self, expression: casadi.SX) -> casadi.SX:
        if self.inputs and casadi.depends_on(expression, self.input_symbols):
            raise LinepackError(
                "der() was applied to an input, whose rate of change is not known. "
                "Pass the input through a lag, and differentiate that."
            )
        return casadi.jtimes(expression, self.x, self.rates)

    def _check(self, automatic: int) -> None:
        if len(self.equation_names) != self.own:
            raise LinepackError(
                f"it has {len(self.equation_names) - automatic} equations for "
                f"{self.own - automatic} unknowns. "
                "Write one for each port, one for each Variable, and one for each T_out that it "
                "uses."
            )
        for name, residual in zip(self.equation_names, self.residuals.nonzeros(), strict=True):
            if _holds_nan(residual):
                raise SymbolMisuseError(
                    f'the equation "{name}" holds a NaN, which is what a function of the math '
                    "module makes of a symbol. Use sqrt, exp, log and the like from components."
                )


_library_traces: dict[Hashable, Trace] = {}
_MOST_TRACES_KEPT = 256


def trace_variant(
    samples: list[Component], gas: Gas, thermal: bool = False
) -> list[tuple[Trace, list[int]]]:
    """Traces for components of one variant, each with the positions of those it serves."""
    first = samples[0]
    key = (variant_of(first).key, gas, thermal)
    if key in _library_traces:
        return [(_library_traces[key], list(range(len(samples))))]
    with located(f"{first.name} ({type(first).__name__}): "):
        try:
            trace = Trace(first, gas, thermal)
        except SymbolMisuseError:
            # `if` or math.sqrt on a mere parameter is sound once that is a plain number.
            alike: dict[tuple[float, ...], list[int]] = {}
            for position, sample in enumerate(samples):
                alike.setdefault(variant_of(sample).numbers, []).append(position)
            return [
                (Trace(samples[p[0]], gas, thermal, fixed_parameters=True), p)
                for p in alike.values()
            ]
    # A user's equations may read globals that change, so only the library's are kept.
    if type(first).__module__.startswith("components.library."):
        if len(_library_traces) >= _MOST_TRACES_KEPT:
            _library_traces.clear()
        _library_traces[key] = trace
    return [(trace, list(range(len(samples))))]


def _slots(sample: Component, thermal: bool) -> list[Slot]:
    def at_ports(kind: str, unit: str, description: str, start: float | None = None) -> list[Slot]:
        return [Slot(f"{port}.{kind}", unit, description, start) for port in ports_of(sample)]

    return [
        *at_ports("p", "Pa", "Pressure"),
        *(at_ports("T_in", "K", "Temperature of the node") if thermal else ()),
        *at_ports("q", "kg/s", "Mass flow"),
        *(Slot(name, v.unit, v.description, v.start) for name, v in variables_of(sample).items()),
        *at_ports("T_out", "K", "Temperature of leaving gas"),
        *(at_ports("T", "K", "Temperature") if thermal else ()),
        *(at_ports("warming", "kg K/s", "Warming of the node", 0.0) if thermal else ()),
    ]


def _residual(name: str, equation: object) -> casadi.SX:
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
