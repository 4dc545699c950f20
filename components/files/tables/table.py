"""The table in a grid: its headings, its row of units, and its rows."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from components.files.tables.cell_times import is_moment
from components.files.tables.grid import Grid
from components.files.tables.headings import bare_unit
from components.units.si import is_convertible

Cells = list[Any]
Row = tuple[int, Cells]

# Not a spreadsheet's #N/A. WinCC writes rows such as $RT_OFF$ among its samples.
COMMENT = r"#(?![A-Z/0]+[!?]?(?![\w ]))|\$RT_[A-Z]+"
_HEADINGS_WITHIN, _MOST_TEXT_ROWS = 200, 5


@dataclass
class Table:
    grid: Grid
    header_at: int
    """Among the grid's rows. It is -1 in a table with no headings."""
    headings: Cells

    @property
    def header_row(self) -> int:
        """Its number in the file."""
        return self.grid.rows[self.header_at][0] if self.header_at >= 0 else 0

    def rows(self, keys: Collection[int] = ()) -> list[Row]:
        return self.grid.rows_below(self.header_at, keys)

    def is_noise(self, cells: Cells) -> bool:
        """A comment, or the headings again."""
        is_repeated = self.header_at >= 0 and cells == self.grid.rows[self.header_at][1]
        return is_repeated or bool(re.match(COMMENT, str(cells[0])))


def find_table(
    grids: Sequence[Grid],
    score: Callable[[Cells], int],
    joined: Callable[[Cells, Cells], Cells] = lambda above, cells: cells,
) -> tuple[Table, int] | None:
    """The first row with the best score, and that score. None if no sheet shows a row.

    `joined` makes one row of headings from two.
    """

    def candidates(grid: Grid) -> Iterator[Table]:
        above: Cells = []
        for at, (_, cells) in enumerate(grid.rows[:_HEADINGS_WITHIN]):
            has_numbers = any(re.match(r"[\d.,]+$", str(cell)) for cell in cells)
            is_sample = has_numbers and any(map(is_moment, cells))  # though it may name a tag
            if not (at and is_sample):
                yield Table(grid, at, cells if has_numbers else joined(above, cells))
            above = [] if has_numbers else cells

    found = [(x, score(x.headings)) for grid in grids if not grid.hidden for x in candidates(grid)]
    return max(found, key=lambda pair: pair[1], default=None)


def unit_row(
    rows: Sequence[Row], wanted: Mapping[int, str]
) -> tuple[dict[int, str], list[int], list[int]]:
    """Of the rows of text under the headings, one holds units and the rest descriptions.

    `wanted` has an SI unit for each position that holds numbers. The results are the units by
    position, the numbers of the rows of text, and the numbers of the descriptions among them.
    """
    texts: dict[int, dict[int, str]] = {}
    for number, row in rows[:_MOST_TEXT_ROWS]:
        cells = {at: cell_at(row, at) for at in wanted}
        if re.match(COMMENT, str(row[0])):  # one with a cell for each heading holds their units
            if texts or not all(cells.values()):
                continue
            cells = {at: str(cell).lstrip("# ") for at, cell in cells.items()}
        if any(is_value(cell) for at, cell in cells.items() if cell != "1" or wanted[at] == "s"):
            break
        texts[number] = {at: bare_unit(cell) for at, cell in cells.items()}
    if not texts:
        return {}, [], []
    best = max(texts, key=lambda x: sum(map(is_convertible, texts[x].values(), wanted.values())))
    return texts[best], list(texts), [number for number in texts if number != best]


def cell_at(cells: Cells, position: int) -> Any:
    return cells[position] if position < len(cells) else ""


def is_value(cell: object) -> bool:
    return not isinstance(cell, str) or bool(re.match(r"[-+.,]*\d", cell)) or is_moment(cell)
