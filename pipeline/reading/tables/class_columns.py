"""Labels that are written as a column of 0 and 1 for each class."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.datasets.base import Findings
from pipeline.reading.tables.source import ColumnBlock
from pipeline.reading.tables.table import DataTable

YES, NO = ["1", "1.0", "true", "x"], ["0", "0.0", "false", ""]


def _cells(column: pa.Array) -> pa.Array:
    return pc.utf8_lower(pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null("")))


def is_flag(table: DataTable, column: int) -> bool:
    return set(_cells(table.sample.columns[column]).to_pylist()) <= {*YES, *NO}


def with_label_column(table: DataTable, classes: list[int], is_guess: bool = False) -> DataTable:
    """The table with one column, `label`, in place of those. Two at once are `walk+talk`."""
    kept = [column for column in range(len(table.names)) if column not in classes]
    names = np.array([table.headings[column] for column in classes])

    def blocks(findings: Findings) -> Iterator[ColumnBlock]:
        if is_guess:
            what = "columns of 0 and 1 were read as classes; if wrongly, `exclude` their file"
            findings.warn(what, places=(table.path.name,))
        for lines, columns in table.blocks(findings):
            flags = [pc.is_in(_cells(columns[c]), pa.array(YES)) for c in classes]
            rows = np.column_stack([flag.to_numpy(zero_copy_only=False) for flag in flags])
            changes = np.concatenate([[True], (rows[1:] != rows[:-1]).any(1)])
            labels = ["+".join(names[row]) for row in rows[changes]]
            if both := tuple(compress(labels, rows[changes].sum(1) > 1)):
                what = (
                    "classes that hold at once were made one class; `classes` renames or drops it"
                )
                findings.warn(what, places=both)
            label = pa.array(labels, pa.string()).take(np.cumsum(changes) - 1)
            yield ColumnBlock(lines, [label, *(columns[column] for column in kept)])

    headings = ["label", *(table.headings[column] for column in kept)]
    units = ["", *(table.units[column] for column in kept)]
    source = replace(table.source, headings=headings, units=units, blocks=blocks)
    return DataTable(table.path, table.options, source)
