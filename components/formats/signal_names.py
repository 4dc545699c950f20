"""Which signal a table's heading stands for."""

import re
from collections.abc import Mapping

from components.core.errors import LinepackError, shown, unknown
from components.formats.headings import folded, readings

_TIME = re.compile(
    r"t|time|time_s|time ?_?stamp|date ?[_/&]? ?time|date and time|elapsed( time)?|seconds|zeit|"
    r"uhrzeit"
)
_DATE = re.compile(r"date|datum")


class SignalNames:
    """Finds the signal that a heading stands for, in any letter case."""

    def __init__(self, units: Mapping[str, str], tags: Mapping[str, str]) -> None:
        # A tag's signal may carry the column's unit, as in "fill.p [barg]".
        meant = {
            tag: (text, None) if text in units else readings(text)[-1] for tag, text in tags.items()
        }
        tags = {tag: signal for tag, (signal, _) in meant.items()}
        self._tag_units = {folded(tag): unit for tag, (_, unit) in meant.items()}
        self.units, self.tags = units, tags
        self._folded: dict[str, list[str]] = {}
        for name in units:
            self._folded.setdefault(folded(name), []).append(name)
        for tag, signal in tags.items():
            if signal not in units and signal != "time":
                raise LinepackError(f"the tag {shown(tag)}: {unknown('signal', signal, units)}")
        self._tags = {folded(tag): signal for tag, signal in tags.items()}

    def match(self, heading: object) -> tuple[list[str], str | None]:
        for name, unit in readings(heading):
            key = folded(name)
            if key in self._tags:
                return [self._tags[key]], self._tag_units[key] or unit or readings(heading)[-1][1]
            if key in self._folded:
                return [name] if name in self.units else self._folded[key], unit
            if "time" not in self._tags.values() and (_TIME.fullmatch(key) or _DATE.fullmatch(key)):
                return ["time" if _TIME.fullmatch(key) else "date"], unit
        return [], None

    def score(self, cells: list[object]) -> int:
        found = {
            name for cell in cells if isinstance(cell, str) and cell for name in self.match(cell)[0]
        }
        return 2 * len(found) - len(found & {"time", "date"})

    def check_tags(self, header: list[object]) -> None:
        present = {folded(name) for cell in header for name, _ in readings(cell)}
        for tag in self.tags:
            if folded(tag) not in present:
                raise LinepackError(
                    unknown("tag", tag, (readings(cell)[-1][0] for cell in header if cell != ""))
                )
