"""Paragraphs and tables as plain text."""

import io
import re
import textwrap
from collections.abc import Iterable

import rich.table
from rich.console import Console
from rich.text import Text

from pipeline.report.document import Block, Cell, Code, Paragraph, Table

WIDTH = 100
CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # a label must not command the terminal


def _sentences(table: Table) -> str:
    rows = ([str(cell) for cell in row] for row in table.rows)
    sentences = (": ".join(filter(None, [row[0], *row[:0:-1]])) for row in rows)
    items = (
        textwrap.fill(s, WIDTH, initial_indent="  - ", subsequent_indent="    ") for s in sentences
    )
    return "\n".join(items)


def _grid(table: Table) -> str:
    """As wide as it needs to be, since a wrapped name or path cannot be copied."""
    grid = rich.table.Table(box=None, padding=(0, 0, 0, 2))
    for place, heading in enumerate(table.columns):
        grid.add_column(_plain(heading), justify="left" if place < table.text_columns else "right")
    for row in table.rows:
        grid.add_row(*map(_plain, row))
    console = Console(
        file=(text := io.StringIO()), width=10_000, color_system=None, force_jupyter=False
    )
    console.print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _plain(cell: Cell) -> Text:
    return Text(CONTROLS.sub("?", str(cell)))  # never read as rich's markup


def _table(table: Table) -> str:
    grid = _grid(table)
    too_wide = table.sentences and max(map(len, grid.splitlines())) > WIDTH
    return f"{table.title}\n{_sentences(table) if too_wide else grid}"


def as_text(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Table):
            parts.append(_table(block))
        elif isinstance(block, Paragraph):
            parts.append(textwrap.fill(block.text, WIDTH))
        elif isinstance(block, Code):
            parts.append(block.text.rstrip())
    return CONTROLS.sub("?", "\n\n".join(parts))
