"""Paragraphs and tables as plain text."""

import re
import textwrap
from collections.abc import Iterable

from pipeline.report.document import Block, Code, Paragraph, Table

WIDTH = 100


def _table(table: Table) -> list[str]:
    rows = [table.columns, *([str(cell) for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if sum(widths) + 2 * len(widths) > WIDTH and table.sentences:
        sentences = (": ".join(filter(None, [row[0], *row[:0:-1]])) for row in rows[1:])
        indents = {"initial_indent": "  - ", "subsequent_indent": "    "}
        return [table.title, *(textwrap.fill(s, WIDTH, **indents) for s in sentences)]  # type: ignore[arg-type]
    aligners = [str.ljust if n < table.text_columns else str.rjust for n in range(len(widths))]
    lines = (
        "  ".join(a(c, w) for a, c, w in zip(aligners, row, widths, strict=True)) for row in rows
    )
    return [table.title, *(f"  {line}".rstrip() for line in lines)]


def as_text(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Table):
            parts.append("\n".join(_table(block)))
        elif isinstance(block, Paragraph):
            parts.append(textwrap.fill(block.text, WIDTH))
        elif isinstance(block, Code):
            parts.append(block.text.rstrip())
    # A label must not be able to send the terminal commands.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", "\n\n".join(parts))
