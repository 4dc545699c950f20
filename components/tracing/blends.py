"""The unknowns and equations by which further gases pass through ports, as enthalpy does.

A vessel has one port, so by its own flow it would never wash out. In a blend, all the gas that
comes to its node therefore flushes it, and the node's other ports get the vessel's blend.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import casadi

from components.core.component import Component, blend_places, ports_of
from components.core.holdup import MASS_FRACTION, Holdup
from components.core.ports import PortSignals, Regularization, forward_part
from components.core.symbols import Equation, Expression, Scalar, raw, where
from components.gases.blend import Blend
from components.gases.gas import Gas, further_gases, qualities
from components.tracing.kernels import column
from components.tracing.mixing import passed_through
from components.tracing.trace import Slot, Trace

FLUSHING = "flushing"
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
            own += [Slot(f"{port}.h_by_{w}", "J/kg", "", 0.0)] * thermal
    for port in ports_of(part) if own else ():
        aliases += [Slot(f"{port}.{FLUSHING}", "kg/s", "")] * is_flushed(part)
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
        slopes = (self._symbols.get(f"{port}.h_by_{carried_name(x)}", 0.0) for x in self._names)
        heat = sum(slope * gain for slope, gain in zip(slopes, gains, strict=True))
        return holdup._replace(flushing=gains, flushing_heat=heat)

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
                if (slope := self._symbols.get(f"{name}.h_by_{w}")) is not None:
                    T = port.T_out if self._part.is_thermal else port.T_in
                    h = self._gas.blend(port.fractions_in).enthalpy(port.p, T)
                    by_share = casadi.jacobian(raw(h), raw(port.fractions_in[at]))
                    found[f"enthalpy of {gas}"] = slope == Expression(by_share)
            blend = passing_gas(self._gas, port)
            assert isinstance(blend, Blend)
            values = (*blend.moles[1:], *qualities(blend).values())
            for slot, value in zip(quality_slots(self._gas), values, strict=True):
                found[f"{slot.name} at the {name}"] = self._symbols[f"{name}.{slot.name}"] == value
        return found

    def _held(self, place: str) -> list[Expression]:
        return [self._symbols[f"mass_fraction_{name}{place}"] for name in self._names]

    def _at(self, port: str, pattern: str) -> list[Expression]:
        return [self._symbols[f"{port}.{pattern.format(carried_name(x))}"] for x in self._names]


def passing_gas(gas: Gas, port: PortSignals) -> Gas:
    enters, pairs = port.inflow > port.still_flow, (port.fractions_in, port.fractions_out)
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
    follow their enthalpies, the vessel's fractions, and its enthalpy's slopes by those. Heat passes
    by the vessel as ever, so each stream then gets the enthalpy that it has in the vessel's blend.
    """
    names, count = [FLUSHING, *(f"{FLUSHING}_{carried_name(x)}" for x in gases)], len(gases)
    own = [Slot(f"port.{name}", "kg/s", "") for name in names]
    own += [Slot(f"port.h_flushed[{at + 1}]", "J/kg", "") for at in range(ports * thermal)]
    aliases = ports * (1 + count) + thermal * (ports + 2 * count)
    slots = [*(Slot(f"alias{at}", "", "") for at in range(aliases)), *own]
    x, first_sign = casadi.SX.sym("x", len(slots)), len(Regularization._fields)
    parameters, left = casadi.SX.sym("parameter", first_sign + ports), iter(x.nonzeros())

    def take(number: int) -> list[Expression]:
        return [Expression(next(left)) for _ in range(number)]

    width, exchange, *_ = given = [Expression(each) for each in parameters.nonzeros()]
    pairs = zip(take(ports), given[first_sign:], strict=True)
    flows = [forward_part(q * sign, width, exchange) for q, sign in pairs]
    sent = [take(ports) for _ in gases]
    enthalpies, held, slopes = (take(number * thermal) for number in (ports, count, count))
    values: list[Scalar] = [sum(flows)]
    values += [sum(q * w for q, w in zip(flows, each, strict=True)) for each in sent]
    values += [
        h - sum(slope * (each[at] - w) for slope, each, w in zip(slopes, sent, held, strict=True))
        for at, h in enumerate(enthalpies)
    ]
    equations = {
        slot.name.removeprefix("port."): raw(unknown - value)
        for slot, unknown, value in zip(own, take(len(own)), values, strict=True)
    }
    rates = casadi.SX.sym("rate", len(slots))
    return Trace(slots, aliases, column([x]), rates, parameters, equations)
