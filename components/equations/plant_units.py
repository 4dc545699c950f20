"""The units in which a plant was written, and so in which its results are shown."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from components.core.arrays import Array
from components.core.component import ports_of
from components.core.display import DisplayUnit, display_unit, written_unit
from components.core.parameters import Input, Parameter
from components.core.parametrized import Parametrized, settings_of
from components.core.units import is_volume_flow
from components.equations.layout import Layout
from components.gases.gas import range_text

_USUAL = {"Pa": "bar", "W": "kW", "rad/s": "rpm", "m3/s": "m3/h", "J/kg": "kJ/kg"}
# A plant has lengths in both km and mm, and times in both s and min, so no one unit serves.
_NOT_SHARED = ("m", "s", "1")
_SHARES = (".opening", ".position", ".surge_margin")
_PARTS_ASKED = 200
_COLDEST_GAS = 150


class PlantUnits:
    """Each kind of quantity takes the unit that the plant uses most. An input keeps its own.

    `others` are SI units with what was written for them outside the parts and the gas.
    """

    def __init__(self, layout: Layout, others: Iterable[tuple[str, object]] = ()) -> None:
        self._layout, wiring = layout, layout.wiring
        parts = [
            wiring.parts[at] for alike in wiring.variants.values() for at in alike[:_PARTS_ASKED]
        ]
        used: dict[str, Counter[str]] = defaultdict(Counter)
        for si_unit, given in (*_quantities([*parts, layout.gas]), *others):
            if unit := _unit_of(given, si_unit):
                used[si_unit][unit] += 1
        self._uses_percent = "%" in used["1"]
        self._names = _USUAL | {
            si_unit: units.most_common(1)[0][0]
            for si_unit, units in used.items()
            if si_unit not in _NOT_SHARED
        }
        self._known: dict[tuple[str, str], DisplayUnit] = {}

    def of(self, si_unit: str) -> DisplayUnit:
        return self._display(self._names.get(si_unit, si_unit), si_unit)

    def text(self, si_value: float, si_unit: str, digits: int = 4) -> str:
        return self.of(si_unit).text(si_value, digits)

    def of_setting(self, owner: Parametrized, key: str) -> DisplayUnit:
        declared = settings_of(owner)[key]
        assert isinstance(declared, Parameter)
        if own := _unit_of(owner.given.get(key), declared.unit):
            return self._display(own, declared.unit)
        if self._uses_percent and f".{key}" in _SHARES:
            return self._display("%", "1")
        return self.of(declared.unit).difference if declared.difference else self.of(declared.unit)

    def of_signal(self, name: str, si_unit: str, value: float, unknowns: Array) -> DisplayUnit:
        """`value` and `unknowns` are those at the operating point."""
        if name.endswith((".inlet.p", ".outlet.p")):  # most of a large network's signals
            return self.of(si_unit)
        number, local = self._layout.wiring.find(name)
        if number is not None and "." not in local:
            part = self._layout.wiring.parts[number]
            key = _input_keys(cast(type, type(part))).get(local, "")
            if key in part.given and (ports_of(part) or _unit_of(part.given[key], si_unit)):
                return self.of_setting(part, key)
        if si_unit == "1" and self._uses_percent and name.endswith(_SHARES):
            return self._display("%", "1")
        usual = self.of(si_unit)
        if not usual.offset or local.rpartition(".")[2].partition("[")[0] in ("p", "T"):
            return usual
        # A block may hold a level or a difference. Absolute units are true of both.
        pressures = unknowns[: self._layout.joint_count]
        is_level = (
            value > _COLDEST_GAS if si_unit == "K" else np.isclose(pressures, value, 0.1).any()
        )
        return usual if is_level else usual.difference

    def worded(self, caution: str) -> str:
        """A caution, with the real gas's range in these units."""
        gas_range = self._layout.gas.range
        return caution.replace(gas_range, self._gas_range) if gas_range else caution

    @cached_property
    def _gas_range(self) -> str:
        return range_text(self._layout.gas, self.of("Pa"), self.of("K"))

    def _display(self, name: str, si_unit: str) -> DisplayUnit:
        if (name, si_unit) not in self._known:
            self._known[name, si_unit] = display_unit(name, si_unit, self._layout.gas.gas_constant)
        return self._known[name, si_unit]


@lru_cache(maxsize=256)
def _input_keys(kind: type) -> dict[str, str]:
    return {s.signal: key for key, s in settings_of(kind).items() if isinstance(s, Input)}


def _quantities(owners: Iterable[Parametrized]) -> Iterator[tuple[str, object]]:
    for owner in owners:
        for key, given in owner.given.items():
            declared = settings_of(owner)[key]
            if isinstance(declared, Parameter) and not declared.difference:
                yield declared.unit, given


def _unit_of(given: object, si_unit: str) -> str:
    """An actual volume does not count, since it is a mass only at its own part's pressure."""
    unit = written_unit(given)
    return "" if si_unit == "kg/s" and is_volume_flow(unit) else unit
