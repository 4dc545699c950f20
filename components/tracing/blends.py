"""The unknowns and equations by which further gases pass through ports, as enthalpy does.

A vessel has one port, so by its own flow it would never wash out. In a blend, all the gas that
comes to its node therefore flushes it, and the node's other ports get the vessel's blend.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import casadi

from components.core.component import Component, blend_places, ports_of
from components.core.holdup import MASS_FRACTION, Holdup
from components.core.ports import REGULARIZATION_NAMES, PortSignals, forward_part
from components.core.symbols import Equation, Expression, Scalar, maximum, raw, where
from components.gases.blend import Blend
from components.gases.gas import Gas, further_gases, qualities
from components.tracing.kernels import column
from components.tracing.mixing import passed_through
from components.tracing.trace import Slot, Trace

FLUSHING = "flushing"
_LEAST_FLUSHING = 1e-4  # kg/s
_DESCRIPTIONS = {"heating_value": "Gross heating value", "wobbe": "Wobbe index"}


def carried_name(gas: str) -> str:
    return f"w_{gas}"


def is_flushed(part: Component) -> bool:
    return len(ports_of(part)) == 1 and bool(blend_places(part))


def quality_slots(gas: Gas) -> list[Slot]:
    """The signals of each port, besides its p, q and T."""
    shares = [
        Slot(f"fraction_{name}", "1", f"Mole fraction of {name}", 0.0, follows_stream=True)
        for name in further_gases(gas)
    ]
    return shares + [
        Slot(name, "J/m3", _DESCRIPTIONS[name], float(value), follows_stream=True)
        for name, value in qualities(gas).items()
    ]


def blend_slots(part: Component, gas: Gas, thermal: bool) -> tuple[list[Slot], list[Slot]]:
    """Its aliases, and its own."""
    aliases, own = list[Slot](), list[Slot]()
    for name in further_gases(gas):
        w, text = carried_name(name), f"Mass fraction of {name}"
        own += [
            Slot(f"mass_fraction_{name}{place}", MASS_FRACTION, text, 0.0)
            for place in blend_places(part)
        ]
        for port in ports_of(part):
            own.append(Slot(f"{port}.{w}_out", MASS_FRACTION, text))
            if not is_flushed(part):
                aliases.append(Slot(f"{port}.{w}_in", MASS_FRACTION, text))
                continue
            aliases.append(Slot(f"{port}.{FLUSHING}_{w}", "kg/s", ""))
    for port in ports_of(part) if own else ():
        aliases += [Slot(f"{port}.{FLUSHING}", "kg/s", "")] * is_flushed(part)
        own += [Slot(f"{port}.h_exchanged", "J/kg", "", 0.0)] * (is_flushed(part) and thermal)
        own += [slot.renamed(f"{port}.{slot.name}") for slot in quality_slots(gas)]
    return aliases, own


class BlendSymbols:
    """Those of one component. In a plant with one gas, there are none."""

    def __init__(self, part: Component, gas: Gas, symbols: Mapping[str, Expression]) -> None:
        self._part, self._gas, self._symbols = part, gas, symbols
        self._names = list(further_gases(gas))

    def fractions(self, port: str) -> tuple[list[Expression], list[Expression]]:
        """Of the gas that enters, and that leaves. What enters a vessel is mixed at once."""
        if is_flushed(self._part):
            return self._held(""), self._held("")
        return self._at(port, "{}_in"), self._at(port, "{}_out")

    def holdup(self) -> Holdup:
        if not self._names:
            return Holdup()
        holdup = Holdup(self._names, {x: self._held(x) for x in blend_places(self._part)})
        if not is_flushed(self._part):
            return holdup
        (port,) = ports_of(self._part)
        flow, brought = self._symbols[f"{port}.{FLUSHING}"], self._at(port, FLUSHING + "_{}")
        gains = [x - flow * w for x, w in zip(brought, holdup.at(), strict=True)]
        exchanged = self._symbols.get(f"{port}.h_exchanged", 0.0)
        return holdup._replace(flushing=gains, flushing_heat=flow * exchanged)

    def is_used(self, mentioned: set[str], ending: str) -> bool:
        ports = ports_of(self._part)
        return any(
            f"{x}.{carried_name(y)}{ending}" in mentioned for x in ports for y in self._names
        )

    def equations(
        self, ports: Mapping[str, PortSignals], mentioned: set[str], *, is_source: bool
    ) -> dict[str, Equation]:
        """What the component leaves unsaid. One that `is_source` gives the first gas."""
        found: dict[str, Equation] = {}
        for name, port in ports.items() if self._names else ():
            for at, (gas, out) in enumerate(
                zip(self._names, self._at(name, "{}_out"), strict=True)
            ):
                w = carried_name(gas)
                if f"{name}.{w}_out" not in mentioned:
                    passed = passed_through(port, ports, lambda x, at=at: x.fractions_in[at])
                    kept = 1 if is_flushed(self._part) else 1 - port.regularization.anchor
                    found[f"{gas} passing the {name}"] = out == (0 if is_source else kept * passed)
            if f"{name}.h_exchanged" in self._symbols:
                found["enthalpy of the exchange"] = self._exchange(name, port)
            blend = passing_gas(self._gas, port, is_own=self.is_used(mentioned, "_out"))
            assert isinstance(blend, Blend)
            values = (*blend.moles[1:], *qualities(blend).values())
            for slot, value in zip(quality_slots(self._gas), values, strict=True):
                found[f"{slot.name} at the {name}"] = self._symbols[f"{name}.{slot.name}"] == value
        return found

    def _exchange(self, name: str, port: PortSignals) -> Equation:
        """The enthalpy by which the gas that comes would pass the vessel's, at one temperature."""
        T, flow = (
            port.T_out if self._part.is_thermal else port.T_in,
            self._symbols[f"{name}.{FLUSHING}"],
        )
        pairs = zip(port.fractions_in, self.holdup().flushing, strict=True)
        coming = [w + gain / maximum(flow, _LEAST_FLUSHING) for w, gain in pairs]
        h, own = (self._gas.blend(each).enthalpy(port.p, T) for each in (coming, port.fractions_in))
        return self._symbols[f"{name}.h_exchanged"] == h - own

    def _held(self, place: str) -> list[Expression]:
        return [self._symbols[f"mass_fraction_{name}{place}"] for name in self._names]

    def _at(self, port: str, pattern: str) -> list[Expression]:
        return [self._symbols[f"{port}.{pattern.format(carried_name(x))}"] for x in self._names]


def passing_gas(gas: Gas, port: PortSignals, *, is_own: bool = True) -> Gas:
    """Where it is still, a part with gas of its own shows that, and any other that of its node."""
    enters = port.inflow > (1 if is_own else -1) * port.still_flow
    pairs = port.fractions_in, port.fractions_out
    return gas.blend([a if a is b else where(enters, a, b) for a, b in zip(*pairs, strict=True)])


def entering_gas(gas: Gas, ports: Sequence[PortSignals]) -> Gas:
    """For a part whose equations know of one gas only."""
    fractions = ports[-1].fractions_in
    for port in ports[-2::-1]:
        pairs = zip(port.fractions_in, fractions, strict=True)
        fractions = [where(port.inflow >= 0, own, others) for own, others in pairs]
    return gas.blend(fractions)


@lru_cache(maxsize=64)
def flushing_trace(ports: int, gases: tuple[str, ...], thermal: bool) -> Trace:
    """What other ports bring to a vessel. Its parameters are those of a junction.

    Its aliases are their flows, and then their mass fractions gas by gas. If `thermal`, there
    follow their enthalpies, and the vessel's h_exchanged. Heat passes by the vessel as ever, so
    each stream leaves that behind, and keeps its temperature in the vessel's blend.
    """
    names, count = [FLUSHING, *(f"{FLUSHING}_{carried_name(x)}" for x in gases)], len(gases)
    own = [Slot(f"port.{name}", "kg/s", "") for name in names]
    own += [Slot(f"port.h_flushed[{at + 1}]", "J/kg", "") for at in range(ports * thermal)]
    aliases = ports * (1 + count) + thermal * (ports + 1)
    slots = [*(Slot(f"alias{at}", "", "") for at in range(aliases)), *own]
    x, first_sign = casadi.SX.sym("x", len(slots)), len(REGULARIZATION_NAMES)
    parameters, left = casadi.SX.sym("parameter", first_sign + ports), iter(x.nonzeros())

    def take(number: int) -> list[Expression]:
        return [Expression(next(left)) for _ in range(number)]

    width, exchange, *_ = given = [Expression(each) for each in parameters.nonzeros()]
    pairs = zip(take(ports), given[first_sign:], strict=True)
    flows = [forward_part(q * sign, width, exchange) for q, sign in pairs]
    sent = [take(ports) for _ in gases]
    enthalpies, exchanged = take(ports * thermal), take(thermal)
    values: list[Scalar] = [sum(flows)]
    values += [sum(q * w for q, w in zip(flows, each, strict=True)) for each in sent]
    values += [h - exchanged[0] for h in enthalpies]
    equations = {
        slot.name.removeprefix("port."): raw(unknown - value)
        for slot, unknown, value in zip(own, take(len(own)), values, strict=True)
    }
    rates = casadi.SX.sym("rate", len(slots))
    return Trace(slots, aliases, column([x]), rates, parameters, equations)
