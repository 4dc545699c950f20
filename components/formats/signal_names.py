"""Which signal a table's heading or tag stands for."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from components.core.errors import LinepackError, shown, unknown
from components.formats.headings import folded, readings

# The other roles that a column can have. The last four are for a table with a row for each tag.
ROLES = {
    "time": r"t|time|time ?_?stamp|date ?[_/&]? ?time|date and time|elapsed( time)?|seconds|zeit"
    r"|uhrzeit|zeitstempel|ts|_time|event ?time|source ?timestamp",
    "date": r"date|datum",
    "quality": r"(.*[ ._:/])?(quality|status|questionable|qualität)( ?_?(code|flag))?|q?flag",
    "tag": r"(tag|point|item|signal|sensor|variable|pi ?point)[ _]?(name|id)?|name|messstelle",
    "value": r"_?val(ue)?|reading|wert|messwert",
    "unit": r"(eng(ineering)?\.? ?_?)?units?|uom|eu|einheit",
}
_TIME_WITH_UNIT = re.compile(r"(?:time|t|elapsed)_(s|ms|min|h|d)")


class Match(NamedTuple):
    name: str
    """A signal's, or a role's."""
    unit: str | None
    sign: int = 1


class SignalNames:
    """It finds signals in any letter case. `tags` must be in the table; the plant's need not."""

    def __init__(
        self, units: Mapping[str, str], tags: Mapping[str, str], plant_tags: Mapping[str, str]
    ) -> None:
        self.units, self._asked = units, list(tags)
        self._folded: dict[str, list[str]] = {}
        for name in units:
            self._folded.setdefault(folded(name), []).append(name)
        self._tags = {folded(tag): tagged(text, units) for tag, text in tags.items()}
        for tag in tags:
            if (name := self._tags[folded(tag)].name) not in units and name not in ROLES:
                raise LinepackError(f"the tag {shown(tag)}: {unknown('signal', name, units)}")
        self._named = {match.name for match in self._tags.values()}
        for tag, text in plant_tags.items():
            if (match := tagged(text, units)).name not in self._named and (
                match.name in units or match.name in ROLES
            ):
                self._tags.setdefault(folded(tag), match)

    def matches(self, heading: object) -> list[Match]:
        for name, unit in readings(heading):
            if match := self._tags.get(key := folded(name)):
                return [match._replace(unit=match.unit or unit or readings(heading)[-1][1])]
            if key in self._folded:
                return [
                    Match(x, unit) for x in ([name] if name in self.units else self._folded[key])
                ]
            if (role := self.role(name)) and role not in self._named - {"quality"}:
                with_unit = _TIME_WITH_UNIT.fullmatch(key)
                return [Match(role, with_unit[1] if with_unit else unit)]
        return []

    def role(self, heading: object) -> str | None:
        key = folded(heading)
        if (match := self._tags.get(key)) and match.name in ROLES:
            return match.name
        key = "time" if _TIME_WITH_UNIT.fullmatch(key) else key
        role = next((role for role, form in ROLES.items() if re.fullmatch(form, key)), None)
        return None if role == "date" and "time" in self._named else role

    def score(self, cells: list[object]) -> int:
        found = {x.name for cell in cells if isinstance(cell, str) for x in self.matches(cell)}
        roles = found & ROLES.keys() - (set() if {"tag", "value"} <= found else {"tag", "value"})
        return 2 * len(found - ROLES.keys()) + len(roles - {"unit", "quality"})

    def require_tags(self, present: Iterable[object], headings: Iterable[object] = ()) -> None:
        """Among the `headings`, only one that is given a role counts."""
        present = [cell for cell in present if cell != ""]
        known = {folded(name) for cell in present for name, _ in readings(cell)}
        known |= {folded(x) for x in headings if self._tags.get(folded(x), ("",))[0] in ROLES}
        for tag in self._asked:
            if folded(tag) not in known:
                raise LinepackError(unknown("tag", tag, (readings(x)[-1][0] for x in present)))


def tagged(text: object, units: Mapping[str, str]) -> Match:
    """A tag's signal may carry its sign and its unit, as in "-feed.q [t/h]"."""
    text = str(text).strip()
    if text in units:
        return Match(text, None)
    name, unit = readings(text.lstrip("-\u2212").strip())[-1]
    return Match(name, unit, -1 if text[:1] in ("-", "\u2212") else 1)
