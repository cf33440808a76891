"""A report as plain data. All text is literal: each format escapes it in its own way."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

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


class Compound(str):
    """Text that holds several values, such as an interval. A CSV file gives each a column."""

    parts: Mapping[str, str]  # by the ending of their column's heading

    @classmethod
    def of(cls, text: str, parts: Mapping[str, str]) -> "Compound":
        cell = cls(text)
        cell.parts = parts
        return cell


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

    @property
    def name_column(self) -> int:
        """The one that stays in view: the first of text that best tells the rows apart."""
        named = range(min(max(1, self.text_columns), len(self.columns)))
        if "method" in self.columns[: self.text_columns] and self.repeated_columns == 0:
            return self.columns.index("method")
        return max(named, key=lambda n: len({str(row[n]) for row in self.rows}), default=0)

    def rows_as_read(self) -> list[list[Cell]]:
        shown = []
        for above, row in zip([[], *self.rows], self.rows, strict=False):
            same = max(n for n in range(self.repeated_columns + 1) if above[:n] == row[:n])
            shown.append(["" if n < same else cell for n, cell in enumerate(row)])
        return shown

    @classmethod
    def of(
        cls,
        name: str,
        title: str,
        columns: Mapping[str, Iterable[Cell]] | Sequence[tuple[str, Iterable[Cell]]],
        note: str = "",
        text_columns: int = 1,
        repeated_columns: int = 0,
    ) -> "Table":
        """From headings with their cells. A column of numbers that has none is left out."""
        pairs = columns.items() if isinstance(columns, Mapping) else columns
        listed = [(heading, list(cells)) for heading, cells in pairs]
        kept = listed[:text_columns]
        kept += [(name, cells) for name, cells in listed[text_columns:] if any(map(str, cells))]
        rows = [list(row) for row in zip(*(cells for _, cells in kept), strict=True)]
        headings = [heading for heading, _ in kept]
        return cls(
            name, title, headings, rows, " ".join(note.split()), text_columns, repeated_columns
        )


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
    aside: bool = False  # a page sets it as a note


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Key:
    """What the marks mean."""

    entries: list[Marked]


@dataclass(frozen=True)
class ShortLists:
    """Short lists, side by side."""

    title: str
    lists: list[tuple[Marked, list[str]]]
    note: str = ""


@dataclass(frozen=True)
class Choice:
    """The reader sees one of the options, to begin with the first."""

    label: str
    options: "dict[str, list[Block]]"


@dataclass(frozen=True)
class ErrorView:
    content: dict[str, Any]  # for page.js


Block = Table | Figure | Paragraph | Code | Key | ShortLists | Choice | ErrorView


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    folded: bool = False  # a report shows it on demand, and `har publish` on its second page
    under: str = ""  # its entry in a report's menu, if it has none of its own
    group: str = ""  # the heading above that entry


def leaves(blocks: Iterable[Block]) -> Iterator[Block]:
    """With the blocks of every option in place of a choice."""
    for block in blocks:
        if isinstance(block, Choice):
            for option in block.options.values():
                yield from leaves(option)
        else:
            yield block


def is_best(cell: Cell) -> bool:
    return isinstance(cell, Marked) and cell.mark == "best"


def slug(text: str) -> str:
    return re.sub(r"\W+", "-", text.lower()).strip("-")[:60]


def counted(count: int, thing: str) -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def number(value: float | None, form: str) -> str:
    return "" if value is None or math.isnan(value) else form.format(value)


def percent(value: float | None) -> str:
    return "" if value is None else number(100 * value, "{:.1f}")
