"""Signals over time, read as historians and spreadsheets save them."""

import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from components.core.arrays import Array
from components.core.errors import LinepackError, listing, located, shown, unknown, warn
from components.core.files import PathLike
from components.core.parameters import PLAUSIBLE_BY_UNIT
from components.core.units import conversion, is_convertible, is_volume_flow
from components.formats.cell_numbers import DECIMAL_MARKS, NumberReader
from components.formats.cell_times import (
    DATE_ORDERS,
    MomentReader,
    check_bare_times,
    is_moment,
    joined_stamp,
)
from components.formats.grid import Grid, cell_name, read_grids
from components.formats.headings import bare_unit, folded, readings
from components.formats.signal_names import SignalNames

_HEADER_WITHIN = 200


@dataclass(frozen=True)
class SignalTable:
    """Seconds and SI values. A gap is NaN."""

    time: Array
    columns: dict[str, Array]
    units: Mapping[str, str]
    volumes: list[str]
    """The mass flows that are still actual volume flows, in m³/s."""

    def filled(self, name: str, *, ramp: bool) -> Array:
        """A column whose gaps hold the last value, or with `ramp` are bridged by a line."""
        values = self.columns[name]
        known = np.flatnonzero(~np.isnan(values))
        if ramp:
            return np.where(
                np.isnan(values), np.interp(self.time, self.time[known], values[known]), values
            )
        return values[
            known[np.maximum(np.searchsorted(known, np.arange(len(values)), "right") - 1, 0)]
        ]


@dataclass(frozen=True)
class _Column:
    position: int
    heading: str
    unit: str | None


def read_signal_table(
    path: PathLike,
    units: Mapping[str, str],
    gas_constant: Callable[[str], float],
    *,
    tags: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    usual: Callable[[str], float] | None = None,
    takes_volumes: bool = False,
    is_difference: Callable[[str], bool] = lambda name: False,
) -> SignalTable:
    """Read the signals that `units` lists, in its SI units. `tags` maps headings to signals.

    `usual` gives a signal's value in the plant, by which a bare number's unit is judged. With
    `takes_volumes`, a mass flow may come as an actual volume, for the caller to convert.
    """
    for kind, choice, choices in (
        ("decimal mark", decimal, DECIMAL_MARKS),
        ("date order", dates, DATE_ORDERS),
    ):
        if choice is not None and choice not in choices:
            raise LinepackError(unknown(kind, choice, choices))
    names = SignalNames(units, tags or {})
    with located(f"{path}: "):
        grids = read_grids(path)
        candidates = [
            (grid, at)
            for grid in grids
            if not grid.hidden
            for at in range(min(len(grid.rows), _HEADER_WITHIN))
        ]
        if not candidates:
            raise LinepackError("it is empty. Give a time column and a column for each signal.")
        grid, header_at = max(candidates, key=lambda found: names.score(found[0].rows[found[1]][1]))
        reader = _Reader(grid, header_at, names, usual, takes_volumes, is_difference)
        table = reader.table(gas_constant, decimal, dates)
    if others := [shown(other.sheet) for other in grids if other is not grid and other.rows]:
        reader.warnings.append(f"read the sheet {shown(grid.sheet)}, and not {listing(others)}.")
    for warning in reader.warnings:
        warn(f"{path}: {warning}")
    return table


def not_in_table(values: Mapping[str, str]) -> str:
    """Says what becomes of the inputs that have no column."""
    names, one = listing(values), len(values) == 1
    return (
        f"{names} {'is' if one else 'are'} not in the table, so "
        f"{'it stays' if one else 'they stay'} at "
        f"{listing(values.values()) if one else 'the operating point'}."
    )


class _Reader:
    def __init__(
        self,
        grid: Grid,
        header_at: int,
        names: SignalNames,
        usual: Callable[[str], float] | None,
        takes_volumes: bool,
        is_difference: Callable[[str], bool],
    ) -> None:
        self.warnings: list[str] = []
        self._usual, self._takes_volumes = usual, takes_volumes
        self._is_difference = is_difference
        self._volumes: list[str] = []
        self._delimiter, self._units = grid.delimiter, names.units
        (self._header_row, self._header), *self._rows = grid.rows[header_at:]
        names.check_tags(self._header)
        self._columns = self._match_columns(names)
        self._drop_comments_and_repeats()
        self._take_unit_row()

    def table(
        self, gas_constant: Callable[[str], float], decimal: str | None, dates: str | None
    ) -> SignalTable:
        clock, calendar = self._columns.pop("time", None), self._columns.pop("date", None)
        time_column = clock or calendar
        assert time_column
        self._drop_footer(time_column)
        stamps = self._cells(time_column)
        if clock and calendar:
            stamps = [
                joined_stamp(day, hour)
                for day, hour in zip(self._cells(calendar), stamps, strict=True)
            ]
        cells = (
            cell
            for column in (time_column, *self._columns.values())
            for cell in self._cells(column)
        )
        numbers = NumberReader(cells, self._delimiter, decimal)
        time = self._times(time_column, stamps, numbers, dates)
        return SignalTable(
            time,
            {name: self._values(name, numbers, gas_constant) for name in self._columns},
            self._units,
            self._volumes,
        )

    def _place(self, column: _Column, at: int | None = None) -> str:
        return cell_name(
            self._header_row if at is None else self._rows[at][0], column.position, column.heading
        )

    def _cells(self, column: _Column) -> list[object]:
        return [
            cells[column.position] if column.position < len(cells) else ""
            for _, cells in self._rows
        ]

    def _match_columns(self, names: SignalNames) -> dict[str, _Column]:
        columns: dict[str, _Column] = {}
        ignored: list[_Column] = []
        for position, heading in enumerate(self._header):
            found, unit = names.match(heading)
            column = _Column(position, str(heading), unit)
            if len(found) > 1:
                raise LinepackError(
                    f"{self._place(column)} may be {listing(found, 'or')}. Match the letter case."
                )
            if found and found[0] in columns:
                raise LinepackError(
                    f"{self._place(column)} and {shown(columns[found[0]].heading)} both give "
                    f"{found[0]}. "
                    "Remove or rename one, or pick one with --map."
                )
            if found:
                columns[found[0]] = column
            elif any(cell != "" for cell in self._cells(column)):
                ignored.append(column)
        if not columns.keys() & {"time", "date"}:
            stamped = next((c for c in ignored if any(map(is_moment, self._cells(c)[:3]))), None)
            if stamped is None:
                raise LinepackError(
                    f"row {self._header_row} has no time column. "
                    'Head one "time", or name it with --map HEADING=time.'
                )
            columns["time"] = stamped
            ignored.remove(stamped)
        self._report_ignored(ignored, [name for name in names.units if name not in columns])
        if not columns.keys() - {"time", "date"}:
            raise LinepackError(
                f"row {self._header_row} names none of the signals {listing(names.units, 'or')}. "
                "Use these as headings, or map yours with --map TAG=SIGNAL."
            )
        return columns

    def _report_ignored(self, ignored: list[_Column], absent: list[str]) -> None:
        for column in ignored[:200]:
            name = readings(column.heading)[-1][0]
            alike = difflib.get_close_matches(
                folded(name), [folded(other) for other in absent[:5000]], 1, 0.8
            )
            # "P1.outlet.T" beside "P1.outlet.p" is another signal, not a slip of the finger.
            if alike and not (alike[0][:-1] == folded(name)[:-1] and name[-1] in "pqT"):
                raise LinepackError(
                    f"{self._place(column)}: {unknown('signal', name, absent)} If not, remove the "
                    "column."
                )
        if ignored:
            headings = (
                shown(c.heading) if c.heading else cell_name(0, c.position, "").partition(", ")[2]
                for c in ignored
            )
            self.warnings.append(
                f"not used: {listing(headings, most=30)}. "
                "To use a column, name its signal with --map."
            )

    def _drop_comments_and_repeats(self) -> None:
        def is_noise(cells: list[object]) -> bool:
            return cells == self._header or bool(re.match(r"#(?![A-Z/0]+[!?]?$)", str(cells[0])))

        if skipped := [str(number) for number, cells in self._rows if is_noise(cells)]:
            self.warnings.append(
                f"skipped the comment or the repeated header in row {listing(skipped)}."
            )
            self._rows = [row for row in self._rows if not is_noise(row[1])]
        width = len(self._header)
        for number, cells in self._rows if self._delimiter else ():
            if any(cells[width:]):
                raise LinepackError(
                    f"row {number} has {len(cells)} cells under {width} headings. "
                    "If its numbers have decimal commas, separate the cells with semicolons."
                )

    def _take_unit_row(self) -> None:
        """Of the rows of text under the headings, one holds units and the rest descriptions."""
        texts = []
        for _, row in self._rows[:5]:
            cells = {
                name: (*row, "")[min(c.position, len(row))] for name, c in self._columns.items()
            }
            if cells.get("time") == "1" or any(
                not isinstance(c, str) or re.match(r"[-+.,]*\d", c) or is_moment(c)
                for c in cells.values()
                if c != "1"
            ):
                break
            texts.append({name: bare_unit(cell) for name, cell in cells.items()})
        if not texts:
            return
        units = max(
            texts, key=lambda row: sum(is_convertible(row[n], self._units.get(n, "s")) for n in row)
        )
        for name, column in self._columns.items():
            if column.unit is None and units[name]:
                self._columns[name] = _Column(column.position, column.heading, units[name])
        if others := [
            str(row[0]) for row, t in zip(self._rows, texts, strict=False) if t is not units
        ]:
            self.warnings.append(f"skipped the text in row {listing(others)}.")
        del self._rows[: len(texts)]

    def _drop_footer(self, time_column: _Column) -> None:
        stamps = self._cells(time_column)
        end = len(stamps)
        while (
            end
            and isinstance(stamp := stamps[end - 1], str)
            and not re.match(r"[-+.,']*\d", stamp)
            and not is_moment(stamp)
        ):
            end -= 1
        if not end:
            raise LinepackError(
                f"{self._place(time_column)} has no times under it. Add rows of values."
            )
        if footer := [str(number) for number, _ in self._rows[end:]]:
            self.warnings.append(f"skipped row {listing(footer)} at the end, for lack of a time.")
        del self._rows[end:]

    def _times(
        self, column: _Column, stamps: list[object], numbers: NumberReader, dates: str | None
    ) -> Array:
        moments = MomentReader(stamps, dates) if is_moment(stamps[0]) else None
        parts = np.zeros((len(stamps), 2))
        for at, stamp in enumerate(stamps):
            try:
                value = moments.read(stamp) if moments and stamp != "" else numbers.read(stamp)
                if value is None:
                    raise LinepackError(
                        f"{shown(stamp)} is not a time. Fill it in, or remove the row."
                    )
            except LinepackError as error:
                raise LinepackError(f"{self._place(column, at)}: {error}") from None
            parts[at] = value if moments else (value, 0)
        if moments:
            time = (parts - parts[0]).sum(axis=1)
        else:
            with located(f"{self._place(column)}: "):
                time = parts[:, 0] * conversion(column.unit or "", "s").scale
                check_bare_times(time, column.unit)
        if (backwards := np.flatnonzero(np.diff(time) < 0)).size:
            at = int(backwards[0]) + 1
            raise LinepackError(
                f"{self._place(column, at)}: "
                f"time runs backwards, from {stamps[at - 1]} to {stamps[at]}. "
                "Sort the rows, oldest first. Across midnight or a clock change, give dates in UTC."
            )
        if len(crowded := np.flatnonzero(time[2:] == time[:-2])):
            raise LinepackError(
                f"{self._place(column, int(crowded[0]))}: "
                f"three rows or more have the time {stamps[crowded[0]]}. "
                "If a spreadsheet dropped the seconds, export the times again with them."
            )
        if moments and (repeats := int((np.diff(time) == 0).sum())) > max(10, len(time) / 4):
            self.warnings.append(
                f"{repeats} rows repeat the time before them. "
                "Check that the times kept their seconds."
            )
        return time

    def _values(
        self, name: str, numbers: NumberReader, gas_constant: Callable[[str], float]
    ) -> Array:
        column, unit = self._columns[name], self._units[name]
        with located(f"{self._place(column)}: "):
            is_actual = self._takes_volumes and unit == "kg/s" and is_volume_flow(column.unit or "")
            found = conversion(column.unit or "", "m3/s" if is_actual else unit)
            self._volumes += [name] if is_actual else []
        values = np.empty(len(self._rows))
        for at, cell in enumerate(self._cells(column)):
            try:
                number = numbers.read(cell)
            except LinepackError as error:
                raise LinepackError(f"{self._place(column, at)}: {error}") from None
            values[at] = np.nan if number is None else number
        gaps = np.flatnonzero(np.isnan(values))
        if len(gaps) == len(values):
            raise LinepackError(
                f"{self._place(column)} has no numbers under it. Fill it in, or remove it. "
                "If each row holds one tag, pivot the table to a column for each."
            )
        if len(gaps):
            rows = listing(str(self._rows[at][0]) for at in gaps)
            self.warnings.append(
                f"{name} has no value in row {rows} ({len(gaps)} of {len(values)})."
            )
        if column.unit == "psi" and name.endswith(".p"):
            self.warnings.append(
                f"{name} is in psi, which is read as absolute. Write psig or psia."
            )
        offset = 0.0 if self._is_difference(name) else found.offset
        values = (values * found.scale + offset) / (
            gas_constant(name) if found.standard_volume else 1
        )

        if not column.unit and self._usual:
            self._check_bare(name, float(np.nanmax(values)), self._usual(name))
        if (usual := PLAUSIBLE_BY_UNIT.get(unit)) and re.search(r"\.[pT]$", name):
            at = int(np.nanargmin(values))
            if not column.unit and values[at] < usual.low:
                raise LinepackError(
                    f"{self._place(column, at)}: a bare number is in {unit}. "
                    f"Did you mean {values[at]:g} {usual.unit}? "
                    f'Put the unit in the heading, like "{name} [{usual.unit}]".'
                )
            if values[at] <= 0:
                raise LinepackError(
                    f"{self._place(column, at)}: "
                    f"that is {values[at]:g} {unit} absolute, which cannot be. "
                    "Check the unit, or empty the cell if it marks a gap."
                )
        return values

    def _check_bare(self, name: str, largest: float, usual: float) -> None:
        """Historians give speeds in rpm and openings in per cent, often without saying so."""
        unit = self._units[name]
        is_rpm = unit == "rad/s" and largest > 3 * usual > 0
        is_percent = unit == "1" and name.endswith((".opening", ".position")) and largest > 1.5
        if is_rpm or is_percent:
            meaning, other = ("in rad/s", "rpm") if is_rpm else ("a share of one", "%")
            raise LinepackError(
                f"{self._place(self._columns[name])}: a bare number is {meaning}. "
                f"Did you mean {largest:g} {other}? "
                f'Put the unit in the heading, like "{name} [{other}]".'
            )
