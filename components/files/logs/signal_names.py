"""Which signal a table's heading or tag stands for."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from components.files.tables.headings import folded, readings
from components.support.errors import LinepackError, shown, unknown

NOT_USED = "not used"
MARKS_THE_BAD = r"(is ?)?(questionable|invalid|ungültig|bad|suspect|uncertain)"
# The other roles that a column can have. The last four are for a table with a row for each tag.
ROLES = {
    "time": r"t|time|time ?_?stamp|date ?[_/&]? ?time|date and time|elapsed( time)?|seconds|zeit"
    r"|uhrzeit|zeitstempel|ts|_time|event ?time|source ?timestamp|time ?string|ip_trend_time",
    "date": r"date|datum",
    "quality": r"(?:(.*)[ ._:/])?((opc|data|q)?(quality|status)|qlevel|qualität|(is ?)?valid(ity)?"
    rf"|gültigkeit|is_?good|{MARKS_THE_BAD})( ?_?(code|flag|detail))?|q?flag|good|qc",
    "tag": r"(tag|point|item|signal|sensor|var(iable)?|pi ?point)[ _]?(name|id)?|name|messstelle"
    r"|value[ _]?(name|id)",
    "value": r"(_|var|real ?|ip_trend_)?val(ue)?|reading|wert|messwert",
    "unit": r"(eng(ineering)?\.? ?_?)?units?|uom|eu|einheit",
}
# Too short to go by alone, since "P1.q" is a flow.
_SHORT_QUALITY = re.compile(
    r"(.+?)[ ._:/-](?:q|qc|qual|st|sts|stat)|(?:q|qc|quality|status)[ ._:/-](.+)"
)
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
        self.units, self._asked = units, list(map(str, tags))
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
            if role := self.role(name):
                with_unit = _TIME_WITH_UNIT.fullmatch(key)
                return [Match(role, with_unit[1] if with_unit else unit)]
        return []

    def role(self, heading: object) -> str | None:
        key = folded(heading)
        if (match := self._tags.get(key)) and match.name in ROLES:
            return match.name
        key = "time" if _TIME_WITH_UNIT.fullmatch(key) else key
        role = next((role for role, form in ROLES.items() if re.fullmatch(form, key)), None)
        taken = self._named - {"quality"} | ({"date"} if "time" in self._named else set())
        return None if role in taken else role

    def with_numbers(self, headings: list[object]) -> list[object]:
        """A column that a tag names by its number, from one, takes that for its heading."""
        numbered = list(headings)
        for tag in self._asked:
            if tag.isdecimal() and 0 < int(tag) <= len(headings) and tag not in map(str, headings):
                unit = readings(headings[int(tag) - 1])[-1][1]
                numbered[int(tag) - 1] = f"{tag} [{unit}]" if unit else tag
        return numbered

    def score(self, cells: list[object]) -> int:
        found = {x.name for cell in cells if isinstance(cell, str) for x in self.matches(cell)}
        roles = found & ROLES.keys() - (set() if {"tag", "value"} <= found else {"tag", "value"})
        return 2 * len(found - ROLES.keys()) + len(roles - {"unit", "quality"})

    def require_tags(self, present: Iterable[object]) -> None:
        present = [cell for cell in present if cell != ""]
        known = {folded(name) for cell in present for name, _ in readings(cell)}
        for tag in self._asked:
            if folded(tag) not in known:
                own = (x for x in present if not self.role(x))
                raise LinepackError(unknown("tag", tag, (readings(x)[-1][0] for x in own)))

    def is_mapped_role(self, heading: object) -> bool:
        return self._tags.get(folded(heading), Match("", None)).name in ROLES


def quality_of(heading: object) -> str:
    """The name in a heading such as "FT-1.Quality", if it has one."""
    name = folded(readings(heading)[-1][0])
    if found := re.fullmatch(ROLES["quality"], name):
        return (found[1] or "").strip(" ._:/-")
    return (found[1] or found[2]) if (found := _SHORT_QUALITY.fullmatch(name)) else ""


def tagged(text: object, units: Mapping[str, str]) -> Match:
    """A tag's signal may carry its sign and its unit, as in "-feed.q [t/h]"."""
    text = str(text).strip()
    if text in units:
        return Match(text, None)
    name, unit = readings(text.lstrip("-\u2212").strip())[-1]
    return Match(name, unit, -1 if text[:1] in ("-", "\u2212") else 1)
