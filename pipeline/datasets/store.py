"""Recordings on disk: Parquet files with a row for each sample, and a manifest."""

import hashlib
import json
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import Field

from pipeline.common.errors import HarError
from pipeline.common.files import read_versioned_json, write_json
from pipeline.common.scratch import Spool
from pipeline.datasets.base import (
    UNLABELLED,
    Description,
    People,
    Record,
    Recording,
    Split,
    gap_free,
    with_classes,
)

FORMAT_VERSION = 1
MANIFEST = "dataset.json"
VALUES_PER_FILE = 2**25


class RecordingEntry(Record):
    """A recording's facts, without its samples."""

    name: str
    subject: str
    samples: int
    repetitions: dict[str, int] = {}
    split: Split | None = None
    marks: tuple[int, ...] = Field((), exclude_if=lambda marks: not marks)  # not in the fingerprint


class Manifest(Record):
    name: str
    description: Description
    recordings: tuple[RecordingEntry, ...]
    fingerprint: str  # of the samples, labels and grouping, whatever the Parquet encoding
    caveats: tuple[str, ...] = ()  # how the copy differs from the publisher's
    people: People = Field({}, exclude_if=lambda people: not people)  # not in the fingerprint


def natural_order(text: str) -> list[str | int]:
    """A sort key that puts `S2` before `S10`."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", text))]


def label_column(labels: np.ndarray, classes: tuple[str, ...]) -> pa.Array:
    codes = pa.array(labels.astype(np.int16), mask=labels == UNLABELLED)
    return pa.DictionaryArray.from_arrays(codes, pa.array(classes, pa.string()))


class PartWriter:
    """Writes tables as row groups of `part-00000.parquet` and on, in constant memory."""

    def __init__(self, folder: Path, metadata: dict[str, object], **encoding: object) -> None:
        self._folder, self._encoding = folder, encoding
        self._metadata = {f"har.{key}": json.dumps(value) for key, value in metadata.items()}
        self._writer: pq.ParquetWriter | None = None
        self._values = 0
        self._parts = 0

    def write(self, table: pa.Table, values: int) -> None:
        if self._writer is None:
            self._writer = pq.ParquetWriter(
                self._folder / f"part-{self._parts:05d}.parquet",
                table.schema.with_metadata(self._metadata),
                compression="zstd",
                # Without a dictionary, zstd finds the samples that windows share.
                use_dictionary=["recording", "subject", "label"],
                write_statistics=False,
                write_page_checksum=True,
                **self._encoding,
            )
            self._parts += 1
        self._writer.write_table(table, row_group_size=len(table))
        self._values += values
        if self._values >= VALUES_PER_FILE:
            self.close()

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
        self._writer, self._values = None, 0


@contextmanager
def _reading(path: Path, cure: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        reason = str(error).strip().splitlines()[0]
        raise HarError(f"{path} is corrupt ({reason}). {cure}") from None


def read_row_groups(folder: Path, columns: list[str], cure: str) -> Iterator[pa.Table]:
    for path in sorted(folder.glob("part-*.parquet")):
        with _reading(path, cure), pq.ParquetFile(path, page_checksum_verification=True) as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group, columns, use_threads=False)


def write_recordings(
    folder: Path, name: str, description: Description, recordings: Iterable[Recording]
) -> Manifest:
    """Write the Parquet files, and return a manifest for the caller to complete and write."""
    channels = [channel.name for channel in description.channels]
    fields = [pa.field(channel, pa.float32(), nullable=False) for channel in channels]
    writer = PartWriter(
        folder,
        {"format_version": FORMAT_VERSION},
        # Grouping the floats' bytes by significance halves both the size and the time to write.
        use_byte_stream_split=[f"signal.{channel}" for channel in channels],
    )
    content = hashlib.sha256()
    entries: list[RecordingEntry] = []
    classes: set[str] = set()
    rows_per_group = max(1, 2**19 // len(channels))
    for pieces in gap_free(recordings):
        samples = 0
        with tempfile.SpooledTemporaryFile(2**22) as all_labels:  # the digest takes them last
            for piece in pieces:
                signal = np.ascontiguousarray(piece.signal, np.float32)
                labels = piece.labels.astype(np.int16)
                if not np.isfinite(signal).all():
                    row, column = np.argwhere(~np.isfinite(signal))[0]
                    raise HarError(
                        f"{name}: sample {samples + row} of {piece.name} has no finite value for "
                        f"'{channels[column]}'. Repair or remove that file."
                    )
                for start in range(0, len(signal), rows_per_group):
                    rows = slice(start, start + rows_per_group)
                    values = list(signal[rows].T.copy())
                    columns = {
                        "recording": np.full(len(labels[rows]), len(entries), np.int32),
                        "label": label_column(labels[rows], piece.classes),
                        "signal": pa.StructArray.from_arrays(values, fields=fields),
                    }
                    writer.write(pa.table(columns), signal[rows].size)
                samples += len(signal)
                classes.update(piece.classes[code] for code in np.unique(labels) if code >= 0)
                content.update(signal.data)
                all_labels.write(labels.data)
            all_labels.seek(0)
            while part := all_labels.read(2**20):
                content.update(part)
        entry = RecordingEntry(
            name=piece.name,
            subject=piece.subject,
            samples=samples,
            repetitions=piece.repetitions,
            split=piece.split,
            marks=piece.marks,
        )
        entries.append(entry)
        content.update(repr((entry.model_dump(exclude={"marks"}), piece.classes)).encode())
    writer.close()
    description = with_classes(description, sorted(classes, key=natural_order))
    facts = description.model_dump_json(include={"rate_hz", "channels", "classes", "null_class"})
    content.update(facts.encode())
    return Manifest(
        name=name,
        description=description,
        recordings=tuple(entries),
        fingerprint=content.hexdigest()[:32],
    )


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, **manifest.model_dump()})


def _cure(folder: Path) -> str:
    return f"Rebuild it with `har ingest {folder.name}` or `dvc repro`."


def read_manifest(folder: Path) -> Manifest:
    document = read_versioned_json(folder / MANIFEST, FORMAT_VERSION, _cure(folder))
    return Manifest.model_validate(document)


def read_recordings(folder: Path, most: int | None = None) -> Iterator[Recording]:
    """Each in turn, or its first `most` samples, with labels as indices into all the classes."""
    manifest = read_manifest(folder)
    classes = manifest.description.classes
    tables = read_row_groups(folder, ["recording", "label", "signal"], _cure(folder))
    groups = groupby(tables, key=lambda table: table["recording"][0].as_py())
    for index, entry in enumerate(manifest.recordings):
        found, pieces = next(groups, (None, iter(())))
        signal, labels, count = Spool(np.float32), Spool(np.int16), 0
        for piece in pieces:
            signal.append(np.stack(piece["signal"].combine_chunks().flatten(), 1))
            labels.append(_label_codes(piece["label"], classes))
            if (count := count + len(piece)) >= (most or entry.samples):
                break
        if found != index or min(count, most or count) != min(entry.samples, most or entry.samples):
            raise HarError(f"{folder} lacks samples of {entry.name}. {_cure(folder)}")
        samples = signal.array()[:most], labels.array()[:most]
        facts = entry.repetitions, entry.split
        yield Recording(entry.name, entry.subject, *samples, classes, *facts, marks=entry.marks)


def _label_codes(column: pa.ChunkedArray, classes: tuple[str, ...]) -> np.ndarray:
    labels = column.combine_chunks()
    names = labels.dictionary.to_pylist()
    codes = [classes.index(name) if name in classes else UNLABELLED for name in names]
    return np.array([*codes, UNLABELLED], np.int16)[labels.indices.fill_null(-1).to_numpy()]
