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


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def percent(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.1f}"


def best_marked(values: list[float | None]) -> list[Cell]:
    top = max((value for value in values if value is not None), default=None)
    rivals = sum(value is not None for value in values) > 1
    return [Marked(percent(v), "best") if rivals and v == top else percent(v) for v in values]
