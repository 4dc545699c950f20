"""From a log's table to columns with their roles."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas

from components.files.logs.cells import Cells, LogFile, cells_of
from components.files.logs.qualities import are_verdicts
from components.files.logs.signal_names import NOT_USED, ROLES, Match, SignalNames, quality_of
from components.files.tables.cell_numbers import NumberReader
from components.files.tables.cell_times import is_moment
from components.files.tables.grid import cell_name
from components.files.tables.headings import folded, readings
from components.files.tables.table import Table, cell_at, is_value, unit_row
from components.support.arrays import Flags, Indices
from components.support.errors import LinepackError, listing, shown, unknown
from components.units.si import conversion, is_convertible

_OF_A_LONG_TABLE = ("tag", "value", "unit")
_STAMPS = ("time", "date")


@dataclass(frozen=True, eq=False)
class Column:
    """`rows` has the number of each cell's row in the file."""

    name: str
    unit: str | None
    sign: int
    position: int
    heading: str
    cells: Cells
    rows: Indices
    header_row: int

    def place(self, at: int | None = None) -> str:
        row = self.header_row if at is None else int(self.rows[at])
        return cell_name(row, self.position, self.heading)

    def at(self, chosen: Indices | Flags | slice) -> Self:
        return replace(self, cells=self.cells.at(chosen), rows=self.rows[chosen])


class LogColumns:
    """`found` has those that are used, from left to right. Their roles follow from the head."""

    def __init__(
        self,
        file: LogFile,
        table: Table,
        names: SignalNames,
        decimal: str | None,
        *,
        is_alone: bool,
    ) -> None:
        self.warnings: list[str] = []
        self.is_alone = is_alone
        self._names, self.headings = names, table.headings
        roles = {names.role(readings(x)[-1][0]) for x in table.headings}
        self.is_long = {"tag", "value"} <= roles
        if not self.is_long:
            self.headings = names.with_numbers(table.headings)
            if is_alone:
                names.require_tags(self.headings)
        self._header_row = table.header_row or table.grid.rows[0][0]
        if not table.header_row and not any(map(names.matches, self.headings)):
            raise LinepackError(
                "it has no headings. Add a row of them, or name the columns by their numbers, as "
                f'in --map 1=time "2={next(iter(names.units), "SIGNAL")}".'
            )
        self._head = [row for row in table.rows() if not table.is_noise(row[1])]
        self.found = self._match_columns()
        skipped = [] if self.is_long else self._take_units(table)
        self.found = [x.at(~np.isin(x.rows, skipped)) for x in self.found]
        self._read_body(file, table, skipped, decimal)

    def qualities_of(self, column: Column) -> list[Column]:
        """In a table with a column for each signal."""
        return [x for x in self.found if column.position in self._rated.get(x.position, ())]

    def _column(self, position: int, match: Match) -> Column:
        rows = np.array([number for number, _ in self._head], int)
        texts = pandas.Series([cell_at(cells, position) for _, cells in self._head], dtype=object)
        heading = str(self.headings[position])
        return Column(*match, position, heading, cells_of(texts, None), rows, self._header_row)

    def _matches(self, heading: object) -> list[Match]:
        if not self.is_long:
            return [x for x in self._names.matches(heading) if x.name not in _OF_A_LONG_TABLE]
        name, unit = readings(heading)[-1]
        return [Match(role, unit)] if (role := self._names.role(name)) else []

    def _match_columns(self) -> list[Column]:
        found: list[Column] = []
        ignored: list[Column] = []
        names = {folded(readings(x)[-1][0]) for x in self.headings} - {""}
        for position, heading in enumerate(self.headings):
            match, *others = self._matches(heading) or [Match("", None)]
            column = self._column(position, match)
            if others:
                either = listing([x.name for x in (match, *others)], "or")
                raise LinepackError(f"{column.place()} may be {either}. Match the letter case.")
            if match.name:
                self._require_new(column, found)
                found.append(column)
            elif quality_of(heading) in names or are_verdicts(column.cells.texts):
                found.append(replace(column, name="quality"))
            elif not column.cells.is_empty().all():
                ignored.append(column)
            if match.name and match.name not in ROLES:
                own, wanted = readings(heading)[-1][1], self._names.units[match.name]
                self.warnings += unit_conflict(str(heading), own, match.unit, wanted)
        if not any(x.name in _STAMPS for x in found):
            stamped = next((x for x in ignored if any(map(is_moment, x.cells.texts[:3]))), None)
            if stamped is None:
                raise LinepackError(
                    f'row {self._header_row} has no time column. Head one "time", or name it by '
                    "its heading or its number, as in --map 1=time."
                )
            ignored.remove(stamped)
            found.insert(0, replace(stamped, name="time"))
        if not self.is_long:
            qualities = [x for x in found if x.name == "quality"]
            self._rated = {x.position: _rated_by(x, found, ignored) for x in qualities}
            idle = [x for x in qualities if not self._rated[x.position]]
            found = [x for x in found if x not in idle]
            self._check_wide(found, sorted([*ignored, *idle], key=lambda x: x.position))
        elif skipped := [x.heading for x in ignored if x.heading]:
            self.warnings.append(
                f"skipped the column {listing(map(shown, skipped))}. If one marks bad values, say "
                f'so as in --map "{skipped[-1]}=quality".'
            )
        return found

    def _require_new(self, column: Column, found: list[Column]) -> None:
        earlier = [x for x in found if x.name == column.name]
        if not earlier or column.name == "quality":
            return
        # A time may come again after a signal, for the next.
        since = found[found.index(earlier[-1]) :]
        if column.name in _STAMPS and any(x.name not in ROLES for x in since):
            return
        raise LinepackError(
            f"{column.place()} and {shown(earlier[0].heading)} both give {column.name}. "
            "Remove or rename one, or pick one with --map."
        )

    def _check_wide(self, found: list[Column], ignored: list[Column]) -> None:
        units = self._names.units
        self.warnings += unused([(x.heading, x.place()) for x in ignored], units, found, "column")
        stamps = next(x for x in found if x.name in ("time", "date")).cells.texts
        repeats = (stamps[1:] == stamps[:-1]).sum() if "date" not in [x.name for x in found] else 0
        for column in ignored if 3 < len(stamps) <= 2 * repeats else ():
            texts = column.cells.texts
            if (texts[1:] != texts[:-1]).mean() > 0.9 and len(set(texts)) <= len(texts) / 2:
                raise LinepackError(
                    f"{column.place()} seems to name a tag in each row. Say so with --map "
                    f'"{column.heading}=tag" HEADING=value, and then map each tag to its signal.'
                )
        if all(column.name in ROLES for column in found):
            raise LinepackError(
                f"row {self._header_row} names none of the signals {listing(units, 'or')}. "
                "Use these as headings, or map yours with --map TAG=SIGNAL."
            )

    def _take_units(self, table: Table) -> list[int]:
        """Returns the numbers of the rows of text under the headings."""
        wanted = {x.position: self._names.units.get(x.name, "s") for x in self.found}
        units, texts, descriptions = unit_row(table.rows(), wanted)
        if descriptions:
            self.warnings.append(f"skipped the text in row {listing(map(str, descriptions))}.")
        for at, x in enumerate(self.found):
            own = units.get(x.position) or None
            self.warnings += unit_conflict(x.heading, own, x.unit, wanted[x.position])
            self.found[at] = replace(x, unit=own if x.unit is None else x.unit)
        return texts

    def _read_body(
        self, file: LogFile, table: Table, skipped: list[int], decimal: str | None
    ) -> None:
        numeric = [x.position for x in self.found if _has_numbers(x)]

        def reader() -> NumberReader:
            cells = (x for each in self.found if each.position in numeric for x in each.cells.texts)
            return NumberReader(cells, table.grid.delimiter, decimal)

        self.numbers = reader()
        marks = dict.fromkeys(numeric, mark) if (mark := self.numbers.decimal_mark) else {}
        # Tags, units and flags repeat, and pandas reads them twice as fast as categories.
        types = {
            x.position: "category" if x.name in ("tag", "unit", "quality") else "object"
            for x in self.found
            if x.position not in marks
        }
        frame, noise = file.body(table, skipped, mark or ".", types)
        if noise:
            where = listing(map(str, noise))
            self.warnings.append(f"skipped the comment or the repeated header in row {where}.")
        if (extra := frame.get(len(self.headings))) is not None and extra.notna().any():
            raise LinepackError(
                f"row {extra.first_valid_index()} has more cells than there are headings. "
                "If its numbers have decimal commas, separate the cells with semicolons."
            )
        if not table.grid.delimiter:  # a workbook's texts follow no one mark
            marks = {}
        rows = frame.index.to_numpy()
        self.found = [
            replace(x, cells=cells_of(frame[x.position], marks.get(x.position)), rows=rows)
            for x in self.found
        ]
        empty = np.flatnonzero(self.found[0].cells.is_empty())
        for column in self.found:
            empty = empty[column.cells.at(empty).is_empty()]
        if len(empty):
            self.found = [x.at(np.delete(np.arange(len(rows)), empty)) for x in self.found]
        if not mark:  # the rest may show it
            self.numbers = reader()


def unit_conflict(tag: str, own: str | None, taken: str | None, si_unit: str) -> list[str]:
    """The warning that a unit in the file is overruled, as by --map."""
    if not (own and taken and is_convertible(own, si_unit) and is_convertible(taken, si_unit)):
        return []
    text = (
        f"{shown(tag)} is read in {taken}, though the file also says {own}. Remove the wrong one."
    )
    return [text] if conversion(own, si_unit) != conversion(taken, si_unit) else []


def unused(
    ignored: list[tuple[str, str]], units: Mapping[str, str], found: list[Column], kind: str
) -> list[str]:
    """The warning of these headings or tags, each with its place. A near miss is an error."""
    present = {column.name for column in found}
    absent = [name for name in units if name not in present]
    for heading, place in ignored[:200]:
        name = readings(heading)[-1][0]
        alike = difflib.get_close_matches(folded(name), list(map(folded, absent[:5000])), 1, 0.8)
        # "P1.outlet.T" beside "P1.outlet.p" is another signal, not a slip of the finger.
        if alike and not (alike[0][:-1] == folded(name)[:-1] and name[-1] in "pqT"):
            raise LinepackError(
                f"{place}: {unknown('signal', name, absent)} If not, remove the {kind}."
            )
    names = (shown(heading) if heading else place.partition(", ")[2] for heading, place in ignored)
    text = f"{NOT_USED}: {listing(names, most=30)}. To use a {kind}, name its signal "
    text += "with --map or under [tags]."
    return [text] if ignored else []


def _has_numbers(column: Column) -> bool:
    if column.name == "time":
        return not any(map(is_moment, column.cells.texts[:1]))
    return column.name not in ROLES or column.name == "value"


def _rated_by(quality: Column, found: list[Column], ignored: list[Column]) -> list[int]:
    """The positions of the signals of which a column of qualities tells."""
    signals, name = [x for x in found if x.name not in ROLES], quality_of(quality.heading)
    if name:
        for stem in (folded, lambda heading: re.sub(r"[ ._:/][^ ._:/]*$", "", folded(heading))):
            named = [x for x in (*signals, *ignored) if stem(readings(x.heading)[-1][0]) == name]
            if named:
                return [x.position for x in named if x in signals]
    # A status may be a machine's, so it must be a code or tell of something good or bad.
    flags = [flag for flag in quality.cells.texts if flag != ""]
    is_coded = not name and any(map(is_value, flags))
    is_judged = re.search(r"(?i)good|bad|\bok\b", " ".join(map(str, flags)))
    if "status" in quality.heading.lower() and not (is_coded or is_judged):
        return []
    before = [x for x in (*found, *ignored) if x.position < quality.position]
    is_last = len(before) == len(found) + len(ignored) - 1
    if not name and is_last and not any(x.name == "quality" for x in before):
        return [x.position for x in signals]
    last = max((x for x in before if x.name != "quality"), key=lambda x: x.position, default=None)
    return [x.position for x in signals if x is last]
