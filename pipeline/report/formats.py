"""Pages as Markdown, and tables as Markdown, CSV and LaTeX."""

import math
import re
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from pipeline.common.spreadsheet import as_csv
from pipeline.report.document import (
    Cell,
    Code,
    Compound,
    Figure,
    Marked,
    Paragraph,
    Section,
    Table,
    is_best,
    slug,
)

# Styler's own escaping leaves <, >, | and the symbols that pdfLaTeX lacks, and reaches no caption.
LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
    | {"*": "{*}", "×": r"$\times$", "−": "$-$", "–": "--", "…": r"\ldots{}", "\n": " "}
)
HEADING_WIDTH, CELL_WIDTH = 10, 34  # in characters, past which LaTeX wraps them
WRAPPED = f"p{{{CELL_WIDTH // 2}em}}"
LINES = 30  # of a float, which leaves room for its caption on a page of the article class
SHRUNK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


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
            elif isinstance(block, Code):
                parts.append(textwrap.indent(block.text.rstrip(), "    ") + "\n")
    return "\n".join(parts)


def _parts(cell: Cell) -> Mapping[str, str]:
    text = cell.code or cell.text if isinstance(cell, Marked) else cell
    if isinstance(text, Compound):
        return text.parts
    return {"": text} if text else {}


def as_table_csv(table: Table) -> str:
    """An interval takes two columns. The note, on what the figures rest on, takes the last."""
    rows = [list(map(_parts, row)) for row in table.rows]
    columns = [
        (n, ending)
        for n in range(len(table.columns))
        for ending in dict.fromkeys(ending for row in rows for ending in row[n]) or [""]
    ]
    headings = (f"{table.columns[n]} {ending}".strip() for n, ending in columns)
    values = ([*(row[n].get(ending, "") for n, ending in columns), table.note] for row in rows)
    return as_csv([[*headings, "note"], *values])


def _latex(cell: Cell) -> str:
    text = str(cell).translate(LATEX_ESCAPES)
    return rf"\textbf{{{text}}}" if is_best(cell) else text


def _latex_heading(text: str) -> str:
    lines = textwrap.wrap(text, HEADING_WIDTH, break_long_words=False, break_on_hyphens=False)
    return r"\shortstack{" + r"\\".join(map(_latex, lines)) + "}"


def as_latex(table: Table, subject: str = "") -> str:
    """Floats that fit a page. `subject` heads the caption, since a paper has no heading above."""
    title = ": ".join(filter(None, [subject, table.title]))
    label = "tab:" + re.sub(r"[^A-Za-z0-9_.-]", lambda found: f"-{ord(found[0]):x}", table.name)
    lengths = pd.DataFrame(table.rows, columns=range(len(table.columns))).map(lambda c: len(str(c)))
    alignments = "l" * table.text_columns + "r" * (len(table.columns) - table.text_columns)
    columns = "".join(np.where(lengths.max() > CELL_WIDTH, WRAPPED, list(alignments)))
    lines = np.ceil(lengths.max(axis=1) / CELL_WIDTH).clip(lower=1).cumsum().to_numpy()
    # Pages of about equal length, so that no row is left alone on the last.
    pages = (lines - 1) * math.ceil(lines.max(initial=1) / LINES) // lines.max(initial=1)
    floats = [r"% Needs \usepackage{booktabs,graphicx}" + "\n"]
    for count, page in enumerate(np.unique(pages), 1):
        rows = replace(table, rows=list(compress(table.rows, pages == page))).rows_as_read()
        more, suffix = (", continued", f"-{count}") if count > 1 else ("", "")
        styler = pd.DataFrame(rows).style.hide().format(_latex)
        styler.format_index(lambda n: _latex_heading(table.columns[n]), axis="columns")
        text = styler.to_latex(
            column_format=columns,
            position="tbp",
            position_float="centering",
            hrules=True,
            label=label + suffix,
            caption=_latex(f"{title}{more}. {table.note}".strip()),
        )
        text = text.replace(
            r"\begin{tabular}", f"\\small\\smallskip\n{SHRUNK_TO_FIT}\n\\begin{{tabular}}"
        )
        floats.append(text.replace(r"\end{tabular}", r"\end{tabular}}"))
    return "".join(floats)
