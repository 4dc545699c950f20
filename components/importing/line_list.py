"""A spreadsheet with a row for each pipe, and a row for each supply and demand."""

import re
from typing import Any
from unicodedata import normalize

from components.core.errors import LinepackError, listing, located, nearest, shown
from components.core.files import PathLike
from components.core.parameters import settings_of
from components.core.units import conversion
from components.formats.cell_numbers import NumberReader
from components.formats.grid import Grid, cell_name, read_grids
from components.formats.headings import bare_unit, folded, readings
from components.importing.sketch import Element, Sketch
from components.library.boundaries import Demand, Supply
from components.library.pipe import Pipe

# Each column, with its other headings.
_HEADINGS = {
    "name": ("line", "tag", "pipe", "line no", "line number", "pipe name", "id"),
    "from": ("node", "from node", "start", "inlet"),
    "to": ("to node", "end", "outlet"),
    "length": (),
    "diameter": ("inner diameter", "inside diameter", "bore"),
    "roughness": (),
    "rise": ("height difference", "elevation change"),
    "friction": ("friction factor",),
    "minor_loss": ("minor loss", "loss coefficient"),
    "segments": (),
    "temperature": (),
    "description": ("service", "comment", "comments", "remark", "remarks", "notes"),
    "pressure": ("supply", "supply pressure"),
    "flow": ("demand",),
}
_KEYS = {
    heading: key
    for key, others in _HEADINGS.items()
    for heading in (key.replace("_", " "), *others)
}
_SETTINGS: dict[str, Any] = dict(settings_of(Pipe)) | {
    "pressure": Supply.pressure,
    "flow": Demand.flow,
}
_TEXTS = ("name", "from", "to", "description")
_HEADER_WITHIN = 200


def read_line_list(sketch: Sketch, path: PathLike, decimal: str | None) -> None:
    """Add the rows of every sheet that has the headings."""
    with located(f"{path}: "):
        found = []
        for grid in read_grids(path):
            if grid.hidden:
                sketch.leave_out("A hidden sheet", [shown(grid.sheet)])
                continue
            scores = [
                len({_column(cell)[0] for cell in cells} - {None})
                for _, cells in grid.rows[:_HEADER_WITHIN]
            ]
            if max(scores, default=0) >= 2:
                with located(f"sheet {shown(grid.sheet)}: " * bool(grid.sheet)):
                    _Sheet(sketch, grid, scores.index(max(scores)), decimal).add_rows()
                found.append(shown(grid.sheet))
            elif grid.sheet and grid.rows:
                sketch.leave_out("A sheet with no known headings", [shown(grid.sheet)])
        sketch.assume("These sheets make one network", found if len(found) > 1 else [])
        if not found:
            raise LinepackError(
                "no row has the headings name, from, to, length and diameter. "
                "Add such a row above the pipes."
            )
    _merge_spellings(sketch)


def _column(heading: Any) -> tuple[str | None, str | None]:
    for name, unit in readings(heading):
        if key := _KEYS.get(folded(name).replace("_", " ").strip(".:")):
            return ("diameter" if folded(name) == "id" and unit else key), unit
    return None, None


class _Sheet:
    def __init__(self, sketch: Sketch, grid: Grid, header_at: int, decimal: str | None) -> None:
        self._sketch, self._is_csv = sketch, bool(grid.delimiter)
        (self._header_row, self._header), *self._rows = grid.rows[header_at:]
        self._at: dict[str, int] = {}
        self._units: dict[str, str] = {}
        unused = []
        for position, heading in enumerate(self._header):
            key, unit = _column(heading)
            if key is None or (key in self._at and key in ("name", "description")):
                unused += [position] * any(
                    position < len(cells) and cells[position] != "" for _, cells in self._rows
                )
            elif self._at.setdefault(key, position) != position:
                raise LinepackError(
                    f"{self._place(self._header_row, key)} and {shown(heading)} both give the "
                    f"{key}. Remove one."
                )
            else:
                self._units[key] = unit or ""
        self._check_headings(unused)
        self._take_unit_row()
        bare = [
            key
            for key, unit in self._units.items()
            if not unit and getattr(_SETTINGS.get(key), "unit", "1") != "1"
        ]
        sketch.assume(
            "A number with no unit is in SI units",
            (f"{key} in {_SETTINGS[key].unit}" for key in bare),
        )
        cells = (
            self._cell(row, key) for _, row in self._rows for key in self._at if key not in _TEXTS
        )
        self._numbers = NumberReader(cells, grid.delimiter, decimal)

    def add_rows(self) -> None:
        skipped = []
        for number, cells in self._rows:
            if self._is_csv and any(cells[len(self._header) :]):
                raise LinepackError(
                    f"row {number} has more cells than there are headings. "
                    "With decimal commas, separate the cells by semicolons."
                )
            name, start, end, description = (self._text(cells, key) for key in _TEXTS)
            has_boundary = any(
                self._cell(cells, key) not in ("", "-") for key in ("pressure", "flow")
            )
            is_total = re.search("total|sum|gesamt", " ".join(map(str, cells)), re.IGNORECASE)
            if (
                cells == self._header
                or str(cells[0]).startswith("# ")
                or not (start or end or (has_boundary and not is_total))
            ):
                skipped.append(f"row {number}")
                continue
            values = {
                key: value
                for key in self._at
                if key not in _TEXTS and (value := self._value(number, cells, key)) is not None
            }
            boundary = {key: values.pop(key) for key in ("pressure", "flow") if key in values}
            values |= {"description": description} if description else {}
            if start and end and not boundary:
                element = Element(name or f"{start}_{end}", Pipe, (start, end), values)
            elif len(boundary) == 1 and bool(start) != bool(end):
                if values.pop("temperature", None):
                    self._sketch.leave_out(
                        "A boundary's temperature, since [gas] gives the pipes theirs",
                        [f"row {number}"],
                    )
                kind = Supply if "pressure" in boundary else Demand
                element = Element(name or start or end, kind, (start or end,), boundary | values)
            else:
                raise LinepackError(
                    f"row {number} is neither a pipe nor a boundary. "
                    "A pipe has from and to, and no pressure or flow. "
                    "A supply or a demand has a row of its own, with one node and either a "
                    "pressure or a flow."
                )
            element.place = f"row {number} ({element.name})"
            self._sketch.elements.append(element)
        self._sketch.leave_out("Rows with no node, comments and repeated headings", skipped)

    def _check_headings(self, unused: list[int]) -> None:
        names = [readings(self._header[position])[-1][0] for position in unused]
        for position, name in zip(unused, names, strict=True):
            near = nearest(
                name,
                (
                    heading
                    for heading, key in _KEYS.items()
                    if key not in (*self._at, "description") and len(heading) > 3
                ),
                0.8,
            )
            if near and "outer" not in name.lower() and "outside" not in name.lower():
                raise LinepackError(
                    f"{cell_name(self._header_row, position, name)}: unknown heading. "
                    f'Did you mean "{near}"? If not, rename it.'
                )
        self._sketch.leave_out(
            "Columns that a plant file has no place for", (shown(name) for name in names)
        )
        needed = (
            ("from", "to", "length", "diameter")
            if self._at.keys() & {"to", "length"}
            else ("from",)
        )
        if missing := [key for key in needed if key not in self._at]:
            raise LinepackError(
                f"row {self._header_row} has no column for {listing(missing)}. Add it."
                + " It is the inner diameter, and no nominal or outer size."
                * ("diameter" in missing)
            )

    def _take_unit_row(self) -> None:
        if self._rows and not any(
            re.search(r"\w", self._text(self._rows[0][1], key)) for key in ("from", "to")
        ):
            cells = {
                key: self._cell(self._rows[0][1], key) for key in self._at if key not in _TEXTS
            }
            if all(isinstance(cell, str) and not cell[:1].isdigit() for cell in cells.values()):
                self._units |= {
                    key: bare_unit(cell) for key, cell in cells.items() if not self._units[key]
                }
                del self._rows[0]

    def _place(self, row: int, key: str) -> str:
        return cell_name(row, self._at[key], self._header[self._at[key]])

    def _cell(self, cells: list[Any], key: str) -> Any:
        return cells[self._at[key]] if self._at.get(key, len(cells)) < len(cells) else ""

    def _text(self, cells: list[Any], key: str) -> str:
        cell = self._cell(cells, key)
        return " ".join(
            str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).split()
        )

    def _value(self, row: int, cells: list[Any], key: str) -> Any:
        cell, unit, setting = self._cell(cells, key), self._units[key], _SETTINGS[key]
        if cell in ("", "-"):
            return None
        with located(f"{self._place(self._header_row, key)}: "):
            conversion(unit, getattr(setting, "unit", "1"))
        with located(f"{self._place(row, key)}: "):
            if str(cell).startswith("="):
                raise LinepackError(
                    "its formula has no result. Open the workbook in a spreadsheet, and save it."
                )
            if isinstance(cell, str) and (
                own := re.fullmatch(r"(.*\d)\s*((?![eE][-+]?\d)[^\W\d].*|[°%\"].*)", cell)
            ):
                cell, unit = own[1], own[2].replace('"', "in")
            if (number := self._numbers.read(cell)) is None:
                raise LinepackError(f"{shown(cell)} is not a number. Give one, or empty the cell.")
            value = (
                f"{number:.15g} {unit}"
                if unit
                else int(number)
                if key == "segments" and number.is_integer()
                else number
            )
            setting.read(value)
        return value


def _merge_spellings(sketch: Sketch) -> None:
    """N1 and n1 would otherwise be two dead ends."""
    first: dict[str, str] = {}
    merged = []
    for element in sketch.elements:
        nodes = tuple(
            first.setdefault(normalize("NFKC", node).casefold(), node) for node in element.nodes
        )
        merged += [
            f"{given} as {known}"
            for given, known in zip(element.nodes, nodes, strict=True)
            if given != known
        ]
        element.nodes = nodes
    sketch.assume("Nodes that differ only in letter case are one", merged)
