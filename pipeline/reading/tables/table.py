"""A table of any format: its columns' names and kinds, and its rows in blocks."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Annotated, Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import BeforeValidator, Field, PositiveInt, field_validator

from pipeline.common.config import Config, listed
from pipeline.common.errors import HarError, unknown
from pipeline.datasets.base import Findings
from pipeline.datasets.headings import name_key, phrase, role_of, split_heading, without_ids, words
from pipeline.reading.tables.dates import DateOrder, formatted_seconds, is_moment, to_seconds
from pipeline.reading.tables.encoding import LEGACY
from pipeline.reading.tables.layout import NoTable
from pipeline.reading.tables.members import File, format_of
from pipeline.reading.tables.numbers import (
    Decimals,
    find_decimals,
    is_missing,
    is_number,
    to_numbers,
)
from pipeline.reading.tables.source import ColumnBlock, RawTable, parquet_source
from pipeline.reading.tables.text import Text
from pipeline.reading.tables.zones import has_zone

CELLS_SAMPLED = 200
ROWS_KEPT = 300
SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".parquet", ".csv.gz", ".tsv.gz")
Kind = Literal["number", "moment", "text", "empty"]


class MissingColumn(HarError):
    pass


class TableOptions(Config):
    """Each is inferred from the file if left out."""

    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    header: list[PositiveInt] | Literal[False] | None = None  # its line or lines, from 1
    time_format: str | None = None  # as for strptime
    arrays: Annotated[list[str], BeforeValidator(listed)] | None = None  # of a .mat, .npz or JSON

    @field_validator("header", mode="before")
    @classmethod
    def _one_line(cls, header: Any) -> Any:
        return [header] if type(header) is int else header

    @field_validator("time_format")
    @classmethod
    def _has_fields(cls, form: str | None) -> str | None:
        if form and not re.fullmatch(r"[^%]*(%[aAbBdfHIjmMpSyYzZ][^%]*)+", form):
            raise ValueError(f"expected a format such as '%d/%m/%Y %H:%M:%S.%f', not {form!r}.")
        return form

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"unknown encoding '{name}'. Try utf-8 or cp1250.") from None


class DataTable:
    """Text or Parquet, unless a `source` is given. It holds only a sample of its rows."""

    def __init__(
        self, path: File, options: TableOptions | None = None, source: RawTable | None = None
    ) -> None:
        if not path.is_file():
            raise HarError(f"{path} is not a file. Check its path.")
        self.path = path
        self.options = options = options or TableOptions()
        if source is None and format_of(path) == ".parquet":
            source = parquet_source(path)
        elif source is None:
            text = Text(path, options.encoding, options.delimiter, options.header)
            source = text.source(options.date_order)
        self.source, self.headings, self.has_header = source, source.headings, source.has_header
        self.names = [split_heading(heading)[0] for heading in self.headings]
        self.phrases = list(map(phrase, self.headings))
        self.roles = list(map(role_of, self.headings))
        units = source.units or [""] * len(self.names)
        self.units = [split_heading(h)[1] or u for h, u in zip(self.headings, units, strict=True)]
        first = next(blocks := self.blocks(Findings()), None)
        if first is None:
            raise NoTable(f"{path} has a header and no rows. Remove it, or save it again.")
        self.is_small = next(blocks, None) is None  # all its rows are in one block
        spread = np.unique(np.linspace(0, len(first.lines) - 1, CELLS_SAMPLED).astype(int))
        self.sample = first.take(spread)
        self.top = first.take(np.arange(min(ROWS_KEPT, len(first.lines))))
        self._kinds = [self._kind(column) for column in range(len(self.names))]
        self.decimals = self._decimals()

    @property
    def has_guessed_encoding(self) -> bool:
        return self.source.parsing.get("encoding") == LEGACY and not self.options.encoding

    def place(self, line: int) -> str:
        return f"{self.path}, {self.source.item} {line}"

    def note(self, findings: Findings, what: str, lines: np.ndarray) -> None:
        findings.at(what, self.path.name, lines)

    def column(self, name: str) -> int | None:
        """The column of that heading, in any spelling and with any device's id."""
        if name in self.headings:
            return self.headings.index(name)
        keys = [name_key(heading) for heading in self.headings]
        if name_key(name) in keys:
            return keys.index(name_key(name))
        loose, wanted = [name_key(without_ids(n)) for n in self.names], name_key(without_ids(name))
        return loose.index(wanted) if loose.count(wanted) == 1 else None

    def columns_of(self, names: Iterable[str] | None) -> set[int]:
        """Of those names that it has."""
        return {column for name in names or () if (column := self.column(name)) is not None}

    def find(self, name: str, setting: str) -> int:
        if (column := self.column(name)) is None:
            problem = unknown("column", name, filter(None, self.names))
            raise MissingColumn(f"{self.path}: `{setting}`: {problem}")
        return column

    def cells(self, column: int) -> list[str]:
        """Some of the column's cells, spread over its first block."""
        return self.sample.columns[column].cast(pa.string()).fill_null("").to_pylist()

    def top_cells(self, column: int) -> list[str]:
        """Its first cells, in order."""
        return texts(self.top.columns[column])

    def kind(self, column: int) -> Kind:
        """What most of the column's first cells hold."""
        return self._kinds[column]

    def of_kind(self, *kinds: Kind) -> list[int]:
        return [column for column, kind in enumerate(self._kinds) if kind in kinds]

    def filled(self, columns: Iterable[int]) -> list[int]:
        return [column for column in columns if self.kind(column) != "empty"]

    def is_local(self, column: int) -> bool:
        """Of a column of moments: neither its cells nor its heading say their zone."""
        if {"utc", "gmt"} & set(words(self.headings[column])):
            return False
        return not any(map(has_zone, self.cells(column)))

    def _kind(self, column: int) -> Kind:
        if pa.types.is_temporal(self.sample.columns[column].type):
            return "moment"
        cells = [cell for cell in self.cells(column) if not is_missing(cell)]
        if not cells:  # a sample at even steps can miss a column that is filled at even steps
            top = self.top.columns[column].cast(pa.string()).drop_null().to_pylist()
            cells = [cell for cell in top if not is_missing(cell)]
        if not cells:
            return "empty"
        form = self.options.time_format
        if form and np.isfinite(formatted_seconds(cells, form)).mean() >= 0.5:
            return "moment"
        if sum(map(is_number, cells)) >= len(cells) / 2:
            return "number"
        return "moment" if sum(map(is_moment, cells)) >= len(cells) / 2 else "text"

    def _decimals(self) -> Decimals:
        if self.options.decimal is not None:
            return Decimals(self.options.decimal, self.options.decimal)
        numeric = map(self.cells, self.of_kind("number"))
        decimals, doubtful = find_decimals(chain.from_iterable(numeric))
        if doubtful is not None:
            raise HarError(
                f"{self.path}: the comma in {doubtful} is ambiguous: it may mark decimals or "
                "thousands. Set `decimal` to ',' or '.'.",
                cures=[{"decimal": ","}, {"decimal": "."}],
            )
        return decimals

    def blocks(self, findings: Findings) -> Iterator[ColumnBlock]:
        return (block for block in self.source.blocks(findings) if len(block.lines))

    def values(self, block: ColumnBlock, column: int) -> np.ndarray:
        """Numbers, or moments as seconds. NaN where there is neither."""
        cells, form = block.columns[column], self.options.time_format
        if self.kind(column) != "moment":
            return to_numbers(cells, self.decimals)[0]
        if form and pa.types.is_string(cells.type):
            seconds = formatted_seconds(texts(cells), form)
            if np.isfinite(seconds).any():  # a label file's times may be written otherwise
                return seconds
        order = self.options.date_order or self.source.stated.date_order
        return to_seconds(cells, order, str(self.path))


def texts(column: pa.Array) -> list[str]:
    return [text.strip() for text in column.cast(pa.string()).fill_null("").to_pylist()]
