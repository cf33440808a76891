"""What every format gives a table: headings, and blocks of rows."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.reading.tables.layout import MAX_COLUMNS
from pipeline.reading.tables.members import File, opened
from pipeline.reading.tables.titles import Stated


class ColumnBlock(NamedTuple):
    lines: np.ndarray
    columns: list[pa.Array]

    def where(self, keep: np.ndarray) -> "ColumnBlock":
        return ColumnBlock(self.lines[keep], [column.filter(keep) for column in self.columns])

    def take(self, rows: np.ndarray) -> "ColumnBlock":
        return ColumnBlock(self.lines[rows], [column.take(rows) for column in self.columns])

    @staticmethod
    def joined(blocks: "list[ColumnBlock]") -> "ColumnBlock":
        lines, columns = zip(*blocks, strict=True)
        joined = map(pa.concat_arrays, zip(*columns, strict=True))
        return ColumnBlock(np.concatenate(lines), list(joined))


@dataclass(frozen=True)
class RawTable:
    headings: list[str]
    blocks: Callable[[Findings], Iterator[ColumnBlock]]
    units: list[str] = field(default_factory=list)  # where they are not in the headings
    has_header: bool = True
    stated: Stated = field(default_factory=Stated)
    item: str = "row"  # what a place in it is called
    parsing: dict[str, Any] = field(default_factory=dict)  # the keys that would read it so
    windows: int = 0  # if it was cut into those already
    keys: tuple[str, ...] = ()  # that lead to it, in a file of several recordings or sensors


def numbered(batches: Iterable[list[pa.Array]]) -> Iterator[ColumnBlock]:
    row = 1
    for columns in batches:
        yield ColumnBlock(np.arange(row, row + len(columns[0])), columns)
        row += len(columns[0])


def _plain(column: pa.Array) -> pa.Array:
    """A Parquet column as numbers, times or plain strings."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_temporal, pa.types.is_decimal)
    if any(is_kind(column.type) for is_kind in kinds):
        return column
    if pa.types.is_nested(column.type):
        return pa.nulls(len(column), pa.string())
    return column.cast(pa.string())


@contextmanager
def _parquet(file: File) -> Iterator[pq.ParquetFile]:
    try:
        with opened(file) as stream:
            # Reading ahead would hold every row group that has been passed.
            yield pq.ParquetFile(stream, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise HarError(f"{file} is not a readable Parquet file ({error}). Save it again.") from None


def parquet_source(file: File) -> RawTable:
    def batches() -> Iterator[list[pa.Array]]:
        with _parquet(file) as parquet:
            for batch in parquet.iter_batches(use_threads=False):
                yield list(map(_plain, batch.columns))

    with _parquet(file) as parquet:
        headings = parquet.schema_arrow.names
    if len(headings) > MAX_COLUMNS:
        raise HarError(f"{file} has more than the limit of {MAX_COLUMNS:,} columns.")
    return RawTable(headings, lambda findings: numbered(batches()))
