"""The cells of a table of signals, column by column.

The head of a file tells its headings and its decimal mark. pandas then reads all that lies under
the headings, and whatever is no plain number there is judged cell by cell.
"""

import io
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas

from components.files.tables.grid import Grid, grids_in, is_workbook
from components.files.tables.table import COMMENT, Table
from components.files.text import decode, read_bytes
from components.support.arrays import Array, Flags, Indices
from components.support.errors import LinepackError
from components.support.files import PathLike

MOST_LOG_BYTES = 2**30
_HEAD_ROWS = 400
_EXACT_UP_TO = 2**24  # bytes. Past that, a number of 17 digits may be off in its last one

Objects = np.ndarray[Any, np.dtype[Any]]


class Cells(NamedTuple):
    numbers: Array
    """NaN where a cell was not read as one yet."""
    texts: Objects

    def at(self, rows: Indices | Flags | slice) -> "Cells":
        if self.texts.strides == (0,):
            return _of_numbers(self.numbers[rows])
        if self.numbers.strides == (0,):
            return _of_texts(self.texts[rows])
        return Cells(self.numbers[rows], self.texts[rows])

    def is_empty(self) -> Flags:
        return np.isnan(self.numbers) & (self.texts == "")

    def cell(self, row: int) -> object:
        if np.isnan(number := float(self.numbers[row])):
            return self.texts[row]
        return int(number) if number.is_integer() else number


@dataclass(frozen=True)
class LogFile:
    grids: list[Grid]
    """A workbook's sheets, or else the head of the file."""
    whole: bytes | pandas.DataFrame | None = None

    def body(
        self, table: Table, skipped: Sequence[int], decimal: str, types: Mapping[int, str]
    ) -> tuple[pandas.DataFrame, list[int]]:
        """The rows by their numbers, and the numbers of comments and repeated headings.

        A text has one column more than headings, which is empty in a sound file. `types` are those
        of the columns that are to stay text.
        """
        if isinstance(self.whole, pandas.DataFrame):
            return self.whole, []
        if self.whole:
            return _parsed(
                self.whole, table, max(skipped, default=table.header_row), decimal, types
            )
        rows = {number: cells for number, cells in table.rows() if number not in skipped}
        noise = [number for number, cells in rows.items() if table.is_noise(cells)]
        frame = pandas.DataFrame(list(rows.values()), list(rows), dtype=object).drop(noise)
        return frame.reindex(columns=range(len(table.headings))), noise


def read_log(path: PathLike) -> LogFile:
    content = read_bytes(path, MOST_LOG_BYTES)
    if content.startswith(b"PAR1"):
        return _parquet(content)
    if is_workbook(content):
        return LogFile(grids_in(content, str(path)))
    content = decode(content, str(path)).encode()
    head = content[: _end_of_line(content, _HEAD_ROWS)]
    while head.count(b'"') % 2 and head.count(b"\n") > _HEAD_ROWS / 2:
        head = head[: head.rfind(b"\n", 0, -1) + 1]
    return LogFile(grids_in(head, str(path)), content)


def cells_of(column: pandas.Series, decimal: str | None) -> Cells:
    """Without a `decimal` mark, its texts stay texts."""
    values = column.to_numpy()
    if values.dtype.kind in "fiub" and not np.isinf(values).any():
        return _of_numbers(values.astype(float, copy=False))
    if not decimal:
        return _of_texts(column.to_numpy(object, na_value=""))
    plain = values
    if decimal == ",":
        swapped = str.maketrans(",.", ".,")
        plain = [x.translate(swapped) if isinstance(x, str) else x for x in values.tolist()]
    numbers = np.array(pandas.to_numeric(plain, errors="coerce"), float)
    texts, odd = np.full(len(values), "", object), np.flatnonzero(~np.isfinite(numbers))
    odd = odd[~pandas.isna(values[odd])]
    numbers[odd], texts[odd] = np.nan, [str(x).strip() for x in values[odd]]
    return Cells(numbers, texts)


def _of_numbers(numbers: Array) -> Cells:
    """The other half is one value seen many times, which takes no memory."""
    return Cells(numbers, np.broadcast_to(np.array("", object), numbers.shape))


def _of_texts(texts: Objects) -> Cells:
    return Cells(np.broadcast_to(np.nan, texts.shape), texts)


def _end_of_line(content: bytes, number: int) -> int:
    found = re.match(rb"(?:.*\n?){0,%d}" % number, content)
    return found.end() if found else 0


def _parsed(
    content: bytes, table: Table, after: int, decimal: str, types: Mapping[int, str]
) -> tuple[pandas.DataFrame, list[int]]:
    width, delimiter = len(table.headings), table.grid.delimiter
    start, end = (_end_of_line(content, table.header_row - x) for x in (1, 0))
    # Rows above and noise become empty, so that each row keeps its number. The first is widened,
    # since pandas takes the number of columns from it.
    body = b"\n" + content[_end_of_line(content, after) :]
    forms = [rb'[ "]*(?:%s).*' % COMMENT.encode()] * (b"#" in body or b"$" in body)
    forms += [re.escape(content[start:end].rstrip(b"\n")) + b"$"] * (table.header_row > 0)
    noise, kept, at, number = [], [delimiter.encode() * width], 0, after
    for found in re.finditer(rb"(?m)\n(?:%s)" % b"|".join(forms), body) if forms else ():
        noise.append(number := number + body.count(b"\n", at, found.end()))
        kept.append(body[at : found.start() + 1])
        at = found.end()
    try:
        with warnings.catch_warnings(action="ignore"):  # of columns with both words and numbers
            frame = pandas.read_csv(
                io.BytesIO(b"".join([*kept, body[at:]])),
                sep=delimiter,
                header=None,
                # This lets a row be longer. A list would too, but fails after the first chunk.
                usecols=lambda _: True,
                dtype=dict(types),
                decimal=decimal,
                float_precision="round_trip" if len(body) < _EXACT_UP_TO else "high",
                keep_default_na=False,
                na_values={at: [""] for at in range(width + 1) if at not in types},
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except ValueError:
        raise LinepackError("it has a quote that is not closed. Correct it.") from None
    return frame.set_axis(frame.index + after)[1:], noise


def _parquet(content: bytes) -> LogFile:
    if not find_spec("pyarrow"):
        raise LinepackError(
            'Parquet needs an extra. Run pip install ".[parquet]" in linepack\'s folder.'
        )
    try:
        frame = pandas.read_parquet(io.BytesIO(content))
    except Exception:  # pyarrow raises many kinds
        raise LinepackError("it is not a readable Parquet file. Save it again.") from None
    if frame.index.dtype.kind not in "iu" or any(frame.index.names):
        names = [name or "time" for name in frame.index.names]
        frame = frame.reset_index(names=names, drop=set(names) <= set(frame), allow_duplicates=True)
    header = [str(name) for name in frame.columns]
    frame = pandas.DataFrame({at: _as_in_text(x) for at, (_, x) in enumerate(frame.items())})
    head = frame[:_HEAD_ROWS].astype(object).where(frame[:_HEAD_ROWS].notna(), "")
    rows = list(enumerate([header, *head.to_numpy().tolist()], start=1))
    return LogFile([Grid(rows)], frame.set_axis(frame.index + 2))


def _as_in_text(column: pandas.Series) -> Any:
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy()
    if column.dtype.kind in "fiub":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind != "M":
        return column.astype(str).where(column.notna(), "").to_numpy(object)
    codes, moments = column.factorize()
    zone = "naive" if column.dt.tz is None else "UTC"
    texts = np.datetime_as_string(moments.to_numpy("datetime64[us]"), timezone=zone)  # type: ignore[call-overload]
    return np.append(texts.astype(object), "")[codes]
