"""From a log's columns to a series of good values for each signal, each on its own clock."""

import datetime as dt
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pandas import factorize

from components.files.logs.cells import read_log
from components.files.logs.columns import Column, LogColumns, unit_conflict, unused
from components.files.logs.qualities import good_flags
from components.files.logs.signal_names import ROLES, SignalNames, quality_of
from components.files.logs.times import (
    Clock,
    in_order,
    read_cells,
    read_clock,
    stamps_of,
    without_footer,
)
from components.files.tables.headings import bare_unit, folded
from components.files.tables.table import Table, find_table, is_value
from components.support.arrays import Array, Flags
from components.support.errors import LinepackError, listing, located, shown
from components.support.files import PathLike

_MOST_VALUES = 100_000_000


class Reading(NamedTuple):
    """How to read a file."""

    names: SignalNames
    decimal: str | None
    dates: str | None
    zone: dt.tzinfo | None
    good: Collection[object]


class Series(NamedTuple):
    column: Column
    clock: Clock
    values: Array
    """NaN in a gap."""


def read_series(
    path: PathLike, reading: Reading, *, is_alone: bool
) -> tuple[list[Series], list[object], list[str]]:
    """With the file's tags or headings, and the warnings. One that `is_alone` must have every
    tag."""
    file, names = read_log(path), reading.names
    if not (found := find_table(file.grids, names.score)):
        raise LinepackError("it is empty. Give a time column and a column for each signal.")
    table = _with_plain_headings(found[0])
    log = LogColumns(file, table, names, reading.decimal, is_alone=is_alone)
    series, present = (_by_tag if log.is_long else _by_column)(
        log, reading, _bad_rows(log, reading)
    )
    if not (series := [each for each in series if len(each.values)]):
        raise LinepackError(
            "none of its values is of good quality. If its flags do mean good, name them with "
            "--good."
        )
    if others := [shown(x.sheet) for x in file.grids if x is not table.grid and x.rows]:
        log.warnings.append(f"read the sheet {shown(table.grid.sheet)}, and not {listing(others)}.")
    return series, present, log.warnings


def _with_plain_headings(table: Table) -> Table:
    """Columns with none are known by their numbers. WinCC gives each time twice."""
    first = table.grid.rows[0][1]
    if all(is_value(cell) for cell in table.headings if cell != ""):
        return Table(table.grid, -1, [str(at + 1) for at in range(len(first))])
    if "timestring" in map(folded, table.headings):
        return replace(
            table, headings=["" if folded(x) == "time_ms" else x for x in table.headings]
        )
    return table


def _bad_rows(log: LogColumns, reading: Reading) -> dict[int, Flags]:
    """By the position of each column of qualities. Those of one kind follow one convention."""
    kinds: dict[str, list[tuple[Column, Array, list[object]]]] = {}
    for column in log.found:
        if column.name == "quality":
            texts = (
                column.cells.texts if np.isnan(column.cells.numbers).all() else column.cells.numbers
            )
            places, flags = factorize(texts, use_na_sentinel=False)
            kind = folded(column.heading).replace(quality_of(column.heading), "", 1)
            kinds.setdefault(kind.strip(" ._:/-"), []).append((column, places, flags.tolist()))
    found = {}
    for kind, columns in kinds.items():
        with located(f"{columns[0][0].place()}: "):
            good = good_flags((x for *_, flags in columns for x in flags), kind, reading.good)
        for column, places, flags in columns:
            found[column.position] = np.array([flag not in good for flag in flags])[places]
    return found


def _by_column(
    log: LogColumns, reading: Reading, is_bad: dict[int, Flags]
) -> tuple[list[Series], list[object]]:
    """If there are several columns of times, each serves the signals to its right."""
    found = []
    groups: list[list[Column]] = [[]]
    for column in log.found:
        if column.name in ("time", "date") and any(x.name == column.name for x in groups[-1]):
            groups.append([])
        groups[-1].append(column)
    for group in groups:
        stamps = _stamps(group, [] if groups[1:] else log.warnings)
        clock = in_order(read_clock(stamps, log.numbers, reading.dates), reading.zone, log.warnings)
        rows = slice(len(stamps.rows))
        for column in group:
            if column.name not in ROLES:
                flags = [is_bad[x.position][rows] for x in log.qualities_of(column)]
                found.append(_series(log, column.at(rows), clock, flags))
    return found, log.headings


def _by_tag(
    log: LogColumns, reading: Reading, is_bad: dict[int, Flags]
) -> tuple[list[Series], list[object]]:
    names, dates, zone = reading.names, reading.dates, reading.zone
    stamps = _stamps(log.found, log.warnings)
    clock, columns = read_clock(stamps, log.numbers, dates), {x.name: x for x in log.found}
    codes, tags = factorize(columns["tag"].cells.texts[: len(stamps.rows)])
    merged, tags = factorize(np.array([str(tag).strip() for tag in tags], object))
    present = [*tags, *filter(names.is_mapped_role, log.headings)]
    if log.is_alone:
        names.require_tags(present)
    codes = merged.astype(np.min_scalar_type(len(tags)))[codes]
    order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))
    found: dict[str, Series] = {}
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
        flags = [each[rows] for each in is_bad.values()]
        found[name] = _series(log, column, in_order(clock.at(rows), zone, log.warnings), flags)
    log.warnings += unused(ignored, names.units, [x.column for x in found.values()], "tag")
    if not found:
        raise LinepackError(
            f"none of its tags {listing(map(shown, tags))} is a signal of the plant. "
            "Name their signals with --map TAG=SIGNAL, or under [tags] in the plant file."
        )
    return list(found.values()), present


def _unit_of_tag(tag: str, column: Column | None, rows: np.ndarray) -> str | None:
    units = set(map(bare_unit, factorize(column.cells.texts[rows])[1])) - {""} if column else set()
    if len(units) > 1:
        raise LinepackError(
            f"{shown(tag)} comes in {listing(sorted(units))}. Export it in one unit."
        )
    return min(units, default=None)


def _stamps(columns: list[Column], warnings: list[str]) -> Column:
    by_role = {column.name: column for column in columns}
    return without_footer(stamps_of(by_role.get("time"), by_role.get("date")), warnings)


def _series(log: LogColumns, column: Column, clock: Clock, bad: list[Flags]) -> Series:
    is_bad = np.any([np.zeros(len(column.rows), bool), *bad], axis=0)
    if is_bad.all():
        log.warnings.append(
            f"{column.heading} is never of good quality, so it is left out. If its flags do mean "
            "good, name them with --good."
        )
        return Series(column, clock, np.zeros(0))
    if is_bad.any():
        values = np.full(len(is_bad), np.nan)
        values[~is_bad] = read_cells(column.at(~is_bad), log.numbers.read)
    else:
        values = read_cells(column, log.numbers.read)
    if (is_gap := np.isnan(values)).all():
        raise LinepackError(f"{column.place()} has no numbers under it. Fill it in, or remove it.")
    for flags, what in ((is_bad, "is not of good quality"), (is_gap & ~is_bad, "has no value")):
        if count := int(flags.sum()):
            rows = listing(map(str, column.rows[flags].tolist()))
            log.warnings.append(f"{column.name} {what} in row {rows} ({count} of {len(values)}).")
    return Series(column, clock, values)


def on_one_clock(series: list[Series]) -> tuple[Array, dict[str, Array]]:
    """It has the times of all. A signal is NaN at those of others."""
    names, values = [x.column.name for x in series], [x.values for x in series]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise LinepackError(f"two files give {listing(twice)}. Remove it from one.")
    clocks = {id(each.clock): each.clock for each in series}
    if len({(clock.is_moment, clock.is_local) for clock in clocks.values()}) > 1:
        raise LinepackError(
            "its columns of times differ in having a date or a zone. Write all alike."
        )
    first = min(clocks.values(), key=lambda clock: clock.whole[0] + clock.rest[0])
    start = (first.whole[0], first.rest[0]) if first.is_moment else (0, 0)
    times = {key: (x.whole - start[0]) + (x.rest - start[1]) for key, x in clocks.items()}
    time = times[id(first)]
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
