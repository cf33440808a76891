"""A block's cells as numbers and codes, without the rows that have no time or no value."""

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import UNLABELLED, Findings
from pipeline.reading.columns import Columns
from pipeline.reading.tables.dates import DAY
from pipeline.reading.tables.numbers import to_numbers
from pipeline.reading.tables.source import ColumnBlock
from pipeline.reading.tables.table import DataTable
from pipeline.reading.tables.vocabulary import Vocabulary

MOST = {"label": 500, "subject": 100_000, "recording": 1_000_000}
Vocabularies = dict[str, Vocabulary]
Arrays = dict[str, np.ndarray]  # `lines`, `signal`, and each role that the table has


def vocabularies(findings: Findings) -> Vocabularies:
    return {role: Vocabulary(role, findings, most) for role, most in MOST.items()}


def _refuse_if_mostly(
    bad: np.ndarray, table: DataTable, block: ColumnBlock, column: int, kind: str
) -> None:
    if bad.sum() > max(3, len(bad) / 4) or (bad.all() and len(bad) > 1):
        row = int(bad.argmax())
        raise HarError(
            f"{table.place(block.lines[row])}: '{block.columns[column][row]}' in the column "
            f"'{table.headings[column]}' is not {kind}, nor are {bad.sum() - 1:,} more. Correct "
            "them, or name other columns under `time` or `channels`."
        )


def convert(
    table: DataTable, block: ColumnBlock, columns: Columns, names: Vocabularies, findings: Findings
) -> Arrays:
    signal = np.empty((len(block.lines), len(columns.channels)), np.float32)
    unreadable = np.zeros(len(signal), bool)
    for place, column in enumerate(columns.channels):
        values, bad = to_numbers(block.columns[column], table.decimals)
        bad = bad | (np.abs(values) > 1e30)
        _refuse_if_mostly(bad, table, block, column, "a number")
        signal[:, place] = np.where(bad, np.nan, values)
        unreadable |= bad
    arrays = {"lines": block.lines, "signal": signal}
    keep = ~np.isnan(signal).all(1)
    table.note(findings, "rows dropped for having no sensor value", block.lines[~keep])
    if "time" in columns.roles:
        arrays["time"] = table.values(block, columns.roles["time"])
        if columns.first_day is not None:
            arrays["time"] = (arrays["time"] - columns.first_day) * DAY
        timeless = keep & np.isnan(arrays["time"])
        _refuse_if_mostly(timeless, table, block, columns.roles["time"], "a time")
        table.note(findings, "rows dropped for having no readable time", block.lines[timeless])
        keep &= ~timeless
    if columns.counter is not None:
        arrays["counter"] = table.values(block, columns.counter)
    table.note(findings, "rows with a value that is not a number", block.lines[keep & unreadable])
    kept = {name: array[keep] for name, array in arrays.items()}
    for role in (role for role in names if role in columns.roles):
        cells = block.columns[columns.roles[role]].filter(keep)
        kept[role] = names[role].codes(cells, table)
    return kept


def filled_down(codes: np.ndarray, above: int = UNLABELLED) -> np.ndarray:
    """An empty cell takes the value above it, as in a sheet with merged cells."""
    codes = np.concatenate([[above], codes])
    known = np.maximum.accumulate(np.where(codes != UNLABELLED, np.arange(len(codes)), 0))
    return codes[known][1:]


def groups(arrays: Arrays, timed: bool) -> list[np.ndarray]:
    """The rows of each subject and recording. With no clock, only neighbours join."""
    keys = [arrays[role] for role in ("recording", "subject") if role in arrays]
    order = np.lexsort(keys) if keys and timed else np.arange(len(arrays["lines"]))
    changes = [np.flatnonzero(np.diff(key[order])) + 1 for key in keys]
    return np.split(order, np.unique(np.concatenate(changes)) if keys else [])
