"""A CSV, TSV or Parquet file, read in blocks of rows that know their line numbers."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from pydantic import Field, field_validator

from pipeline.config import Config
from pipeline.datasets.base import Findings
from pipeline.datasets.tables.dates import DateOrder, is_moment
from pipeline.datasets.tables.encoding import LEGACY, detect_encoding, text_blocks
from pipeline.datasets.tables.layout import COMMENT_MARKS, MAX_COLUMNS, find_layout, split_rows
from pipeline.datasets.tables.names import name_key, split_heading
from pipeline.datasets.tables.numbers import Decimals, find_decimals, is_missing, is_number
from pipeline.errors import HarError, unknown

CELLS_SAMPLED = 200
SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".parquet", ".csv.gz", ".tsv.gz")
Kind = Literal["number", "moment", "text", "empty"]


class TableOptions(Config):
    """Each is inferred from the file if left out."""

    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"unknown encoding '{name}'. Try utf-8 or cp1250.") from None


class Block(NamedTuple):
    lines: np.ndarray
    columns: list[pa.Array]


class Table:
    def __init__(self, path: Path, options: TableOptions | None = None) -> None:
        if not path.is_file():
            raise HarError(f"{path} is not a file. Check its path.")
        self.path, self.options = path, options or TableOptions()
        self.is_parquet = path.suffix.lower() == ".parquet"
        self.has_header, self._guessed_encoding = True, False
        if self.is_parquet:
            self.headings = self._parquet().schema_arrow.names
            units = [""] * len(self.headings)
        else:
            self._encoding = self.options.encoding or detect_encoding(path)
            self._guessed_encoding = self._encoding == LEGACY and not self.options.encoding
            head = next(text_blocks(path, self._encoding), (1, ""))[1]
            self._layout = find_layout(path, head, self.options.delimiter)
            self.headings, units = self._layout.headings, self._layout.units
            self.has_header = self._layout.has_header
        self.names = [split_heading(heading)[0] for heading in self.headings]
        self.units = [split_heading(h)[1] or u for h, u in zip(self.headings, units, strict=True)]
        first = next(self.blocks(Findings()), None)
        if first is None:
            raise HarError(f"{path} has a header and no rows. Remove it, or save it again.")
        self._first = first
        self.samples = [_sample(column) for column in first.columns]
        self.decimals = self._decimals()

    def place(self, line: int) -> str:
        return f"{self.path}, {'row' if self.is_parquet else 'line'} {line}"

    def note(self, findings: Findings, what: str, lines: np.ndarray) -> None:
        if len(lines):
            places = tuple(f"{self.path.name}:{line}" for line in lines[: Findings.PLACES_KEPT])
            findings.add(what, len(lines), places)

    def find(self, name: str, setting: str) -> int:
        keys = [name_key(heading) for heading in self.headings]
        if name in self.headings:
            return self.headings.index(name)
        if name_key(name) not in keys:
            problem = unknown("column", name, filter(None, self.names))
            raise HarError(f"{self.path}: `{setting}`: {problem}")
        return keys.index(name_key(name))

    def kind(self, column: int) -> Kind:
        """What most of the column's first cells hold."""
        stored = self._first.columns[column].type
        if pa.types.is_temporal(stored):
            return "moment"
        cells = [cell for cell in self.samples[column] if not is_missing(cell)]
        if not cells:
            return "empty"
        if sum(map(is_number, cells)) >= len(cells) / 2:
            return "number"
        return "moment" if sum(map(is_moment, cells)) >= len(cells) / 2 else "text"

    def _decimals(self) -> Decimals:
        if self.options.decimal is not None:
            return Decimals(self.options.decimal, self.options.decimal)
        numeric = (cells for n, cells in enumerate(self.samples) if self.kind(n) == "number")
        decimals, doubtful = find_decimals(chain.from_iterable(numeric))
        if doubtful is not None:
            raise HarError(
                f"{self.path}: the comma in {doubtful} is ambiguous: it may mark decimals or "
                "thousands. Set `decimal` to ',' or '.'."
            )
        return decimals

    def blocks(self, findings: Findings) -> Iterator[Block]:
        if self._guessed_encoding:
            what = f"not UTF-8, so read as {LEGACY}; if any name looks wrong, set `encoding`"
            findings.add(what, places=(self.path.name,))
        blocks = self._parquet_blocks() if self.is_parquet else self._text_blocks(findings)
        return (block for block in blocks if len(block.lines))

    def _parquet(self) -> pq.ParquetFile:
        try:
            file = pq.ParquetFile(self.path)
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from None
        if len(file.schema_arrow) > MAX_COLUMNS:
            raise HarError(f"{self.path} has more than the limit of {MAX_COLUMNS:,} columns.")
        return file

    def _damaged(self, error: Exception) -> HarError:
        return HarError(f"{self.path} is not a readable Parquet file ({error}). Save it again.")

    def _parquet_blocks(self) -> Iterator[Block]:
        row = 1
        try:
            for batch in self._parquet().iter_batches():
                yield Block(np.arange(row, row + len(batch)), list(map(_plain, batch.columns)))
                row += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from None

    def _text_blocks(self, findings: Findings) -> Iterator[Block]:
        for line, text in text_blocks(self.path, self._encoding):
            if (skip := self._layout.first_line - line) > 0:
                line, text = line + skip, "".join(text.split("\n", skip)[skip:])
            try:
                yield self._quickly(line, text) or self._carefully(line, text, findings)
            except csv.Error:
                raise HarError(
                    f"{self.place(line)} or later: a quote is never closed. Remove or close it."
                ) from None

    def _quickly(self, line: int, text: str) -> Block | None:
        """Arrow's parser, for a block in which every line is a whole row."""
        delimiter, width = self._layout.delimiter, len(self.headings)
        text = text.rstrip("\n")
        odd = (
            "#",
            "//",
            "%",
            "\x00",
            "\x1a",
            "\ufeff",
            ' "',
            "\n\n",
            f"\n{delimiter * (width - 1)}",
        )
        if not text or text[0] in (delimiter, "\n") or any(mark in text for mark in odd):
            return None
        names = [str(number) for number in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                io.BytesIO(text.encode()),
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != text.count("\n") + 1:
            return None
        return Block(
            np.arange(line, line + len(table)), [c.combine_chunks() for c in table.columns]
        )

    def _carefully(self, first_line: int, text: str, findings: Findings) -> Block:
        delimiter, width = self._layout.delimiter, len(self.headings)
        lines, rows, too_long = [], [], []
        for line, cells in split_rows(text, delimiter, first_line):
            commented = cells[0].startswith(COMMENT_MARKS) and not is_missing(cells[0])
            if commented and (len(cells) != width or is_number(cells[0].lstrip("#/% "))):
                continue
            if any("\n" in cell and cell.count(delimiter) >= max(2, width - 1) for cell in cells):
                raise HarError(f"{self.place(line)}: a quote is never closed. Remove or close it.")
            if any(cells[width:]):
                too_long.append(line)
            elif cells[:width] != self.headings or width == 1:
                lines.append(line)
                rows.append(cells[:width] + [""] * (width - len(cells)))
        if len(too_long) > max(1, len(rows) // 10):
            raise HarError(
                f"{self.place(too_long[0])}: more cells than the header's {width}, as on "
                f"{len(too_long) - 1:,} other lines. If text or numbers hold the delimiter "
                f"{delimiter!r}, put them in quotes."
            )
        self.note(
            findings, "rows dropped for having more cells than the header", np.array(too_long)
        )
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        return Block(np.array(lines, np.int64), columns)


def _plain(column: pa.Array) -> pa.Array:
    """A Parquet column as numbers, times or plain strings."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_temporal, pa.types.is_decimal)
    if any(is_kind(column.type) for is_kind in kinds):
        return column
    return (
        pa.nulls(len(column), pa.string())
        if pa.types.is_nested(column.type)
        else column.cast(pa.string())
    )


def _sample(column: pa.Array) -> list[str]:
    spread = np.unique(np.linspace(0, len(column) - 1, CELLS_SAMPLED).astype(int))
    return column.take(spread).cast(pa.string()).fill_null("").to_pylist()
