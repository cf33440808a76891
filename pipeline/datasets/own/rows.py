"""One of the user's files as arrays with an item for each row, and then as even stretches."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pipeline.datasets.base import UNLABELLED, Findings
from pipeline.datasets.own.clock import RateUnknown, time_unit
from pipeline.datasets.own.columns import Columns
from pipeline.datasets.own.options import ReadingOptions
from pipeline.datasets.resampling import (
    Stretch,
    resampled,
    rounded_rate,
    stretches,
    usual_step,
    without_copies,
)
from pipeline.datasets.tables.dates import to_seconds
from pipeline.datasets.tables.numbers import to_numbers
from pipeline.datasets.tables.table import Block, Table
from pipeline.datasets.tables.vocabulary import Vocabulary
from pipeline.errors import HarError

MOST = {"label": 500, "subject": 100_000, "recording": 1_000_000}
Vocabularies = dict[str, Vocabulary]


def vocabularies(findings: Findings) -> Vocabularies:
    return {role: Vocabulary(role, findings, most) for role, most in MOST.items()}


@dataclass
class Rows:
    table: Table
    lines: np.ndarray
    signal: np.ndarray  # NaN where a value is missing
    seconds: np.ndarray
    unit: float | None  # seconds in a unit of the time column, if there is one
    rate_hz: float
    codes: dict[str, np.ndarray]  # by role

    def groups(self) -> list[np.ndarray]:
        """The rows of each subject and recording. With no clock, only neighbours join."""
        keys = [self.codes[role] for role in ("recording", "subject") if role in self.codes]
        order = np.lexsort(keys) if keys and self.unit else np.arange(len(self.lines))
        changes = [np.flatnonzero(np.diff(key[order])) + 1 for key in keys]
        return np.split(order, np.unique(np.concatenate(changes)) if keys else [])

    def stretches(self, rate_hz: float, max_gap: float, findings: Findings) -> Iterator[Stretch]:
        if rate_hz != self.rate_hz:
            what = f"files resampled from {self.rate_hz:g} to {rate_hz:g} Hz"
            findings.add(what, 1, (self.table.path.name,))
        for group in self.groups():

            def note(what: str, rows: np.ndarray, group: np.ndarray = group) -> None:
                self.table.note(findings, what, self.lines[group[rows]])

            signal = self.signal if len(group) == len(self.signal) else self.signal[group]
            for stretch in stretches(self.seconds[group], signal, self.rate_hz, max_gap, note):
                even = resampled(stretch, self.rate_hz, rate_hz)
                yield even._replace(rows=group[even.rows], source_rows=group[even.source_rows])


def read_times(table: Table, block: Block, column: int) -> np.ndarray:
    if table.kind(column) == "moment":
        return to_seconds(block.columns[column], table.options.date_order, str(table.path))
    return to_numbers(block.columns[column], table.decimals)[0]


def _refuse_if_mostly(bad: np.ndarray, table: Table, block: Block, column: int, kind: str) -> None:
    if bad.sum() > max(3, len(bad) / 4) or (bad.all() and len(bad) > 1):
        row = int(bad.argmax())
        raise HarError(
            f"{table.place(block.lines[row])}: '{block.columns[column][row]}' in the column "
            f"'{table.headings[column]}' is not {kind}, nor are {bad.sum() - 1:,} more. Correct "
            "them, or name other columns under `time` or `channels`."
        )


def _convert(
    table: Table, block: Block, columns: Columns, names: Vocabularies, findings: Findings
) -> dict[str, np.ndarray]:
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
        arrays["time"] = read_times(table, block, columns.roles["time"])
        timeless = keep & np.isnan(arrays["time"])
        _refuse_if_mostly(timeless, table, block, columns.roles["time"], "a time")
        table.note(findings, "rows dropped for having no readable time", block.lines[timeless])
        keep &= ~timeless
    table.note(findings, "rows with a value that is not a number", block.lines[keep & unreadable])
    kept = {name: array[keep] for name, array in arrays.items()}
    for role in set(names) & set(columns.roles):
        kept[role] = names[role].codes(block.columns[columns.roles[role]].filter(keep), table.path)
    return kept


def _filled_down(codes: np.ndarray) -> np.ndarray:
    """An empty cell takes the value above it, as in a sheet with merged cells."""
    return codes[np.maximum.accumulate(np.where(codes != UNLABELLED, np.arange(len(codes)), 0))]


def read_rows(
    table: Table,
    columns: Columns,
    options: ReadingOptions,
    names: Vocabularies,
    findings: Findings,
    blocks: int | None = None,
) -> Rows:
    parts = defaultdict(list)
    for block in islice(table.blocks(findings), blocks):
        for name, array in _convert(table, block, columns, names, findings).items():
            parts[name].append(array)
    arrays = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    lines, signal = arrays.pop("lines"), arrays.pop("signal")
    for place, channel in enumerate(columns.channels.values()):
        if np.isnan(signal[:, place]).all():
            raise HarError(
                f"{table.path}: the column '{channel.name}' holds no number. Leave it out by "
                "listing the others under `channels`."
            )
    for role in set(arrays) & {"subject", "recording"}:
        table.note(findings, f"rows given the {role} above", lines[arrays[role] == UNLABELLED])
        arrays[role] = _filled_down(arrays[role])
    times, declared = arrays.pop("time", None), options.file_rate_hz or options.rate_hz
    if times is not None and np.ptp(times) > 0:
        rows = Rows(table, lines, signal, times, 1.0, 0, arrays)
        longest = max(rows.groups(), key=len)[:200_000]
        sample = times[longest[without_copies(times, signal, longest)]]
        rows.unit = time_unit(table, columns.roles["time"], sample, options, findings)
        if step := usual_step(sample):
            rows.seconds, rows.rate_hz = times * rows.unit, rounded_rate(1 / (step * rows.unit))
            return rows
    if declared is None:
        raise RateUnknown(
            f"{table.path} has no column of changing times, so its rate is unknown. Set "
            "`rate_hz`, or name the column under `time`."
        )
    return Rows(table, lines, signal, np.arange(len(lines)) / declared, None, declared, arrays)
