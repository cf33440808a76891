"""Labels kept apart from the signal, as rows of start, end and label."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.datasets.base import UNLABELLED, Findings, class_key
from pipeline.datasets.own.clock import stated_unit
from pipeline.datasets.own.columns import with_role
from pipeline.datasets.own.rows import Rows, Vocabularies, read_times
from pipeline.datasets.tables.table import Table
from pipeline.errors import HarError


def is_label_file(table: Table) -> bool:
    return bool(
        with_role(table, "start") and (with_role(table, "end") or with_role(table, "duration"))
    )


class LabelFile:
    def __init__(self, table: Table, names: Vocabularies, findings: Findings) -> None:
        texts = [c for c in range(len(table.names)) if table.kind(c) == "text"]
        owners = with_role(table, "subject") + with_role(table, "recording")
        label = with_role(table, "label") or [column for column in texts if column not in owners]
        if not is_label_file(table) or not label:
            raise HarError(
                f"{table.path} needs columns named start, end and label; it has "
                f"{', '.join(table.headings)}. Rename them in its header."
            )
        self.table, self._names, self._findings = table, names, findings
        self._start = with_role(table, "start")[0]
        end = (with_role(table, "end") or with_role(table, "duration"))[0]
        parts = defaultdict(list)
        for block in table.blocks(findings):
            parts["line"].append(block.lines)
            parts["start"].append(read_times(table, block, self._start))
            parts["end"].append(read_times(table, block, end))
            parts["label"].append(names["label"].codes(block.columns[label[0]], table.path))
            for role in ("subject", "recording"):
                for column in with_role(table, role)[:1]:
                    cells = block.columns[column].cast(pa.string()).fill_null("")
                    parts[role].append(np.array(cells.to_pylist(), object))
        rows = {name: np.concatenate(arrays) for name, arrays in parts.items()}
        timeless = np.isnan(rows["start"]) & np.isnan(rows["end"])
        table.note(findings, "label rows dropped for having no times", rows["line"][timeless])
        self._rows = rows = {name: array[~timeless] for name, array in rows.items()}
        if not with_role(table, "end"):
            scale = (stated_unit(table, end) or 1) / (stated_unit(table, self._start) or 1)
            rows["end"] = rows["start"] + rows["end"] * scale
        if (bad := ~(rows["start"] <= rows["end"])).any():
            raise HarError(
                f"{table.place(rows['line'][bad][0])}: expected a start, and an end that is not "
                "before it. Correct or remove that line."
            )
        self._unused = np.ones(len(rows["line"]), bool)
        self.says_whose = "subject" in rows or "recording" in rows

    def _whose(self, rows: Rows, member: int, subject: int) -> np.ndarray:
        """The intervals that belong with a row of the recording."""
        mine = np.ones(len(self._unused), bool)
        if "subject" in self._rows:
            code = self._names["subject"].code
            mine &= [code(name, self.table.path) == subject for name in self._rows["subject"]]
        if "recording" in self._rows:
            path = rows.table.path
            known = {class_key(name) for name in (path.name, path.stem, "/".join(path.parts[-2:]))}
            if "recording" in rows.codes:
                known.add(
                    class_key(self._names["recording"].names[rows.codes["recording"][member]])
                )
            mine &= [class_key(name) in known for name in self._rows["recording"]]
        return np.flatnonzero(mine)

    def _in_seconds(self, rows: Rows, times: np.ndarray, mine: np.ndarray) -> np.ndarray:
        """Starts and ends on the recording's clock."""
        edges = np.stack([self._rows["start"][mine], self._rows["end"][mine]])
        unit = stated_unit(self.table, self._start)
        name = (self.table.path.name,)
        if unit is None:
            unit = rows.unit or 1.0
            if unit < 1 and np.median(edges[1] - edges[0]) * unit < 5 / rows.rate_hz:
                self._findings.add("label times were read as seconds", places=name)
                unit = 1.0
        edges = edges * unit
        if edges.max() <= times.min() and edges.min() < np.ptp(times):
            self._findings.add("label times were counted from the recording's start", places=name)
            return edges + times.min()
        if (
            edges.max() <= times.min()
            and edges.max() <= 86_400
            and ":" in self.table.samples[self._start][0]
        ):
            return edges + times.min() // 86_400 * 86_400  # times of day, on the recording's date
        return edges

    def apply(self, rows: Rows, group: np.ndarray, subject: int, labels: np.ndarray) -> None:
        """Set `labels` for the rows in `group`. An interval holds its start and not its end."""
        mine = self._whose(rows, int(group[0]), subject)
        if not len(mine):
            return
        group = group[np.argsort(rows.seconds[group], kind="stable")]
        times = rows.seconds[group]
        # Rounding must not move a boundary that falls exactly on a sample.
        firsts, lasts = np.searchsorted(
            times, self._in_seconds(rows, times, mine) - 0.01 / rows.rate_hz
        )
        for interval, first, last in zip(mine, firsts, lasts, strict=True):
            label, before = self._rows["label"][interval], labels[group[first:last]]
            if label == UNLABELLED:
                continue
            if ((before != UNLABELLED) & (before != label)).sum() > 1:
                raise HarError(
                    f"{self.table.place(self._rows['line'][interval])}: this interval overlaps one "
                    f"with another label in {rows.table.path.name}. Give each sample one label."
                )
            labels[group[first:last]] = label
            self._unused[interval] &= first == last

    def report_unused(self) -> None:
        if self._unused.all():
            raise HarError(
                f"{self.table.path}: no interval covers any sample. Check that its times are on "
                "the recordings' clock (a heading such as `start (s)` gives the unit), and that "
                "it names their files or subjects."
            )
        self.table.note(
            self._findings, "intervals that cover no sample", self._rows["line"][self._unused]
        )


def labels_for(recording: Path, files: list[LabelFile], recordings: list[Path]) -> list[LabelFile]:
    """The label files that say whose each row is, or that are named after the recording."""

    def owner(file: LabelFile) -> Path:
        path = file.table.path
        named = [
            r for r in recordings if class_key(r.name.partition(".")[0]) in class_key(path.name)
        ]
        beside = [r for r in named or recordings if r.parent == path.parent]
        options = beside or named or recordings
        longest = [r for r in options if len(r.name) == max(len(o.name) for o in options)]
        if len(longest if named else options) > 1:
            raise HarError(
                f"{path} does not say which recording it labels. Add a `file` or `subject` "
                f"column, or name it after the recording, as {recording.stem}_labels.csv."
            )
        return longest[0]

    return [file for file in files if file.says_whose or owner(file) == recording]
