"""The report as HTML, and its tables as Markdown and CSV."""

import base64
import re
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pipeline.common.spreadsheet import as_csv
from pipeline.report.document import Cell, Figure, Marked, Paragraph, Section, Table, is_best, slug


def as_html(title: str, sections: list[Section]) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["kind"] = lambda value: type(value).__name__
    return environment.get_template("page.html.jinja").render(title=title, sections=sections)


def markdown_text(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore inside a word cannot start emphasis.
    return re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def as_markdown(table: Table) -> str:
    def line(cells: list[Cell] | list[str]) -> str:
        texts = (f"**{c}**" if is_best(c) else markdown_text(str(c)) for c in cells)
        return f"| {' | '.join(texts)} |"

    numbers = len(table.columns) - table.text_columns
    rule = "|" + " --- |" * table.text_columns + " ---: |" * numbers
    lines = [f"**{markdown_text(table.title)}**", "", line(table.columns), rule]
    lines += [line(row) for row in table.rows_as_read()]
    return "\n".join(lines + (["", markdown_text(table.note)] if table.note else [])) + "\n"


def picture_name(figure: Figure) -> str:
    return f"{slug(figure.title)}.png"


def as_markdown_page(sections: list[Section]) -> str:
    """Each section that has any blocks. A figure belongs beside the page, as `picture_name`."""
    parts = []
    for section in (section for section in sections if section.blocks):
        parts.append(f"## {markdown_text(section.title)}\n")
        for block in section.blocks:
            if isinstance(block, Table):
                parts.append(as_markdown(block))
            elif isinstance(block, Figure):
                parts.append(f"![{markdown_text(block.title)}]({picture_name(block)})\n")
            elif isinstance(block, Paragraph):
                parts.append(f"{markdown_text(block.text)}\n")
    return "\n".join(parts)


def as_table_csv(table: Table) -> str:
    """The note, which says what the figures rest on, goes in a last column."""

    def plain(cell: Cell) -> str:
        return cell.code or cell.text if isinstance(cell, Marked) else cell

    rows = ([*map(plain, row), table.note] for row in table.rows)
    return as_csv([[*table.columns, "note"], *rows])
