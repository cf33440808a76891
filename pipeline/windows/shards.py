"""Windows on disk: Parquet shards with a row for each window."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_folder, read_versioned_json, write_json
from pipeline.common.scratch import scratch_array
from pipeline.datasets.base import UNLABELLED, Recording
from pipeline.datasets.store import (
    Manifest,
    PartWriter,
    label_column,
    read_row_groups,
)
from pipeline.windows.data import WindowedData, Windows, compact
from pipeline.windows.losses import Longest, Losses
from pipeline.windows.windowing import Windowing

FORMAT_VERSION = 1
INDEX = "windows.json"
VALUES_PER_ROW_GROUP = 2**19


def _rows_column(rows: np.ndarray) -> pa.Array:
    """Each item along the first axis as one flat list."""
    return pa.FixedSizeListArray.from_arrays(rows.reshape(-1), int(np.prod(rows.shape[1:])))


def _column_values(column: pa.ChunkedArray) -> np.ndarray:
    return column.combine_chunks().flatten().to_numpy()


def write_shards(
    target: Path, manifest: Manifest, recordings: Iterable[Recording], windowing: Windowing
) -> int:
    """Cut `recordings` into windows, and return how many there are."""
    description = manifest.description
    metadata = {
        "format_version": FORMAT_VERSION,
        "shape": [windowing.length, len(description.channels)],
        "channels": [channel.name for channel in description.channels],
        "classes": description.classes,
        "rate_hz": description.rate_hz,
    }
    rows = max(1, VALUES_PER_ROW_GROUP // (windowing.length * len(description.channels)))
    count, longest = 0, Longest(description.classes)
    with atomic_folder(target) as scratch:
        writer = PartWriter(scratch, metadata)
        for index, recording in enumerate(recordings):
            longest.add(recording.subject, recording.labels)
            starts = windowing.starts(len(recording.signal))
            whole = np.array([[0, len(recording.signal)]])
            windows = Windows(recording.signal, recording.labels, whole, starts, windowing.length)
            for first in range(0, len(windows), rows):
                table = _table(windows, slice(first, first + rows), index, recording)
                writer.write(table, len(table) * windowing.length * len(description.channels))
            count += len(windows)
        writer.close()
        facts = {"windowing": asdict(windowing), "windows": count, "dataset": manifest.model_dump()}
        # Every window is cut for every dataset, so only one that is used may be refused.
        facts["losses"] = longest.losses(windowing.length)
        write_json(scratch / INDEX, {"format_version": FORMAT_VERSION, **facts})
    return count


def _table(windows: Windows, rows: slice, index: int, recording: Recording) -> pa.Table:
    starts = windows.starts[rows]
    sample_labels = recording.labels[starts[:, None] + np.arange(windows.length)]
    return pa.table(
        {
            "recording": np.full(len(starts), index, np.int32),
            "subject": pa.repeat(recording.subject, len(starts)),
            "start": starts,
            "label": label_column(windows.labels[rows], recording.classes),
            "sample_labels": _rows_column(sample_labels.astype(np.int16)),
            "signal": _rows_column(windows.gather(rows)),
        }
    )


def _cure(folder: Path) -> str:
    return f"Rebuild the shards with `har window {folder.parent.name}` or `dvc repro`."


def read_index(folder: Path) -> tuple[Manifest, Windowing, int]:
    """The dataset that the shards were cut from, how, and into how many windows."""
    index = read_versioned_json(folder / INDEX, FORMAT_VERSION, _cure(folder))
    manifest = Manifest.model_validate(index["dataset"])
    return manifest, Windowing(**index["windowing"]), index["windows"]


def read_losses(folder: Path) -> Losses:
    return read_versioned_json(folder / INDEX, FORMAT_VERSION, _cure(folder)).get("losses", {})


def read_shards(folder: Path) -> WindowedData:
    """Fold the shards' overlapping windows back into one copy of each sample."""
    (manifest, windowing, count), cure = read_index(folder), _cure(folder)
    length, channels = windowing.length, len(manifest.description.channels)
    kept = tuple(entry for entry in manifest.recordings if entry.samples >= length)
    offsets = np.cumsum([0, *(e.samples * (e.samples >= length) for e in manifest.recordings)])

    signal = scratch_array((offsets[-1], channels), np.float32)
    labels = scratch_array(offsets[-1], np.int16, UNLABELLED)
    starts = [np.empty(0, np.int64)]
    for table in read_row_groups(folder, ["recording", "start", "sample_labels", "signal"], cure):
        starts.append(offsets[table["recording"].to_numpy()] + table["start"].to_numpy())
        samples = (starts[-1][:, None] + np.arange(length)).ravel()
        signal[samples] = _column_values(table["signal"]).reshape(-1, channels)
        labels[samples] = _column_values(table["sample_labels"])
    if read_index(folder) != (manifest, windowing, count):
        raise HarError(f"{folder} was replaced while it was being read. Run again.")
    all_starts = np.concatenate(starts)
    if len(all_starts) != count:
        raise HarError(f"{folder} holds {len(all_starts):,} of its {count:,} windows. {cure}")
    manifest = manifest.model_copy(update={"recordings": kept})
    return WindowedData(manifest, windowing, signal, labels, compact(all_starts))
