"""Check a plant's wires, and give its blocks the units that the wires imply."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import cast

from components.modelling.block import Block, own_wires, with_units
from components.modelling.component import Component, ports_of, variables_of
from components.modelling.parameters import Input, Parameter, filled_unit
from components.modelling.parametrized import copy_with, settings_of
from components.modelling.settings import Curve
from components.network.differences import Differences, End
from components.network.editing import as_text
from components.network.wiring import TOTAL_MASS, Wiring
from components.support.errors import LinepackError, located, unknown
from components.units.si import (
    StandardDensity,
    StandardQuantity,
    conversion,
    is_convertible,
    is_standard_volume,
    si_unit_of,
    split_quantity,
)

_PORT_UNITS = {"p": "Pa", "q": "kg/s", "T": "K", "heating_value": "J/m3", "wobbe": "J/m3"}
_PATTERN = re.compile(r"\{(\w+)\}")


def inputs_of(part: Component) -> dict[str, Input]:
    return {s.signal: s for s in settings_of(part).values() if isinstance(s, Input)}


def sources_by_input(wiring: Wiring) -> dict[End, str]:
    """The signal that drives each wired input."""
    found: dict[End, str] = {}
    for source, target in wiring.wires:
        part, name = wiring.find(target)
        with located(f"the wire from {source} to {target}: "):
            if part is None or name not in inputs_of(wiring.parts[part]):
                is_source = part is not None and _unit_of(wiring.parts[part], name)
                hint = (
                    "a wire ends at an input, so perhaps it is drawn backwards: "
                    if is_source
                    else ""
                )
                raise LinepackError(
                    hint + unknown("input", target, _names(wiring, inputs_only=True))
                )
            if (part, name) in found:
                raise LinepackError(
                    f"{found[part, name]} drives {target} already, and an input takes one wire. "
                    "Join the two in a Sum, a Minimum or a Maximum."
                )
        found[part, name] = source
    return found


def units_of_blocks(wiring: Wiring) -> dict[str, dict[str, str]]:
    """What their wires and settings fill their patterns with."""
    wiring = with_inputs_in_use(wiring, [target for _, target in wiring.wires])
    wires = _wires(wiring)
    units = _Units(wiring, wires)
    return {wiring.paths[part]: units.of_block(part) for part in {part for part, _ in wires}}


def with_wired_blocks(
    wiring: Wiring, density: StandardDensity, stated: Mapping[str, float]
) -> Wiring:
    """`stated` has the values that a stated point gives the inputs of supplies and demands."""
    wiring = with_inputs_in_use(wiring, [target for _, target in wiring.wires])
    blocks = [
        part
        for parts in wiring.variants.values()
        if isinstance(wiring.parts[parts[0]], Block)
        for part in parts
    ]
    if not (blocks or wiring.wires):
        return wiring
    wires = _wires(wiring)
    units, differences = _Units(wiring, wires), Differences(wiring, wires)
    filled: dict[int, Block] = {}

    def fill(number: int) -> Component:
        if number in blocks and number not in filled:
            block = filled[number] = cast(Block, wiring.parts[number])
            sources = {
                name: fill(source[0]) for (part, name), source in wires.items() if part == number
            }
            _require_inputs(wiring.paths[number], block, set(sources))
            drives = _driven_values(wiring, wires, units, number, density, stated)
            # A wired input has a value like any other, which nothing reads.
            unread = {inputs_of(block)[name].name: 1.0 for name in sources}
            own = units.of_block(number)
            own |= differences.marks(number, own)
            suggested = _in_si(block, own, unread | block.suggested(sources, drives))
            with located(wiring.paths[number].removesuffix(block.name)):
                filled[number] = with_units(_in_mass_flows(block, density), own, suggested)
        return filled.get(number, wiring.parts[number])

    for number in blocks:
        fill(number)
    return wiring.with_parts(_with_optional_inputs(wiring, wires) | filled)


def with_inputs_in_use(wiring: Wiring, inputs: object) -> Wiring:
    """Its parts take up the optional inputs among these."""
    changed: dict[int, Component] = {}
    for number, name in map(wiring.find, inputs if isinstance(inputs, list | tuple) else ()):
        if number is not None:
            part = changed.get(number, wiring.parts[number])
            with located(wiring.paths[number].removesuffix(part.name)):
                changed |= {number: new} if (new := part.with_input(name)) is not part else {}
    return wiring.with_parts(changed) if changed else wiring


def _with_optional_inputs(wiring: Wiring, wires: Mapping[End, End]) -> dict[int, Component]:
    """Equipment uses an optional input only if it has a value, so a wired one gets its typical."""
    changed: dict[int, Component] = {}
    for number, name in wires:
        part = changed.get(number, wiring.parts[number])
        declared = inputs_of(part)[name]
        if declared.typical is not None and getattr(part, declared.name) is None:
            changed[number] = part.replace(**{declared.name: declared.typical})
    return changed


def _in_mass_flows(block: Block, density: StandardDensity) -> Block:
    """A gain such as "2 %/MMSCFD" needs the gas, so it is read here."""
    given = dict(block.given)
    for key, text in block.given.items():
        if isinstance(text, str) and "/" in getattr(settings_of(block)[key], "unit", ""):
            number, unit = split_quantity(text)
            for slash in (at for at, letter in enumerate(unit) if letter == "/"):
                over, under = (side.strip("() ") for side in (unit[:slash], unit[slash + 1 :]))
                powers = {1: over, -1: under}
                value = float(number)
                for power, side in powers.items():
                    if is_standard_volume(side):
                        value *= conversion(side, "kg/s").scale_for(density) ** power
                        powers[power] = "kg/s"
                if (over, under) != (powers[1], powers[-1]) and not is_standard_volume(unit):
                    given[key] = f"{value!r} ({powers[1]})/({powers[-1]})"
                    break
    return copy_with(block, {"_given": given})


def _in_si(
    block: Block, units: Mapping[str, str], settings: Mapping[str, object]
) -> dict[str, object]:
    """Numbers with their units, so that none is questioned as a bare one."""
    declared = {key: settings_of(block)[key].with_units(units) for key in settings}
    return {
        key: as_text(value, each.unit)
        if isinstance(each := declared[key], Parameter) and isinstance(value, float)
        else value
        for key, value in settings.items()
    }


class _Units:
    """Units spread along the wires, both ways. What they leave open, a block's settings decide."""

    def __init__(self, wiring: Wiring, wires: Mapping[End, End]) -> None:
        self._wiring, self._wires = wiring, wires
        self._known: dict[tuple[int, str], str] = {}
        self._pattern = cache(lambda end: _unit_of(wiring.parts[end[0]], end[1]) or "1")
        self._spread()
        for number in range(len(wiring.parts)):
            for pattern, unit in _written_units(wiring.parts[number]):
                if (number, pattern[1:-1]) not in self._known:
                    self._known[number, pattern[1:-1]] = unit
                    self._spread()
        for path, earlier in wiring.units_before_a_cut.items():
            for pattern, unit in earlier.items() if path in wiring.part_at else ():
                self._known.setdefault((wiring.part_at[path], pattern), unit)
        self._spread()
        for number, part in enumerate(wiring.parts) if wires else ():
            entering = self._known.get((number, "in"))
            if entering and (number, "out") not in self._known and _keeps_its_unit(part, entering):
                self._known[number, "out"] = entering
                self._spread()
        for target, source in wires.items():
            given, wanted = self.of(source), self.of(target)
            if not _are_alike(given, wanted):
                names = [f"{wiring.paths[part]}.{name}" for part, name in (source, target)]
                kinds = [
                    "a plain number" if unit == "1" else f"in {unit}" for unit in (given, wanted)
                ]
                raise LinepackError(
                    f"the wire from {names[0]} to {names[1]} joins unlike dimensions: the first is "
                    f"{kinds[0]}, and the second {kinds[1]}. Wire another signal, or put a Gain or "
                    "a Lookup between them."
                )

    def of_block(self, part: int) -> dict[str, str]:
        component = self._wiring.parts[part]
        declared = [*settings_of(component).values(), *variables_of(component).values()]
        declared += [
            axis for curve in declared if isinstance(curve, Curve) for axis in (curve.x, curve.y)
        ]
        names = _PATTERN.findall(" ".join(getattr(each, "unit", "") for each in declared))
        return {name: self._known.get((part, name), "1") for name in names}

    def of(self, end: End) -> str:
        pattern = self._pattern(end)
        unit = filled_unit(pattern, self.of_block(end[0])) if "{" in pattern else pattern
        return si_unit_of(unit) or unit if "(" in unit else unit

    def _spread(self) -> None:
        count = -1
        while count < (count := len(self._known)):
            for ends in self._wires.items():
                for here, there in (ends, ends[::-1]):
                    is_known = all(
                        (there[0], name) in self._known
                        for name in _PATTERN.findall(self._pattern(there))
                    )
                    if is_known and (name := _PATTERN.fullmatch(self._pattern(here))):
                        self._known.setdefault((here[0], name[1]), self.of(there))


def _are_alike(first: str, second: str) -> bool:
    return first == second or (
        is_convertible(first, second)
        and (si_unit_of(first) or first) == (si_unit_of(second) or second)
    )


def _written_units(part: Component) -> Iterator[tuple[str, str]]:
    """The patterns of single units among a block's settings, with the units that were written."""
    for key, given in part.given.items() if isinstance(part, Block) else ():
        setting = settings_of(part)[key]
        pairs = (
            zip((setting.x, setting.y), given[-1], strict=True)
            if isinstance(setting, Curve)
            else [(setting, given)]
        )
        for declared, text in pairs:
            if (
                isinstance(declared, Parameter)
                and _PATTERN.fullmatch(declared.unit)
                and isinstance(text, str)
            ):
                written = split_quantity(text)[1]
                if written and (unit := si_unit_of(written)):
                    yield declared.unit, unit


def _keeps_its_unit(part: Component, unit: str) -> bool:
    """Whether its gain is a plain ratio, as "2 bar/bar" is. Nobody means one for each pascal."""
    given = part.given.get("gain")
    if given is None or getattr(settings_of(part)["gain"], "unit", "") != "{out}/{in}":
        return False
    if isinstance(given, str) and (written := split_quantity(given)[1]):
        return "/" in written and is_convertible(written, "1")
    return unit == "Pa" and given in (1, -1)


def _unit_of(part: Component, name: str) -> str | None:
    name = re.sub(r"\[\d+\]$", "", name)
    own = {name: x.unit for x in variables_of(part).values() for name in (x.signal, *x.signals)}
    own |= {signal: declared.unit for signal, declared in inputs_of(part).items()}
    port, _, kind = name.rpartition(".")
    is_of_port = port in ports_of(part) or (not port and len(ports_of(part)) == 1)
    unit = "1" if kind.startswith("fraction_") else _PORT_UNITS.get(kind)
    return own.get(name) or (unit if is_of_port else None)


def _wires(wiring: Wiring) -> dict[End, End]:
    """The source of each wired input."""
    return {end: _source_end(wiring, x, end[0]) for end, x in sources_by_input(wiring).items()}


def _source_end(wiring: Wiring, source: str, reader: int) -> End:
    part, name = wiring.find(source)
    if source == TOTAL_MASS and part is None:  # any one store has its unit
        stores = (at for at, x in enumerate(wiring.parts) if _unit_of(x, "mass") == "kg")
        part, name = next(stores, None), "mass"
    if part is None or not _unit_of(wiring.parts[part], name):
        path = wiring.paths[reader]
        names = (x for x in _names(wiring, inputs_only=False) if not x.startswith(f"{path}."))
        place = path if own_wires(wiring.parts[reader], "") else "wires"
        raise LinepackError(f"{place}: {unknown('signal', source, names)}")
    return part, name


def _names(wiring: Wiring, *, inputs_only: bool) -> Iterator[str]:
    for path, part in zip(wiring.paths, wiring.parts, strict=True):
        yield from (f"{path}.{name}" for name in inputs_of(part) if name[0] != "_")
        if not inputs_only:
            yield from (f"{path}.{x}" for v in variables_of(part).values() for x in v.signals)
            yield from (f"{path}.{port}.{kind}" for port in ports_of(part) for kind in _PORT_UNITS)
            yield from (f"{path}.{kind}" for kind in _PORT_UNITS if len(ports_of(part)) == 1)


def _require_inputs(path: str, block: Block, wired: set[str]) -> None:
    for name, declared in inputs_of(block).items():
        if declared.wired and name not in wired and declared.name not in block.given:
            raise LinepackError(
                f"{path}.{name} is left open. "
                f'Lead a wire to it, like ["P1.outlet.p", "{path}.{name}"], '
                "or give it a value."
            )


def _driven_values(
    wiring: Wiring,
    wires: Mapping[End, End],
    units: _Units,
    block: int,
    density: StandardDensity,
    stated: Mapping[str, float],
) -> dict[str, float]:
    """For each of a block's signals, the value of the nearest like input that it leads to."""
    found: dict[str, float] = {}
    for start in dict.fromkeys(source for source in wires.values() if source[0] == block):
        ahead, seen = [target for target, source in wires.items() if source == start], {block}
        for part, name in ahead:
            component = wiring.parts[part]
            if not isinstance(component, Block):
                value = getattr(component, inputs_of(component)[name].name)
                value = value.in_si(density) if isinstance(value, StandardQuantity) else value
                if value is not None and units.of((part, name)) == units.of(start):
                    is_boundary = len(ports_of(component)) == 1
                    found.setdefault(start[1], stated.get(name, value) if is_boundary else value)
            elif part not in seen and name not in ("setpoint", "measurement", "tracking"):
                seen.add(part)
                ahead += [target for target, source in wires.items() if source[0] == part]
    return found
