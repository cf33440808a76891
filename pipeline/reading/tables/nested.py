"""A file of nested data as tables. Only the last one opened is held in memory."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.datasets.headings import role_of
from pipeline.reading.tables import documents, trees
from pipeline.reading.tables.branches import Branch, LeafTree
from pipeline.reading.tables.layout import MAX_COLUMNS, NoTable
from pipeline.reading.tables.leaves import leaves_of
from pipeline.reading.tables.members import File, format_of
from pipeline.reading.tables.source import ColumnBlock, RawTable, numbered

SUFFIXES = (*documents.SUFFIXES, *trees.OPENERS)
ROWS_AT_ONCE = 2**17


class NestedFile(NamedTuple):
    file: File
    beside: tuple[tuple[str, File], ...]  # arrays in files of their own, each with its name
    encoding: str | None
    wanted: tuple[str, ...]
    listing: object  # new each time that the file is listed, as it may have changed


class Opened(NamedTuple):
    signals: list[Branch]
    labels: list[Branch]
    missed: list[str]
    unused: list[str]  # tables that name no sensor, beside those of motion
    rows: list[documents.Row]  # of a JSON file that holds no signal


@lru_cache(maxsize=1)
def _opened(nested_file: NestedFile) -> Opened:
    file, is_json = nested_file.file, format_of(nested_file.file) in documents.SUFFIXES
    content = documents.document(file, nested_file.encoding) if is_json else trees.tree_of(file)
    if nested_file.beside:
        content |= {name: trees.tree_of(other)["column"] for name, other in nested_file.beside}
    try:
        tree = LeafTree(dict(leaves_of(content)), nested_file.wanted)
        signals = tree.signals()
        moves = any(branch.moves for branch in signals)
        rows = documents.rows_of(content) if is_json and not (moves or nested_file.wanted) else []
    except RecursionError:
        raise HarError(f"{file} is nested too deeply to read. Export it as a table.") from None
    except (HarError, ValueError) as error:
        raise HarError(f"{file}: {str(error).rstrip('.')}.") from None
    if rows[1:] or not signals:
        return Opened([], [], [], [], rows)
    others = [b for b in signals if moves and not nested_file.wanted and not b.sensor]  # results
    signals = [branch for branch in signals if not any(branch is other for other in others)]
    labels = list(tree.labels(signals))
    known = [b for b in others if not re.search("label|annot|activit|class", str(b.arrays), re.I)]
    missed = [] if nested_file.wanted else tree.missed(signals + labels + known)
    return Opened(signals, labels, missed, [".".join(b.arrays[-1]) for b in known], [])


def _as_arrow(values: np.ndarray) -> pa.Array:
    if values.dtype.kind == "b" or values.dtype == np.float16:
        values = values.astype(np.float32)
    if values.dtype.kind in "fiuMm":
        return pa.array(np.ascontiguousarray(values, values.dtype.newbyteorder("=")))
    return pa.array(values.astype(str).tolist(), pa.string())


def _blocks(nested_file: NestedFile, place: int, findings: Findings) -> Iterator[ColumnBlock]:
    signals, labels, missed, unused, _ = _opened(nested_file)
    branch, name = [*signals, *labels][place], nested_file.file.name
    if missed:
        what = "arrays of another shape were left out; `arrays` chooses which are read"
        findings.warn(what, places=tuple(missed))
    if unused:
        findings.add(
            "arrays that name no sensor were left out; `arrays` chooses", places=tuple(unused)
        )
    if branch.windows:
        findings.add("windows that were cut already are each a recording", branch.windows, (name,))
    columns = list(branch.columns.values())
    return numbered(
        [_as_arrow(column[first : first + ROWS_AT_ONCE]) for column in columns]
        for first in range(0, len(columns[0]), ROWS_AT_ONCE)
    )


def nested_sources(nested_file: NestedFile) -> list[RawTable]:
    signals, labels, _, _, rows = _opened(nested_file)
    if not signals and format_of(nested_file.file) in documents.SUFFIXES:
        return [documents.rows_source(rows, nested_file.file)]
    if not signals:
        raise NoTable(f"{nested_file.file} holds no array with a row for each sample.")
    sources = []
    for place, branch in enumerate([*signals, *labels]):
        if len(branch.columns) > MAX_COLUMNS or len(set(map(len, branch.columns.values()))) > 1:
            names = ", ".join(map(".".join, branch.arrays[:5]))
            raise HarError(f"{nested_file.file}: {names} make no table. Choose some with `arrays`.")
        times = [c for heading, c in branch.columns.items() if role_of(heading) == "time"]
        # A packet's samples share its time, so the stated rate says more than the times do.
        is_coarse = bool(times and len(times[0]) > 1 and times[0][0] == times[0][1])
        stated = replace(branch.stated, nominal=is_coarse and not branch.stated.rates_hz[1:])
        keys = branch.keys if signals[1:] else ()
        blocks = partial(_blocks, nested_file, place)
        sources.append(
            RawTable(
                [*branch.columns],
                blocks,
                stated=stated,
                item="sample",
                keys=keys,
                windows=branch.windows,
            )
        )
    return sources
