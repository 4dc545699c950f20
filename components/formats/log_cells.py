"""The cells of a table of signals, column by column.

Only the head of a long file is read cell by cell. That tells its headings and its decimal mark, and
pandas then reads the rest. Whatever is no plain number there is judged as a cell of the head is.
"""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from components.core.arrays import Array, Flags, Indices
from components.core.errors import LinepackError
from components.core.files import PathLike
from components.formats.cell_numbers import NumberReader
from components.formats.grid import Grid, grids_in
from components.formats.text import decode, read_bytes

if TYPE_CHECKING:
    import pandas

MOST_LOG_BYTES = 2**30
_LONG_FROM, _HEAD_BYTES, _HEAD_ROWS = 2**20, 2**17, 400
_FEW_CELLS = 20_000

Objects = np.ndarray[Any, np.dtype[Any]]
Rest = Callable[[int, str, Mapping[int, str]], tuple[int, "pandas.DataFrame"]]
"""From a width, a decimal mark and the text columns' dtypes, to its first row's number and it."""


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
        return self.texts[row] if np.isnan(self.numbers[row]) else float(self.numbers[row])


def read_log(path: PathLike) -> tuple[list[Grid], Rest | None]:
    content = read_bytes(path, MOST_LOG_BYTES)
    if content.startswith(b"PAR1"):
        return _parquet(content)
    if len(content) < _LONG_FROM or content.startswith((b"PK\x03\x04", b"\xd0\xcf")):
        return grids_in(content, str(path)), None
    head = content[:_HEAD_BYTES]
    if not content.isascii() or b"\0" in head or b"\n" not in head:
        content = decode(content, str(path)).encode()
    end = cut = sum(len(line) + 1 for line in content[:_HEAD_BYTES].split(b"\n", _HEAD_ROWS)[:-1])
    while content.count(b'"', 0, cut) % 2 and cut > end / 2:
        cut = content.rfind(b"\n", 0, cut - 1) + 1
    (grid,) = grids_in(content[:cut], str(path))

    def rest(width: int, decimal: str, texts: Mapping[int, str]) -> tuple[int, "pandas.DataFrame"]:
        file = io.BytesIO(content)
        file.seek(cut)
        return content.count(b"\n", 0, cut) + 1, _frame(file, grid.delimiter, width, decimal, texts)

    return [grid], rest


def cells_of(rows: Sequence[tuple[int, list[Any]]], position: int) -> Cells:
    texts = np.empty(len(rows), object)
    texts[:] = [cells[position] if position < len(cells) else "" for _, cells in rows]
    return _of_texts(texts)


def with_rest(head: Cells, column: "pandas.Series", reader: NumberReader | None) -> Cells:
    """Without a `reader` of numbers, it stays text."""
    import pandas

    values, count = column.to_numpy(), len(head.texts)
    if not reader and values.dtype == object:
        return _of_texts(np.concatenate([head.texts, values]))
    if reader and values.dtype.kind in "fiu" and not np.isinf(values).any():
        with suppress(LinepackError):  # it is raised again where the cell's place is known
            if None not in (read := [np.nan if x == "" else reader.read(x) for x in head.texts]):
                return _of_numbers(np.concatenate([np.array(read, float), values]))
    decimal = reader and reader.decimal_mark
    found = Cells(np.full(count + len(values), np.nan), np.full(count + len(values), "", object))
    found.texts[:count] = head.texts
    numbers, texts = found.at(slice(count, None))
    if decimal and values.dtype.kind in "fiu":
        numbers[:] = values
    elif decimal == ".":
        numbers[:] = pandas.to_numeric(values, errors="coerce")
    elif decimal:
        swapped = str.maketrans(",.", ".,")
        plain = [x.translate(swapped) if isinstance(x, str) else x for x in values.tolist()]
        numbers[:] = pandas.to_numeric(plain, errors="coerce")
    if len(odd := np.flatnonzero(~np.isfinite(numbers))):
        odd = odd[~pandas.isna(values[odd])]
        numbers[odd], texts[odd] = np.nan, values[odd]
    return found


def distinct(texts: Objects) -> tuple[Indices, Objects]:
    """The place of each among those that differ, which are in the order of their first rows."""
    if len(texts) > _FEW_CELLS:
        import pandas

        return pandas.factorize(texts)
    places: dict[object, int] = {}
    codes = np.array([places.setdefault(x, len(places)) for x in texts.tolist()], int)
    return codes, np.fromiter(places, object, len(places))


def _of_numbers(numbers: Array) -> Cells:
    """The other half is one value seen many times, which takes no memory."""
    return Cells(numbers, np.broadcast_to(np.array("", object), numbers.shape))


def _of_texts(texts: Objects) -> Cells:
    return Cells(np.broadcast_to(np.nan, texts.shape), texts)


def _frame(
    file: io.BytesIO, delimiter: str, width: int, decimal: str, texts: Mapping[int, str]
) -> "pandas.DataFrame":
    """It has one column more, which is empty in a sound file."""
    import pandas  # slow to load

    try:
        with warnings.catch_warnings(action="ignore"):  # of columns with both words and numbers
            return pandas.read_csv(
                file,
                sep=delimiter,
                names=range(width + 1),
                index_col=False,
                dtype=dict(texts),
                decimal=decimal,
                keep_default_na=False,
                na_values={at: [""] for at in range(width + 1) if at not in texts},
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except ValueError:
        raise LinepackError(
            "a row has more cells than there are headings, or a quote that is not closed. "
            "Correct it."
        ) from None


def _parquet(content: bytes) -> tuple[list[Grid], Rest]:
    if not find_spec("pyarrow"):
        raise LinepackError(
            'Parquet needs an extra. Run pip install ".[parquet]" in linepack\'s folder.'
        )
    import pandas

    try:
        frame = pandas.read_parquet(io.BytesIO(content))
    except Exception:  # pyarrow raises many kinds
        raise LinepackError("it is not a readable Parquet file. Save it again.") from None
    if frame.index.dtype.kind not in "iu" or any(frame.index.names):
        frame = frame.reset_index(names=[name or "time" for name in frame.index.names])
    header = [str(name) for name in frame.columns]
    frame = pandas.DataFrame({at: _as_in_text(x) for at, (_, x) in enumerate(frame.items())})
    head = frame[:_HEAD_ROWS].astype(object).where(frame[:_HEAD_ROWS].notna(), "")
    rows = list(enumerate([header, *head.to_numpy().tolist()], start=1))
    return [Grid(rows)], lambda *_: (_HEAD_ROWS + 2, frame[_HEAD_ROWS:])


def _as_in_text(column: "pandas.Series") -> Any:
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy()
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind != "M":
        return column.astype(str).where(column.notna(), "").to_numpy(object)
    codes, moments = column.factorize()
    zone = "naive" if column.dt.tz is None else "UTC"
    texts = np.datetime_as_string(moments.to_numpy("datetime64[us]"), timezone=zone)  # type: ignore[call-overload]
    return np.append(texts.astype(object), "")[codes]
