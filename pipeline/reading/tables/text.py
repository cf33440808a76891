"""Delimited text, in blocks of rows that know their line numbers."""

import csv
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pipeline.common.errors import HarError
from pipeline.common.text import text_blocks
from pipeline.datasets.base import Findings
from pipeline.reading.tables.dates import DateOrder
from pipeline.reading.tables.encoding import LEGACY, encoding_of
from pipeline.reading.tables.layout import (
    COMMENT_MARKS,
    ONE_COLUMN,
    Header,
    find_layout,
    split_rows,
)
from pipeline.reading.tables.members import File, opened
from pipeline.reading.tables.numbers import is_missing, is_number
from pipeline.reading.tables.source import ColumnBlock, RawTable
from pipeline.reading.tables.titles import from_titles


def _decoded(path: File, encoding: str) -> Iterator[tuple[int, str]]:
    with opened(path) as stream:
        yield from text_blocks(stream, encoding, path)


class Text:
    def __init__(
        self, path: File, encoding: str | None, delimiter: str | None, header: Header
    ) -> None:
        self.path, self._encoding = path, encoding_of(path, encoding)
        self._guessed_encoding = self._encoding == LEGACY and not encoding
        head = next(_decoded(path, self._encoding), (1, ""))[1]
        self._layout = find_layout(path, head, delimiter, header)

    def source(self, order: DateOrder | None) -> RawTable:
        layout = self._layout
        stated = layout.stated or from_titles(layout.titles, order)
        parsing = {
            "encoding": self._encoding,
            "delimiter": None if layout.delimiter == ONE_COLUMN else layout.delimiter,
            "header": list(layout.header) or False,
        }
        return RawTable(
            layout.headings, self.blocks, layout.units, bool(layout.header), stated, "line", parsing
        )

    def blocks(self, findings: Findings) -> Iterator[ColumnBlock]:
        if self._guessed_encoding:
            what = f"not UTF-8, so read as {LEGACY}; if any name looks wrong, set `encoding`"
            findings.warn(what, places=(self.path.name,))
        for line, text in _decoded(self.path, self._encoding):
            if (skip := self._layout.first_line - line) > 0:
                line, text = line + skip, "".join(text.split("\n", skip)[skip:])
            if ending := self._layout.ending:
                text = f"{text}\n".replace(f"{ending}\n", "\n").replace(f"{ending} \n", "\n")
            try:
                yield self._quickly(line, text) or self._carefully(line, text, findings)
            except csv.Error:
                raise self._unclosed(f"line {line} or later") from None

    def _unclosed(self, place: str) -> HarError:
        return HarError(f"{self.path}, {place}: a quote is never closed. Remove or close it.")

    def _quickly(self, line: int, text: str) -> ColumnBlock | None:
        """Arrow's parser, for a block in which every line is a whole row."""
        delimiter, width = self._layout.delimiter, len(self._layout.headings)
        text = text.rstrip("\n")
        odd = (*COMMENT_MARKS, *"\x00\x1a\ufeff", ' "', f"\n{delimiter * (width - 1)}")
        # A search for one character is many times quicker, and mostly settles it.
        is_odd = any(all(each in text for each in mark) and mark in text for mark in odd)
        if not text or text[0] in (delimiter, "\n") or is_odd:
            return None
        names = [str(number) for number in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                # A thread of Arrow's that lets go of Python's memory at exit aborts the process.
                pa.BufferReader(pa.array([text], pa.large_string()).buffers()[2]),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != text.count("\n") + 1:  # a line was blank, or a cell held a break
            return None
        return ColumnBlock(
            np.arange(line, line + len(table)), [c.combine_chunks() for c in table.columns]
        )

    def _carefully(self, first_line: int, text: str, findings: Findings) -> ColumnBlock:
        delimiter, width = self._layout.delimiter, len(self._layout.headings)
        lines, rows, too_long = [], [], []
        for line, cells in split_rows(text, delimiter, first_line):
            commented = cells[0].startswith(COMMENT_MARKS) and not is_missing(cells[0])
            if commented and (len(cells) != width or is_number(cells[0].lstrip("#/% "))):
                continue
            if any("\n" in cell and cell.count(delimiter) >= max(2, width - 1) for cell in cells):
                raise self._unclosed(f"line {line}")
            if any(cells[width:]):
                too_long.append(line)
            elif cells[:width] != self._layout.headings or width == 1:
                lines.append(line)
                rows.append(cells[:width] + [""] * (width - len(cells)))
        if len(too_long) > max(1, len(rows) // 10) and not self._layout.ragged:
            raise HarError(
                f"{self.path}, line {too_long[0]}: more cells than the header's {width}, as on "
                f"{len(too_long) - 1:,} other lines. If text or numbers hold the delimiter "
                f"{delimiter!r}, put them in quotes."
            )
        findings.at("rows dropped for having more cells than the header", self.path.name, too_long)
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        return ColumnBlock(np.array(lines, np.int64), columns)
