"""From the rows under a log's headings to columns with their roles."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from components.core.arrays import Flags, Indices
from components.core.errors import LinepackError, listing, shown, unknown
from components.core.units import conversion, is_convertible
from components.formats.cell_numbers import NumberReader
from components.formats.cell_times import is_moment
from components.formats.grid import Grid, cell_name
from components.formats.headings import bare_unit, folded, readings
from components.formats.log_cells import Cells, Rest, cells_of, with_rest
from components.formats.signal_names import ROLES, Match, SignalNames

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")
NOT_USED = "not used"
_OF_A_LONG_TABLE = ("tag", "value", "unit")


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
    """`found` has those that are used, from left to right."""

    def __init__(
        self, grid: Grid, header_at: int, rest: Rest | None, names: SignalNames, decimal: str | None
    ) -> None:
        self.warnings: list[str] = []
        self._header_row, self._header = grid.rows[header_at]
        self._rows, self._names = grid.rows_below(header_at), names
        self.is_long = {"tag", "value"} <= {names.role(readings(x)[-1][0]) for x in self._header}
        if not self.is_long:
            names.require_tags(self._header)
        self._drop_comments_and_repeats(is_text=bool(grid.delimiter))
        self.found = self._match_columns()
        self._take_unit_row()
        cells = (x for column in self.found if _has_numbers(column) for x in column.cells.texts)
        self.numbers = NumberReader(cells, grid.delimiter, decimal)
        if rest:
            self._add(rest)

    @property
    def headings(self) -> list[object]:
        return self._header

    def _column(self, position: int, match: Match) -> Column:
        rows, heading = np.array([number for number, _ in self._rows], int), self._header[position]
        cells = cells_of(self._rows, position)
        return Column(*match, position, str(heading), cells, rows, self._header_row)

    def _matches(self, heading: object) -> list[Match]:
        if not self.is_long:
            return [x for x in self._names.matches(heading) if x.name not in _OF_A_LONG_TABLE]
        name, unit = readings(heading)[-1]
        return [Match(role, unit)] if (role := self._names.role(name)) else []

    def _match_columns(self) -> list[Column]:
        found: list[Column] = []
        ignored: list[Column] = []
        for position, heading in enumerate(self._header):
            match, *others = self._matches(heading) or [Match("", None)]
            column = self._column(position, match)
            if others:
                names = listing([x.name for x in (match, *others)], "or")
                raise LinepackError(f"{column.place()} may be {names}. Match the letter case.")
            earlier = [x for x in found if x.name == match.name]
            # A time may come again after a signal, for the next.
            starts_again = match.name in ("time", "date") and not self.is_long and found
            if (
                earlier
                and match.name != "quality"
                and not (
                    starts_again
                    and any(x.name not in ROLES for x in found[found.index(earlier[-1]) :])
                )
            ):
                raise LinepackError(
                    f"{column.place()} and {shown(earlier[0].heading)} both give {match.name}. "
                    "Remove or rename one, or pick one with --map."
                )
            if match.name == "quality" and not (
                self.is_long or _is_of_the_last_signal(column, found)
            ):
                match = Match("", None)
            if match.name and match.name not in ROLES:
                own, wanted = readings(heading)[-1][1], self._names.units[match.name]
                self.warnings += unit_conflict(str(heading), own, match.unit, wanted)
            if match.name:
                found.append(column)
            elif not column.cells.is_empty().all():
                ignored.append(column)
        if not any(x.name in ("time", "date") for x in found):
            stamped = next((x for x in ignored if any(map(is_moment, x.cells.texts[:3]))), None)
            if stamped is None:
                raise LinepackError(
                    f"row {self._header_row} has no time column. "
                    'Head one "time", or name it with --map HEADING=time.'
                )
            ignored.remove(stamped)
            found.insert(0, replace(stamped, name="time"))
        if not self.is_long:
            self._check_wide(found, ignored)
        return found

    def _check_wide(self, found: list[Column], ignored: list[Column]) -> None:
        units = self._names.units
        self.warnings += unused([(x.heading, x.place()) for x in ignored], units, found, "column")
        if all(column.name in ROLES for column in found):
            raise LinepackError(
                f"row {self._header_row} names none of the signals {listing(units, 'or')}. "
                "Use these as headings, or map yours with --map TAG=SIGNAL."
            )
        stamps = next(x for x in found if x.name in ("time", "date")).cells.texts
        repeats = (stamps[1:] == stamps[:-1]).sum() if "date" not in [x.name for x in found] else 0
        for column in ignored if 3 < len(stamps) <= 2 * repeats else ():
            texts = column.cells.texts
            if (texts[1:] != texts[:-1]).mean() > 0.9 and len(set(texts)) <= len(texts) / 2:
                raise LinepackError(
                    f"{column.place()} seems to name a tag in each row. Say so with --map "
                    f'"{column.heading}=tag" HEADING=value, and then map each tag to its signal.'
                )

    def _drop_comments_and_repeats(self, *, is_text: bool) -> None:
        def is_noise(cells: list[object]) -> bool:
            return cells == self._header or bool(_COMMENT.match(str(cells[0])))

        self._skip([number for number, cells in self._rows if is_noise(cells)])
        self._rows = [row for row in self._rows if not is_noise(row[1])]
        for number, cells in self._rows if is_text else ():
            if any(cells[len(self._header) :]):
                raise self._too_wide(number, f"{len(cells)} cells under {len(self._header)}")

    def _skip(self, rows: list[int]) -> None:
        if rows:
            where = listing(map(str, rows))
            self.warnings.append(f"skipped the comment or the repeated header in row {where}.")

    def _too_wide(self, row: int, cells: str) -> LinepackError:
        return LinepackError(
            f"row {row} has {cells} headings. "
            "If its numbers have decimal commas, separate the cells with semicolons."
        )

    def _take_unit_row(self) -> None:
        """Of the rows of text under the headings, one holds units and the rest descriptions."""
        texts = []
        for at in range(0 if self.is_long else min(len(self._rows), 5)):
            cells = [column.cells.texts[at] for column in self.found]
            if any(
                not isinstance(cell, str) or re.match(r"[-+.,]*\d", cell) or is_moment(cell)
                for cell, column in zip(cells, self.found, strict=True)
                if cell != "1" or column.name == "time"
            ):
                break
            texts.append(list(map(bare_unit, cells)))
        if not texts:
            return
        wanted = [self._names.units.get(column.name, "s") for column in self.found]
        units = max(texts, key=lambda row: sum(map(is_convertible, row, wanted)))
        if others := [str(x[0]) for x, t in zip(self._rows, texts, strict=False) if t is not units]:
            self.warnings.append(f"skipped the text in row {listing(others)}.")
        for x, own, si_unit in zip(self.found, units, wanted, strict=True):
            self.warnings += unit_conflict(x.heading, own, x.unit, si_unit)
        self.found = [
            replace(x.at(slice(len(texts), None)), unit=unit or None if x.unit is None else x.unit)
            for x, unit in zip(self.found, units, strict=True)
        ]

    def _add(self, rest: Rest) -> None:
        width, mark = len(self._header), self.numbers.decimal_mark
        # Tags, units and flags repeat, and pandas reads them twice as fast as categories.
        of_text = {
            column.position: "category" if column.name in ("tag", "unit", "quality") else "object"
            for column in self.found
            if not _has_numbers(column)
        }
        first, frame = rest(width, mark, of_text)
        is_noise = np.zeros(len(frame), bool)
        if (leading := frame[0].to_numpy()).dtype == object:
            starts = leading.astype("U1") == "#"
            is_noise[starts] = [bool(_COMMENT.match(cell)) for cell in leading[starts]]
            is_noise |= (leading == self._header[0]) & (self._header[0] != "")
        self._skip((first + np.flatnonzero(is_noise)).tolist())
        if width in frame and (is_wide := frame[width].notna().to_numpy() & ~is_noise).any():
            raise self._too_wide(first + int(is_wide.argmax()), "more cells than")
        rows = np.append(self.found[0].rows, first + np.arange(len(frame)))
        self.found = [
            replace(
                x,
                cells=with_rest(
                    x.cells, frame[x.position], None if x.position in of_text else self.numbers
                ),
                rows=rows,
            )
            for x in self.found
        ]
        is_dropped = np.append(np.zeros(len(rows) - len(frame), bool), is_noise)
        empty = np.arange(len(rows))
        for column in self.found:
            empty = empty[
                column.cells.at(empty if len(empty) < len(rows) else slice(None)).is_empty()
            ]
        is_dropped[empty] = True
        if is_dropped.any():
            self.found = [column.at(~is_dropped) for column in self.found]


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


def _is_of_the_last_signal(quality: Column, found: list[Column]) -> bool:
    """A status may be a machine's, so it must tell of something good or bad."""
    follows = bool(found) and found[-1].position == quality.position - 1
    words = (
        " ".join(map(str, quality.cells.texts[:1000]))
        if "status" in quality.heading.lower()
        else "ok"
    )
    return follows and found[-1].name != "time" and bool(re.search(r"(?i)good|bad|\bok\b", words))
