"""The cells of a CSV file or a workbook, before any meaning is given to them."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from components.core.errors import LinepackError
from components.core.files import PathLike
from components.formats.text import MOST_BYTES, decode, read_bytes

MOST_CELLS = 20_000_000
_DELIMITERS = ("\t", ";", ",", "|")
_TELLING_STYLE = re.compile(rb'<strike|%|numFmtId="(9|10)"')
_SCALES = re.compile(r"[0#?] ?%")
_UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>')


@dataclass(frozen=True)
class Grid:
    """Rows that are not empty, each with its number in the file. An empty cell is ""."""

    rows: list[tuple[int, list[Any]]]
    delimiter: str = ""
    sheet: str = ""
    hidden: bool = False
    struck: frozenset[int] = frozenset()
    """The numbers of the rows that are mostly struck through."""


def read_grids(path: PathLike) -> list[Grid]:
    """One grid for a CSV file, and one for each sheet of a workbook."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise LinepackError("it is an old or an encrypted Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content)
    return [_delimited(decode(content, str(path)))]


def cell_name(row: int, column: int, heading: object) -> str:
    letters = ""
    column += 1
    while column:
        column, rest = divmod(column - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return f"row {row}, column {letters}" + (f" ({heading})" if heading != "" else "")


def _delimited(text: str) -> Grid:
    if declared := re.match(r'"?sep=(.)"?[ ,;]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(text)
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise _too_many_cells()
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                rows.append((reader.line_num, stripped))
    except csv.Error as error:
        raise LinepackError(
            f"row {reader.line_num}: {error}. Look for a quote that is not closed."
        ) from None
    return Grid(rows, delimiter)


def _delimiter(text: str) -> str:
    """The one that splits most lines alike. A comma loses a tie, since it may be a decimal one."""
    lines = list(islice(filter(str.strip, io.StringIO(text[:1_000_000])), 200))
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def agreement(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in unquoted if delimiter in line)
        return max(counts.values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    return next(
        (d for d in _DELIMITERS if agreement(d) > max(1, agreement(best) / 2)),
        best if agreement(best) else ",",
    )


def _sheets(content: bytes) -> list[Grid]:
    import openpyxl  # slow to load

    grids, cells = [], 0
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as zipped:
            if sum(entry.file_size for entry in zipped.infolist()) > 8 * MOST_BYTES:
                raise _too_many_cells()
            is_stale = any(
                _UNCALCULATED.search(zipped.read(name))
                for name in zipped.namelist()
                if name.startswith("xl/worksheets/")
            )
            styles = zipped.read("xl/styles.xml") if "xl/styles.xml" in zipped.namelist() else b""
            is_styled = _TELLING_STYLE.search(styles) is not None
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            # A formula with no result must show as its text, and not pass for an empty cell.
            workbook = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=not is_stale
            )
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows, styled = [], _Styled()
                for number, row in enumerate(sheet.iter_rows(values_only=not is_styled), start=1):
                    if (cells := cells + len(row) + 1) > MOST_CELLS:
                        raise _too_many_cells()
                    row = styled.values(number, row) if is_styled else row
                    values = [
                        "" if v is None else v.strip() if isinstance(v, str) else v for v in row
                    ]
                    if any(value != "" for value in values):
                        rows.append((number, values))
                grids.append(
                    Grid(
                        rows,
                        "",
                        sheet.title,
                        sheet.sheet_state != "visible",
                        frozenset(styled.struck),
                    )
                )
    except LinepackError:
        raise
    except Exception:  # openpyxl raises many kinds
        raise LinepackError(
            "it is not a readable .xlsx workbook. Save it again, or as CSV."
        ) from None
    return grids


class _Styled:
    """Reads what the look of a sheet's cells says about their values."""

    def __init__(self) -> None:
        self.struck: set[int] = set()
        self._in_percent: set[int] = set()

    def values(self, number: int, row: Sequence[Any]) -> list[Any]:
        filled = {at: cell for at, cell in enumerate(row) if cell.value is not None}
        if 2 * sum(bool(cell.font.strike) for cell in filled.values()) > len(filled):
            self.struck.add(number)
        values = [cell.value for cell in row]
        for at, cell in filled.items():
            if isinstance(cell.value, str) and "%" in cell.value:
                self._in_percent.add(at)
            # A cell that shows 60% holds 0.6, which a heading in % would make 0.6%.
            elif (
                at in self._in_percent
                and cell.data_type == "n"
                and _SCALES.search(cell.number_format)
            ):
                values[at] = float(f"{100 * cell.value:.15g}")
        return values


def _too_many_cells() -> LinepackError:
    return LinepackError(f"it has more cells than the limit of {MOST_CELLS:,}. Split or thin it.")
