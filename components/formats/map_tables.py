"""The points of a compressor's map, from a table or from a plot digitiser's file."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from components.core.errors import LinepackError, listing, located, shown
from components.formats.cell_numbers import NumberReader
from components.formats.grid import Grid, cell_name, read_grids
from components.formats.headings import bare_unit, folded, readings

COLUMNS = {
    "speed": r"(shaft |rotational )?speed|n|rpm",
    "flow": r"(actual |suction |inlet |mass |volume(tric)? )*(flow( ?rate)?|rate)|capacity|q",
    "head": r"(poly(tropic|\.)? )?head|hp?",
    "efficiency": r"(poly(tropic|\.)? )?eff(iciency|\.)?|eta|η",
}

_COMMENT = re.compile(r"^#(?![A-Z/0]+[!?]?$) *")  # but not a spreadsheet's #N/A


def rows_in(
    path: Path, role: str, units: Mapping[str, str], decimal: str | None
) -> list[list[str]]:
    grids = [grid for grid in read_grids(path) if grid.rows and not grid.hidden]
    if not grids:
        raise LinepackError("it is empty. Give a row for each point.")
    if role != "file":
        return list(_digitised(grids[0], role, units, decimal))
    grid, at = max(
        ((grid, at) for grid in grids for at in range(min(len(grid.rows), 50))),
        key=lambda place: len(_headings(place[0].rows[place[1]][1])),
    )
    return list(_tabled(grid, at, units, decimal))


def _headings(cells: list[object]) -> dict[str, tuple[int, str | None]]:
    found: dict[str, tuple[int, str | None]] = {}
    for position, cell in enumerate(cells):
        for name, unit in readings(cell):
            for key, pattern in COLUMNS.items():
                if re.fullmatch(pattern, folded(name).replace("_", " ")):
                    found.setdefault(key, (position, "rpm" if folded(name) == "rpm" else unit))
    return found


def _tabled(
    grid: Grid, header_at: int, units: Mapping[str, str], decimal: str | None
) -> Iterator[list[str]]:
    """A column each for speed, flow, head and efficiency. An empty speed repeats the last."""
    (header_row, header), rows = grid.rows[header_at], grid.rows_below(header_at)
    columns = _headings(header)
    other = [cell for cell in header if re.search(r"isentropic|adiabatic", folded(cell))]
    if other and not columns.keys() >= {"head", "efficiency"}:
        raise LinepackError(
            f"{shown(other[0])} is not polytropic. Use the compressor's curve for that."
        )
    if missing := [key for key in ("speed", "flow", "head") if key not in columns]:
        raise LinepackError(
            f"row {header_row} has no column for {listing(missing)}. Head them like "
            '"speed [rpm]", "flow [m3/h]", "head [kJ/kg]" and "efficiency [%]".'
        )
    # A comment is skipped, but for one with a cell for each heading, which holds their units.
    rows = [
        (row, [_COMMENT.sub("", x) if isinstance(x, str) else x for x in cells])
        for row, cells in rows
        if not _COMMENT.match(str(cells[0]))
        or (row == rows[0][0] and sum(map(bool, cells)) >= len(columns))
    ]
    table = [
        (row, {key: (*cells, "")[min(at, len(cells))] for key, (at, _) in columns.items()})
        for row, cells in rows
        if cells != header
    ]
    found = dict(units) | {key: unit for key, (_, unit) in columns.items() if unit}
    if table and not any(re.match(r"[-+.,]*\d", str(cell)) for cell in table[0][1].values()):
        found |= {key: bare_unit(cell) for key, cell in table.pop(0)[1].items() if bare_unit(cell)}
    numbers, speed = (
        NumberReader((c for _, cells in table for c in cells.values()), grid.delimiter, decimal),
        "",
    )
    for row, cells in table:
        point = []
        for key in COLUMNS:
            with located(f"{cell_name(row, columns[key][0], key)}: " if key in columns else ""):
                point.append(_text(numbers, cells.get(key, ""), found.get(key, "")))
        speed = point[0] or speed
        if any(point[1:]):
            yield [speed, *point[1:]]


def _digitised(
    grid: Grid, role: str, units: Mapping[str, str], decimal: str | None
) -> Iterator[list[str]]:
    """Two columns, as a plot digitiser writes them: a row "x,SPEED" starts each line."""
    if missing := [key for key in ("speed", "flow", "head") if key not in units]:
        raise LinepackError(
            f'it has no units. Give that of {listing(missing)}, like units = {{ flow = "kg/h" }}.'
        )
    numbers, speed = (
        NumberReader((c for _, cells in grid.rows for c in cells), grid.delimiter, decimal),
        "",
    )
    for row, cells in grid.rows:
        first, second = (*cells, "", "")[:2]
        with located(f"row {row}: "):
            if folded(first) == "x":
                speed = _text(numbers, second, units["speed"])
            elif not speed:
                raise LinepackError(
                    'no speed comes before it. Start each line with a row like "x,10500".'
                )
            else:
                value = _text(numbers, second, units.get(role, ""))
                values = [value, ""] if role == "head" else ["", value]
                yield [speed, _text(numbers, first, units["flow"]), *values]


def _text(numbers: NumberReader, cell: object, unit: str) -> str:
    if isinstance(cell, str) and (
        own := re.fullmatch(r"([-+]?[\d.,]*\d) ?(%|(?![eE][-+\d])[A-Za-z].*)", cell)
    ):
        cell, unit = own.groups()
    if (number := numbers.read(cell)) is None:
        if cell != "":
            raise LinepackError(
                f"{shown(cell)} is not a number. Correct it, or leave the cell empty."
            )
        return ""
    return f"{number:.12g} {unit}".rstrip()
