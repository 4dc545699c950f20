"""Short tables that describe an object, for a terminal and for a notebook."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import islice

_MOST_ROWS = 12


@dataclass
class Summary:
    title: str
    remarks: Sequence[str] = ()
    tables: list[list[Sequence[str]]] = field(default_factory=list)

    def add(self, header: Sequence[str], rows: Iterable[Sequence[str]], count: int) -> None:
        more = [[f"and {count - _MOST_ROWS:,} more", *[""] * (len(header) - 1)]] * (
            count > _MOST_ROWS
        )
        if count:
            self.tables.append([header, *islice(rows, _MOST_ROWS), *more])

    def text(self) -> str:
        lines = [self.title, *self.remarks]
        for table in self.tables:
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            lines += [
                "",
                *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table),
            ]
        return "\n".join(lines)

    def html(self) -> str:
        pieces = [
            f"<p><strong>{escape(self.title)}</strong></p>",
            *(f"<p>{escape(r)}</p>" for r in self.remarks),
        ]
        for table in self.tables:
            rows = (
                "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in row)
                for tag, row in zip(["th"] + ["td"] * len(table), table, strict=False)
            )
            pieces.append(f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>")
        return "".join(pieces)


class Summarized:
    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def summary_of(subject: Summarized) -> Summary:
    return subject._summary()


def readable(value: float, unit: str) -> str:
    if unit == "Pa" and abs(value) >= 1e4:
        value, unit = value / 1e5, "bar"
    return f"{round(value, 12) + 0.0:.7g} {'' if unit == '1' else unit}".rstrip()
