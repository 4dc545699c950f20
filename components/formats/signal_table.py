"""Signals over time, read as historians and spreadsheets save them."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from components.core.arrays import Array, Flags
from components.core.errors import LinepackError, listing, located, shown, unknown, warn
from components.core.files import PathLike
from components.formats.cell_numbers import DECIMAL_MARKS
from components.formats.cell_times import DATE_ORDERS
from components.formats.clock_changes import zone_named
from components.formats.headings import bare_unit
from components.formats.log_cells import distinct, read_log
from components.formats.log_columns import NOT_USED, Column, LogColumns, unit_conflict, unused
from components.formats.log_times import (
    Clock,
    in_order,
    read_cells,
    read_clock,
    stamps_of,
    without_footer,
)
from components.formats.log_values import Converter
from components.formats.qualities import are_good
from components.formats.signal_names import ROLES, SignalNames

_HEADER_WITHIN, _MOST_VALUES = 200, 100_000_000


@dataclass(frozen=True)
class SignalTable:
    """Seconds and SI values. A gap is NaN."""

    time: Array
    columns: dict[str, Array]
    units: Mapping[str, str]
    volumes: list[str]
    """The mass flows that are still actual volume flows, in m³/s."""
    standard: list[str]
    """Those that were given in standard volumes."""

    def filled(self, name: str, *, ramp: bool) -> Array:
        """A column whose gaps hold the last value, or with `ramp` are bridged by a line."""
        values = self.columns[name]
        if len(known := np.flatnonzero(~np.isnan(values))) == len(values):
            return values.copy()
        if ramp:
            return np.where(
                np.isnan(values), np.interp(self.time, self.time[known], values[known]), values
            )
        return values[
            known[np.maximum(np.searchsorted(known, np.arange(len(values)), "right") - 1, 0)]
        ]


class _Series(NamedTuple):
    column: Column
    clock: Clock
    qualities: list[Column]


def read_signal_table(
    path: PathLike,
    units: Mapping[str, str],
    gas_constant: Callable[[str], float],
    *,
    tags: Mapping[str, str] | None = None,
    plant_tags: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    time_zone: str | None = None,
    usual: Callable[[str], float] | None = None,
    takes_volumes: bool = False,
    is_difference: Callable[[str], bool] = lambda name: False,
    if_unused: str = "",
) -> SignalTable:
    """Read the signals that `units` lists, in its SI units. `tags` maps headings to signals.

    With `takes_volumes`, a mass flow may come as an actual volume, for the caller to convert.
    `if_unused` is added to the advice about columns that are not used.
    """
    for kind, choice, choices in (
        ("decimal mark", decimal, DECIMAL_MARKS),
        ("date order", dates, DATE_ORDERS),
    ):
        if choice is not None and choice not in choices:
            raise LinepackError(unknown(kind, choice, choices))
    zone = zone_named(str(time_zone)) if time_zone else None
    names = SignalNames(units, tags or {}, plant_tags or {})
    with located(f"{path}: "):
        grids, rest = read_log(path)
        shown_grids = (grid for grid in grids if not grid.hidden)
        rows = [(x, at) for x in shown_grids for at in range(min(len(x.rows), _HEADER_WITHIN))]
        if not rows:
            raise LinepackError("it is empty. Give a time column and a column for each signal.")
        grid, header_at = max(rows, key=lambda found: names.score(found[0].rows[found[1]][1]))
        log = LogColumns(grid, header_at, rest, names, decimal)
        series = list(
            _by_tag(log, names, dates, zone) if log.is_long else _by_column(log, dates, zone)
        )
        converter = Converter(
            units, gas_constant, usual, takes_volumes, is_difference, log.warnings
        )
        values = [converter.in_si(each.column, _values(log, each)) for each in series]
        time, columns = _on_one_clock(series, values)
    if others := [shown(other.sheet) for other in grids if other is not grid and other.rows]:
        log.warnings.append(f"read the sheet {shown(grid.sheet)}, and not {listing(others)}.")
    for warning in dict.fromkeys(log.warnings):
        warn(f"{path}: {warning}{if_unused * warning.startswith(NOT_USED)}")
    return SignalTable(time, columns, units, converter.volumes, converter.standard)


def not_in_table(values: Mapping[str, str]) -> str:
    """Says what becomes of the inputs that have no column."""
    names, one = listing(values), len(values) == 1
    return (
        f"{names} {'is' if one else 'are'} not in the table, so "
        f"{'it stays' if one else 'they stay'} at "
        f"{listing(values.values()) if one else 'the operating point'}."
    )


def _by_column(log: LogColumns, dates: str | None, zone: dt.tzinfo | None) -> Iterator[_Series]:
    """If there are several columns of times, each serves the signals to its right."""
    groups: list[list[Column]] = [[]]
    for column in log.found:
        if column.name in ("time", "date") and any(x.name == column.name for x in groups[-1]):
            groups.append([])
        groups[-1].append(column)
    for group in groups:
        stamps = _stamps(group, [] if groups[1:] else log.warnings)
        clock = in_order(read_clock(stamps, log.numbers, dates), zone, log.warnings)
        columns = [column.at(slice(len(stamps.rows))) for column in group]
        for column, after in zip(columns, [*columns[1:], None], strict=True):
            if column.name not in ROLES:
                yield _Series(column, clock, [after] if after and after.name == "quality" else [])


def _by_tag(
    log: LogColumns, names: SignalNames, dates: str | None, zone: dt.tzinfo | None
) -> list[_Series]:
    stamps = _stamps(log.found, log.warnings)
    clock, columns = read_clock(stamps, log.numbers, dates), {x.name: x for x in log.found}
    codes, tags = distinct(columns["tag"].cells.texts[: len(stamps.rows)])
    merged, tags = distinct(np.array([str(tag).strip() for tag in tags], object))
    names.require_tags(tags, log.headings)
    codes = merged.astype(np.min_scalar_type(len(tags)))[codes]
    order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))
    found: dict[str, _Series] = {}
    ignored = []
    for tag, rows in zip(tags.tolist(), np.split(order, ends[:-1]), strict=True):
        place = columns["tag"].place(int(rows[0]))
        if len(matches := [x for x in names.matches(tag) if x.name not in ROLES]) != 1:
            ignored.append((tag, place))
            continue
        name, unit, sign = matches[0]
        if name in found:
            raise LinepackError(
                f"{place}: {shown(tag)} and {shown(found[name].column.heading)} both give {name}. "
                "Pick one with --map."
            )
        steps = np.diff(clock.whole[rows]) + np.diff(clock.rest[rows])
        rows = rows[::-1] if (steps < 0).sum() > (steps > 0).sum() else rows  # the newest first
        own_unit = _unit_of_tag(tag, columns.get("unit"), rows) or columns["value"].unit
        log.warnings += unit_conflict(tag, own_unit, unit, names.units[name])
        unit = unit or own_unit
        column = replace(columns["value"].at(rows), name=name, unit=unit, sign=sign, heading=tag)
        qualities = [x.at(rows) for x in log.found if x.name == "quality"]
        found[name] = _Series(column, in_order(clock.at(rows), zone, log.warnings), qualities)
    log.warnings += unused(ignored, names.units, [x.column for x in found.values()], "tag")
    if not found:
        raise LinepackError(
            f"none of its tags {listing(map(shown, tags))} is a signal of the plant. "
            "Name their signals with --map TAG=SIGNAL, or under [tags] in the plant file."
        )
    return list(found.values())


def _unit_of_tag(tag: str, column: Column | None, rows: np.ndarray) -> str | None:
    units = set(map(bare_unit, distinct(column.cells.texts[rows])[1])) - {""} if column else set()
    if len(units) > 1:
        raise LinepackError(
            f"{shown(tag)} comes in {listing(sorted(units))}. Export it in one unit."
        )
    return min(units, default=None)


def _stamps(columns: list[Column], warnings: list[str]) -> Column:
    by_role = {column.name: column for column in columns}
    return without_footer(stamps_of(by_role.get("time"), by_role.get("date")), warnings)


def _values(log: LogColumns, series: _Series) -> Array:
    column, is_bad = series.column, np.zeros(len(series.column.rows), bool)
    for quality in series.qualities:
        is_bad |= _is_bad(quality)
    if is_bad.any():
        values = np.full(len(is_bad), np.nan)
        values[~is_bad] = read_cells(column.at(~is_bad), log.numbers.read)
    else:
        values = read_cells(column, log.numbers.read)
    if (is_gap := np.isnan(values)).all():
        cause = "is never of good quality" if is_bad.all() else "has no numbers under it"
        raise LinepackError(f"{column.place()} {cause}. Fill it in, or remove it.")
    for flags, what in ((is_bad, "is not of good quality"), (is_gap & ~is_bad, "has no value")):
        if count := int(flags.sum()):
            rows = listing(map(str, column.rows[flags].tolist()))
            log.warnings.append(f"{column.name} {what} in row {rows} ({count} of {len(values)}).")
    return values


def _is_bad(quality: Column) -> Flags:
    codes, flags = distinct(quality.cells.texts)
    with located(f"{quality.place()}: "):
        marks_bad = "questionable" in quality.heading.casefold()
        return ~np.array(are_good(flags.tolist(), marks_bad=marks_bad))[codes]


def _on_one_clock(series: list[_Series], values: list[Array]) -> tuple[Array, dict[str, Array]]:
    """It has the times of all. A signal is NaN at those of others."""
    clocks = {id(each.clock): each.clock for each in series}
    if len({(clock.is_moment, clock.is_local) for clock in clocks.values()}) > 1:
        raise LinepackError(
            "its columns of times differ in having a date or a zone. Write all alike."
        )
    first = min(clocks.values(), key=lambda clock: clock.whole[0] + clock.rest[0])
    start = (first.whole[0], first.rest[0]) if first.is_moment else (0, 0)
    times = {key: (x.whole - start[0]) + (x.rest - start[1]) for key, x in clocks.items()}
    names, time = [each.column.name for each in series], times[id(first)]
    if all(np.array_equal(own, time) for own in times.values()):
        return time, dict(zip(names, values, strict=True))
    times = {key: own.round(9) for key, own in times.items()}
    if len(time := np.unique(np.concatenate(list(times.values())))) * len(names) > _MOST_VALUES:
        raise LinepackError(
            f"its {len(names)} signals at {len(time):,} different times are more than the limit of "
            f"{_MOST_VALUES:,} values. Export a shorter span, or round the times."
        )
    columns = {name: np.full(len(time), np.nan) for name in names}
    for name, each, own in zip(names, series, values, strict=True):
        columns[name][np.searchsorted(time, times[id(each.clock)])] = own
    return time, columns
