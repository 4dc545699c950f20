"""Run a component's equations on symbols, once for each class and variant.

That records their arithmetic as a trace. Parts of one class that differ only in their numbers
are one variant, and share a trace. Each part, or each segment of a pipe, is a cell. One call
evaluates a trace for all its cells, so ten thousand pipes cost one call.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import casadi
import numpy as np

from components.equations.tracing.blends import (
    FLUSHING,
    BlendSymbols,
    blend_slots,
    entering_gas,
    is_flushed,
    passing_gas,
)
from components.equations.tracing.dead_times import DeadTimes, Wanted
from components.equations.tracing.kernels import column
from components.equations.tracing.mixing import stream_equations, without_idle_temperatures
from components.equations.tracing.residuals import refuse_nan, require_square, residual_of
from components.equations.tracing.sampling import sampled
from components.equations.tracing.trace import (
    INLET_SHARE,
    OUTLET_SHARE,
    SEGMENTS,
    Slot,
    Trace,
    symbols_in,
)
from components.gases.gas import Gas, further_gases, reference_name, watched
from components.gases.reference import GERG_PRESSURE, GERG_TEMPERATURE
from components.modelling.block import Block
from components.modelling.component import Component, ports_of, variables_of, variant_of
from components.modelling.conduit import Conduit
from components.modelling.parameters import Input, Parameter
from components.modelling.parametrized import copy_with, settings_of
from components.modelling.ports import REGULARIZATION_NAMES, PortSignals, Regularization
from components.modelling.surfaces import StandIns, standing_in
from components.modelling.symbols import (
    Cautions,
    Equation,
    Expression,
    Scalar,
    Scope,
    SymbolMisuseError,
    held_within,
    raw,
    tracing,
    where,
)
from components.support.errors import LinepackError, listing, located
from components.units.si import ActualFlow, StandardQuantity

_Written = tuple[dict[str, Equation], dict[str, Expression | bool], Cautions]
"""A component's equations, its cautions and its modes."""


class _Tracer:
    """Runs one component's equations, on a copy whose parameters and signals are symbols."""

    def __init__(
        self,
        sample: Component,
        gas: Gas,
        thermal: bool,
        wired: tuple[str, ...],
        delays: Sequence[Wanted] = (),
    ) -> None:
        self.sample, self.gas, self.thermal = sample, gas, thermal
        self.dead_times = DeadTimes(delays)
        self.declared = [
            setting
            for name, setting in settings_of(sample).items()
            if isinstance(setting, Parameter)
            and (getattr(sample, name) is not None or setting.gas_default)
        ]
        given = [getattr(sample, parameter.name) for parameter in self.declared]
        self.factors = np.array(
            [
                x.standard.factor(gas.standard_density) if isinstance(x, StandardQuantity) else 1
                for x in given
            ]
        )
        self.gas_values = np.array(
            [
                getattr(gas, p.gas_default) if p.gas_default and value is None else 0.0
                for p, value in zip(self.declared, given, strict=True)
            ]
        )
        self.declared += self.dead_times.parameters
        extra = len(REGULARIZATION_NAMES) + 3 * isinstance(sample, Conduit)
        self.parameters = casadi.SX.sym("parameter", len(self.declared) + extra)
        first = len(self.declared)
        self.regularization = Regularization(
            *map(self._parameter, range(first, first + len(REGULARIZATION_NAMES)))
        )
        self.aliases, own = _slots(sample, thermal, self.dead_times.slots)
        for slots, more in zip((self.aliases, own), blend_slots(sample, gas, thermal), strict=True):
            slots += more
        self.wired = [p for p in self.declared if isinstance(p, Input) and p.signal in wired]
        if idle := set(wired).intersection(sample.idle_inputs):
            raise LinepackError(
                f"{min(idle)} is wired, but the part is isothermal. Remove the wire."
            )
        if idle := set(wired) - {p.signal for p in self.wired}:
            raise LinepackError(
                f"{min(idle)} is wired, but not in use. Give it a value to start from."
            )
        self.aliases += [Slot(p.signal, p.unit, p.description) for p in self.wired]
        self.slots = self.aliases + [slot for slot in own if slot.name not in wired]
        self.symbols = {slot.name: Expression(casadi.SX.sym(slot.name)) for slot in self.slots}
        self.x = column([symbol.sx for symbol in self.symbols.values()])
        self.rates = casadi.SX.sym("rate", len(self.slots))
        self.blend = BlendSymbols(sample, gas, self.symbols)
        self.stand_ins = StandIns()

    def trace(self, *, fixed_parameters: bool = False) -> Trace:
        # A sampled block's equations are written again, so they keep nothing whole.
        with standing_in(None if isinstance(self.sample, Block) else self.stand_ins):
            return self._trace(fixed_parameters)

    def _trace(self, fixed_parameters: bool) -> Trace:
        sample, ports = self.sample, self._ports()
        settings = self._settings(fixed_parameters)
        for wire in self.wired:
            low, high = wire.at_least, wire.at_most
            settings[wire.name] = held_within(
                self.symbols[wire.signal], low, high, self.regularization.simplified
            )
        stand_in = copy_with(sample, {**settings, **ports, "stored_blend": self.blend.holdup()})
        equations, cautions, modes = written = self._run(stand_in, self.gas)
        if len(wanted := self.dead_times.wanted) > len(self.dead_times.delays):
            wired = tuple(wire.signal for wire in self.wired)
            again = _Tracer(sample, self.gas, self.thermal, wired, wanted)
            return again.trace(fixed_parameters=fixed_parameters)
        is_source = False
        if further_gases(self.gas) and ports and not self._has_blended:
            is_source = len(ports) == 1 and not self._stores_gas(equations)
            equations, cautions, modes = self._in_local_blend(stand_in, ports, written)
        if not self.thermal:
            equations = without_idle_temperatures(equations, ports, cautions)
        cautions |= self._range_cautions(ports)
        residuals = {str(name): residual_of(name, equation) for name, equation in equations.items()}
        count, mentioned = len(residuals), set.union(*self._mentioned(equations))
        passed = self.blend.equations(ports, mentioned, is_source=is_source)
        residuals |= {name: residual_of(name, equation) for name, equation in passed.items()}

        # What this variant never mentions is no unknown of it.
        optional = {name for x in variables_of(sample).values() for name in x.signals}
        optional -= {wire.signal for wire in self.wired}
        if self.thermal:
            automatic = stream_equations(
                ports,
                mentioned,
                self.symbols,
                self.gas,
                self._own_temperature(stand_in),
                delays_blend=len(ports) > 1 and self.blend.is_used(mentioned, "_out"),
            )
            residuals |= {name: residual_of(name, equation) for name, equation in automatic.items()}
            optional |= {
                f"{name}.h_held" for name in ports if f"gas held at the {name}" not in automatic
            }
        else:
            optional |= {f"{name}.T_out" for name in ports}
        # Equations of a user's own may take nothing from a Volume that the class inherits.
        if not further_gases(self.gas):
            optional |= {slot.name for slot in self.aliases if f".{FLUSHING}" in slot.name}
        kept = [
            at for at, s in enumerate(self.slots) if s.name in mentioned or s.name not in optional
        ]
        alias_count = sum(at < len(self.aliases) for at in kept)
        require_square(residuals, count, len(kept) - alias_count)
        refuse_nan(residuals)
        sums = stand_in.bumpless_sums() if isinstance(stand_in, Block) else {}
        trace = Trace(
            [self.slots[at] for at in kept],
            alias_count,
            self.x[kept, 0],
            self.rates[kept, 0],
            self.parameters,
            residuals,
            {text: raw(condition) for text, condition in cautions.items()},
            list(ports_of(sample).values()),
            self.declared,
            self.factors,
            self.gas_values,
            modes={text: raw(condition) for text, condition in modes.items()},
            wired=[wire.signal for wire in self.wired],
            idle_inputs=sample.idle_inputs,
            delays=self.dead_times.delays,
            bumpless={name: raw(total) for name, total in sums.items()},
            is_block=isinstance(sample, Block),
            is_conduit=isinstance(sample, Conduit),
            is_symmetric=isinstance(sample, Conduit) and sample.scheme != "paper",
            is_spectral=isinstance(sample, Conduit) and sample.scheme == "spectral",
            follows_flow=isinstance(sample, Conduit) and sample.follows_flow,
            has_fixed_parameters=fixed_parameters,
            stand_ins=self.stand_ins,
        )
        return sampled(trace) if isinstance(sample, Block) and sample.is_sampled else trace

    def _parameter(self, position: int) -> Expression:
        return Expression(self.parameters[position])

    def _settings(self, fixed_parameters: bool) -> dict[str, Any]:
        numbers = np.array(variant_of(self.sample).numbers) * self.factors + self.gas_values
        found: dict[str, Any] = {
            p.name: number if fixed_parameters and not isinstance(p, Input) else self._parameter(at)
            for at, (p, number) in enumerate(zip(self.declared, numbers.tolist(), strict=False))
        }
        for p in self.declared:
            if p.volume_at and isinstance(getattr(self.sample, p.name), ActualFlow):
                found[p.name] *= self.gas.density(found[p.volume_at], self.gas.temperature)
        if isinstance(self.sample, Conduit):
            found["segments"] = self._parameter(SEGMENTS)
        for name, v in variables_of(self.sample).items():
            symbols = [self.symbols[signal] for signal in v.signals]
            found[name] = symbols[0] if v.count is None else symbols
        return found

    def _ports(self) -> dict[str, PortSignals]:
        gas, symbols = self.gas, self.symbols
        shares = {"inlet": INLET_SHARE, "outlet": OUTLET_SHARE}
        found = {}
        for name, port in ports_of(self.sample).items():
            p, q, T_out = (symbols[f"{name}.{kind}"] for kind in ("p", "q", "T_out"))
            has_share = isinstance(self.sample, Conduit) and name in shares
            entering, leaving = self.blend.fractions(name)
            found[name] = PortSignals(
                self.sample,
                name,
                p=p,
                q=q,
                inflow=port.inward * q,
                T_in=(T_in := symbols.get(f"{name}.T_in", gas.temperature)),
                T_out=T_out,
                h_in=symbols.get(f"{name}.h_in", gas.blend(entering).enthalpy(p, T_in)),
                h_out=symbols.get(f"{name}.h_out", gas.blend(leaving).enthalpy(p, T_out)),
                volume_share=self._parameter(shares[name]) if has_share else 0.0,
                regularization=self.regularization,
                fractions_in=entering,
                fractions_out=leaving,
            )
        return found

    def _range_cautions(self, ports: Mapping[str, PortSignals]) -> dict[str, Expression | bool]:
        if not (self.gas.range and ports):
            return {}
        outside: Scalar = 0.0
        unfounded: Scalar = 0.0
        for port in ports.values():
            T = (
                where(port.inflow > 0, port.T_in, port.T_out)
                if self.thermal
                else self.gas.temperature
            )
            if not self.sample.is_thermal:  # what merely leaks through a part does not count
                T = where(abs(port.q) > 100 * port.still_flow, T, self.gas.temperature)
            outside += passing_gas(self.gas, port).is_out_of_range(port.p, T)
            unfounded += (port.p > GERG_PRESSURE) + (T > GERG_TEMPERATURE)
        text = (
            f"the gas is outside the range of its model, which is {self.gas.range}. "
            "It may condense "
            "there, and its properties are only estimates. If it is a gas, widen the range with "
            f"min_temperature, max_temperature{', max_fraction' * bool(further_gases(self.gas))} "
            "or max_pressure."
        )
        beyond = (
            f"the gas is above {GERG_PRESSURE / 1e5:g} bar or {GERG_TEMPERATURE:g} K, where "
            "GERG-2008 itself ends. Its properties there are extrapolated."
        )
        is_gerg = reference_name(self.gas) == "GERG-2008"
        return {text: outside > 0} | ({beyond: (unfounded > 0) & (outside <= 0)} if is_gerg else {})

    def _mentioned(self, equations: Mapping[str, Equation]) -> tuple[set[str], set[str]]:
        """The slots whose values the equations use, and those whose rates they do."""
        written = column([residual_of(name, equation) for name, equation in equations.items()])
        values, rates = (
            {self.slots[at].name for at in symbols_in(written, x)} for x in (self.x, self.rates)
        )
        return values, rates

    def _stores_gas(self, equations: Mapping[str, Equation]) -> bool:
        rates = self._mentioned(equations)[1]
        return any(slot.name in rates and slot.unit in ("Pa", "kg", "kg/m3") for slot in self.slots)

    def _in_local_blend(
        self, stand_in: Component, ports: Mapping[str, PortSignals], written: _Written
    ) -> _Written:
        """Equations that never ask for a blend are for one gas. They get the entering blend, if
        they can use it."""
        equations, cautions, modes = written
        if self.blend.is_used(self._mentioned(equations)[0], "_out") or is_flushed(self.sample):
            return written
        text = (
            "it stores gas, but its equations cannot hold a blend. So a blend passes it at once, "
            "and it stores the plant's first gas. Give it a Volume."
        )
        if not self._stores_gas(equations):
            try:
                return self._run(stand_in, entering_gas(self.gas, list(ports.values())))
            except LinepackError:
                text = (
                    "its equations need the gas's constants as plain numbers, so they take the "
                    "plant's first gas for any blend. Use sqrt, where and the like from components."
                )
        return equations, cautions | {text: True}, modes

    def _own_temperature(self, stand_in: Component) -> Scalar:
        """The gas's, unless the part declares one in its place."""
        own = [p.name for p in self.declared if p.gas_default == "temperature"]
        return getattr(stand_in, own[0]) if own else self.gas.temperature

    def _run(self, stand_in: Component, gas: Gas) -> _Written:
        constants: set[str] = set()
        parameters = {p.name: self._parameter(at) for at, p in enumerate(self.declared)}
        self.dead_times.begin(parameters | self.symbols)
        modes_of_use = self.regularization.running, self.regularization.simplified
        token = tracing.set(Scope(self._derivative, self._delayed, *modes_of_use))
        try:
            gas = watched(gas, constants)
            equations, cautions = stand_in.equations(gas), stand_in.cautions(gas)
            modes = stand_in.modes() if isinstance(stand_in, Block) else {}
        except LinepackError:
            raise
        except Exception as error:
            raise SymbolMisuseError(
                f"its equations raised {type(error).__name__}: {error}"
            ) from error
        finally:
            tracing.reset(token)
        if not hasattr(equations, "items"):
            raise LinepackError('equations() must return a dict, like {"mass": left == right}.')
        cautions, self._has_blended = dict(cautions), "blend" in constants
        if constants := constants - {"blend"}:
            text = (
                f"its equations use {listing(f'gas.{name}' for name in sorted(constants))}, which "
                "stays constant though the gas is real. Use gas.density(p, T), gas.enthalpy(p, T) "
                "and their like."
            )
            cautions[text] = True
        cautions |= self.dead_times.cautions
        return self.dead_times.equations | dict(equations), cautions, modes

    def _delayed(self, signal: Expression, seconds: Expression, order: int) -> Expression:
        inputs = {at for at, p in enumerate(self.declared) if isinstance(p, Input)}
        if symbols_in(seconds.sx, self.x) or inputs & symbols_in(seconds.sx, self.parameters):
            raise LinepackError("a dead time cannot change in a run. Give delay() a Parameter.")
        if isinstance(self.sample, Conduit) or (
            isinstance(self.sample, Block) and self.sample.is_sampled
        ):
            raise LinepackError(
                "delay() is not for a sampled block or a Conduit. Put it in a block of its own."
            )
        units = [self.slots[at].unit for at in sorted(symbols_in(signal.sx, self.x))]
        units += [
            self.declared[at].unit for at in sorted(inputs & symbols_in(signal.sx, self.parameters))
        ]
        return self.dead_times.delayed(signal, seconds, Wanted(next(iter(units), "1"), order))

    def _derivative(self, expression: casadi.SX) -> casadi.SX:
        inputs = {at for at, p in enumerate(self.declared) if isinstance(p, Input)}
        wires = set(range(len(self.aliases) - len(self.wired), len(self.aliases)))
        if (inputs and inputs & symbols_in(expression, self.parameters)) or (
            wires and wires & symbols_in(expression, self.x)
        ):
            raise LinepackError(
                "der() was applied to an input, whose rate of change is not known. "
                "Pass the input through a lag, and differentiate that."
            )
        return self.stand_ins.rate(expression, self.x, self.rates)


_library_traces: dict[Hashable, Trace] = {}
_MOST_TRACES_KEPT = 256


def trace_variant(
    samples: list[Component], gas: Gas, thermal: bool = False, wired: tuple[str, ...] = ()
) -> list[tuple[Trace, list[int]]]:
    """Traces for components of one variant, each with the positions of those it serves."""
    first = samples[0]
    key = (variant_of(first).key, gas, thermal, wired)
    if key in _library_traces:
        return [(_library_traces[key], list(range(len(samples))))]
    with located(f"{first.name} ({type(first).__name__}): "):
        try:
            trace = _Tracer(first, gas, thermal, wired).trace()
        except SymbolMisuseError:
            # `if` or math.sqrt on a mere parameter is sound once that is a plain number.
            alike: dict[tuple[float, ...], list[int]] = {}
            for position, sample in enumerate(samples):
                alike.setdefault(variant_of(sample).numbers, []).append(position)
            return [
                (_Tracer(samples[p[0]], gas, thermal, wired).trace(fixed_parameters=True), p)
                for p in alike.values()
            ]
    # A user's equations may read globals that change, so only the library's are kept.
    if type(first).__module__.startswith("components.library."):
        if len(_library_traces) >= _MOST_TRACES_KEPT:
            _library_traces.clear()
        _library_traces[key] = trace
    return [(trace, list(range(len(samples))))]


def _slots(sample: Component, thermal: bool, added: list[Slot]) -> tuple[list[Slot], list[Slot]]:
    """Its aliases of the unknowns at its ports' nodes, and its own."""

    def at_ports(kind: str, unit: str, description: str) -> list[Slot]:
        return [Slot(f"{port}.{kind}", unit, description) for port in ports_of(sample)]

    aliases = at_ports("p", "Pa", "Pressure")
    own = [
        *at_ports("q", "kg/s", "Mass flow"),
        *(
            Slot(
                name,
                v.unit,
                v.description,
                v.start(sample) if callable(v.start) else v.start,
                role=v.role,
            )
            for v in variables_of(sample).values()
            for name in v.signals
        ),
        *added,
        *at_ports("T_out", "K", "Temperature of leaving gas"),
    ]
    if thermal:
        aliases += at_ports("h_in", "J/kg", "Enthalpy of entering gas")
        own += [
            *at_ports("T_in", "K", "Temperature of entering gas"),
            *at_ports("T", "K", "Temperature"),
            *at_ports("h_out", "J/kg", "Enthalpy of leaving gas"),
            *at_ports("h_held", "J/kg", "Enthalpy of stored gas"),
        ]
    return aliases, own
