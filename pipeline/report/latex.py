"""A table as LaTeX floats that fit a page. They need the packages booktabs and graphicx."""

import math
import re
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

from pipeline.report.document import Cell, Table, is_best

ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"},
    **{"*": "{*}", "×": r"$\times$", "−": "$-$", "–": "--", "…": r"\ldots{}", "\n": " "},
}
HEADING_WIDTH, CELL_WIDTH = 10, 34  # in characters, past which they wrap
LINES = 32  # leaves room for the caption on a page of the article class
SHRUNK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


def _escaped(text: Cell) -> str:
    return "".join(ESCAPES.get(character, character) for character in str(text))


def _wrapped(text: Cell, width: int) -> list[str]:
    return textwrap.wrap(str(text), width, break_long_words=False, break_on_hyphens=False)


def _cell(cell: Cell, width: int, side: str, anchor: str) -> str:
    if len(lines := _wrapped(cell, width)) > 1:
        stacked = r"\\".join(map(_escaped, lines))
        return f"\\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{stacked}\\end{{tabular}}"
    return f"\\textbf{{{_escaped(cell)}}}" if is_best(cell) else _escaped(cell)


def _pages(table: Table) -> Iterator[Table]:
    """Of about equal length, so that no row is left alone on the last."""
    lines = [max(1, *(len(_wrapped(cell, CELL_WIDTH)) for cell in row)) for row in table.rows]
    length = sum(lines) / math.ceil(sum(lines) / LINES) if lines else 1
    pages: list[list[list[Cell]]] = [[]]
    for row, end in zip(table.rows, accumulate(lines), strict=True):
        if pages[-1] and end - 0.5 > length * len(pages):
            pages.append([])
        pages[-1].append(row)
    return (replace(table, rows=rows) for rows in pages)


def _float(table: Table, caption: str, label: str) -> list[str]:
    sides = "l" * table.text_columns + "r" * (len(table.columns) - table.text_columns)

    def line(cells: list[Cell] | list[str], width: int, anchor: str) -> str:
        texts = (_cell(c, width, side, anchor) for c, side in zip(cells, sides, strict=True))
        return " & ".join(texts) + r" \\"

    return [
        *(r"\begin{table}[tbp]", r"\centering", r"\small"),
        *(f"\\caption{{{_escaped(caption)}}}", f"\\label{{{label}}}", r"\smallskip"),
        *(SHRUNK_TO_FIT, f"\\begin{{tabular}}{{{sides}}}"),
        *(r"\toprule", line(table.columns, HEADING_WIDTH, "b"), r"\midrule"),
        *(line(row, CELL_WIDTH, "t") for row in table.rows_as_read()),
        *(r"\bottomrule", r"\end{tabular}}", r"\end{table}"),
    ]


def as_latex(table: Table, subject: str = "") -> str:
    """`subject` says what the table is part of, since a paper has no heading above it."""
    title = ": ".join(filter(None, [subject, table.title]))
    label = "tab:" + re.sub(r"[^A-Za-z0-9_.-]", lambda found: f"-{ord(found[0]):x}", table.name)
    lines = [r"% Needs \usepackage{booktabs,graphicx}"]
    for number, page in enumerate(_pages(table), 1):
        more, suffix = (", continued", f"-{number}") if number > 1 else ("", "")
        lines += _float(page, f"{title}{more}. {table.note}".strip(), label + suffix)
    return "\n".join(lines) + "\n"
