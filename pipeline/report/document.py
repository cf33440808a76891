"""A report as plain data. All text is literal: each format escapes it in its own way."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Marked:
    """A cell with a meaning that a format may show, such as `best` or `holds`."""

    text: str
    mark: str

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


@dataclass(frozen=True)
class Figure:
    title: str
    png: bytes
    note: str = ""


@dataclass(frozen=True)
class Paragraph:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Code:
    text: str


Block = Table | Figure | Paragraph | Code


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    folded: bool = False  # a page shows it on demand


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def percent(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.1f}"


def best_marked(values: list[float | None]) -> list[Cell]:
    top = max((value for value in values if value is not None), default=None)
    rivals = sum(value is not None for value in values) > 1
    return [Marked(percent(v), "best") if rivals and v == top else percent(v) for v in values]
