"""A report as plain data. All text is literal: each format escapes it in its own way."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipeline.report.canvas import Picture


@dataclass(frozen=True)
class Marked:
    """A cell with a meaning that a format may show, such as `best` or `holds`."""

    text: str
    mark: str
    code: str = ""  # what a program reads in place of the text

    def __str__(self) -> str:
        return self.text


Cell = str | Marked


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    columns: list[str]
    rows: list[list[Cell]]
    note: str = ""
    text_columns: int = 1  # the others hold numbers
    repeated_columns: int = 0  # in these first columns, a page shows a repeated value only once
    sentences: bool = False  # each row makes sense without the headings

    def rows_as_read(self) -> list[list[Cell]]:
        shown = []
        for above, row in zip([[], *self.rows], self.rows, strict=False):
            same = max(n for n in range(self.repeated_columns + 1) if above[:n] == row[:n])
            shown.append(["" if n < same else cell for n, cell in enumerate(row)])
        return shown

    def without_empty(self, headings: Iterable[str]) -> "Table":
        """Those of these columns of numbers that have nothing in them are left out."""
        headings = set(headings)
        kept = [
            n
            for n, heading in enumerate(self.columns)
            if heading not in headings or any(str(row[n]) for row in self.rows)
        ]
        rows = [[row[n] for n in kept] for row in self.rows]
        return replace(self, columns=[self.columns[n] for n in kept], rows=rows)


@dataclass(frozen=True)
class Figure:
    title: str
    picture: "Picture"
    note: str = ""
    name: str = ""  # of its files

    @property
    def png(self) -> bytes:
        return self.picture.png


@dataclass(frozen=True)
class Paragraph:
    text: str
    warning: bool = False
    answer: bool = False  # a page sets it large


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Key:
    """What the marks mean."""

    entries: list[Marked]


Block = Table | Figure | Paragraph | Code | Key


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    folded: bool = False  # a page shows it on demand


def is_best(cell: Cell) -> bool:
    return isinstance(cell, Marked) and cell.mark == "best"


def slug(text: str) -> str:
    return re.sub(r"\W+", "-", text.lower()).strip("-")[:60]


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def percent(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.1f}"


def best_marked(values: list[float | None]) -> list[Cell]:
    top = max((value for value in values if value is not None), default=None)
    rivals = sum(value is not None for value in values) > 1
    return [Marked(percent(v), "best") if rivals and v == top else percent(v) for v in values]
