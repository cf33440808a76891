"""Labelling a file, read as ingest would read it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.datasets.base import UNLABELLED, Channel, Findings
from pipeline.datasets.own.columns import Columns, find_columns
from pipeline.datasets.own.options import ReadingOptions
from pipeline.datasets.own.rows import read_rows, vocabularies
from pipeline.datasets.resampling import Stretch
from pipeline.datasets.tables.names import name_key
from pipeline.datasets.tables.table import Table
from pipeline.errors import HarError, unknown
from pipeline.inference.labeller import Labeller, Labels

FAR = 4  # times the training data's size; g for m/s² is 9.8


class Segment(NamedTuple):
    start: float
    end: float
    label: str
    confidence: float
    first_line: int
    last_line: int


@dataclass(frozen=True)
class Prediction:
    """An item for each row that was read. One in a long dropout has the code UNLABELLED."""

    lines: np.ndarray
    seconds: np.ndarray  # on the file's clock, or from its start
    codes: np.ndarray
    confidence: np.ndarray
    classes: tuple[str, ...]
    segments: list[Segment]
    notices: list[str]


def _match(
    table: Table, channels: tuple[Channel, ...], renamed: Mapping[str, str]
) -> dict[int, Channel]:
    names, keys = [channel.name for channel in channels], list(map(name_key, table.headings))
    for name in set(renamed) - set(names):
        raise HarError(f"--channel: {unknown('channel of the model', name, names)}")
    wanted = [renamed.get(name, name) for name in names]
    if missing := [name for name in wanted if name_key(name) not in keys]:
        raise HarError(
            f"{table.path} lacks {', '.join(missing)}, which the model needs. Its columns are "
            f"{', '.join(table.headings)}. Rename them, or pass --channel {missing[0]}=COLUMN."
        )
    columns = [table.find(name, "--channel") for name in wanted]
    if len(set(columns)) < len(columns):
        raise HarError("--channel names one column for two channels. Give each its own.")
    return dict(zip(columns, channels, strict=True))


def _check_range(labeller: Labeller, signal: np.ndarray, findings: Findings) -> None:
    channels = labeller.description.channels
    sample = signal[:: 1 + len(signal) // 100_000].astype(np.float64)
    ours, theirs = np.nanmean(np.square(sample), axis=0), labeller.predictor.frontend.power.numpy()
    for modality in dict.fromkeys(channel.modality for channel in channels):
        own = [channel.modality == modality for channel in channels]
        ratio = float(np.sqrt(ours[own].sum() / max(theirs[own].sum(), 1e-30)))
        # Other sensors read next to nothing at rest, but an accelerometer still feels gravity.
        if ratio > FAR or (ratio < 1 / FAR and modality == "acc"):
            unit = channels[own.index(True)].unit
            findings.add(
                f"Warning: the {modality} values are {ratio:.2g} times the size of those in "
                f"training{f', which were in {unit}' if unit else ''}. Check their unit: the "
                "labels are likely to be wrong."
            )


def _segments(
    labels: Labels, stretch: Stretch, lines: np.ndarray, rate_hz: float
) -> Iterator[Segment]:
    origin = float(stretch.source_times[0])
    starts = np.flatnonzero(np.diff(labels.codes, prepend=UNLABELLED)).tolist()
    for start, stop in pairwise([*starts, len(labels.codes)]):
        yield Segment(
            round(origin + start / rate_hz, 6),
            round(origin + stop / rate_hz, 6),
            labels.classes[labels.codes[start]],
            round(float(labels.confidence[start:stop].mean()), 4),
            int(lines[stretch.rows[start]]),
            int(lines[stretch.rows[stop - 1]]),
        )


def predict_file(
    labeller: Labeller,
    path: Path,
    options: ReadingOptions | None = None,
    renamed: Mapping[str, str] | None = None,
) -> Prediction:
    """`renamed` maps a channel of the model to the column that holds it, where they differ."""
    description, findings = labeller.description, Findings()
    options = options or ReadingOptions()
    table = Table(path, options)
    channels = _match(table, description.channels, renamed or {})
    listed = {"label": False, "channels": [table.headings[column] for column in channels]}
    roles = find_columns(table, options.model_copy(update=listed), findings).roles
    timed = "time" in roles and len(set(table.samples[roles["time"]])) > 1
    if not (timed or options.rate_hz or options.file_rate_hz):
        findings.add(f"no times give a rate, so the model's {description.rate_hz:g} Hz was assumed")
        options = options.model_copy(update={"rate_hz": description.rate_hz})
    rows = read_rows(table, Columns(roles, channels), options, vocabularies(findings), findings)
    _check_range(labeller, rows.signal, findings)
    codes = np.full(len(rows.lines), UNLABELLED, np.int16)
    confidence, segments = np.zeros(len(codes), np.float32), list[Segment]()
    for stretch in rows.stretches(description.rate_hz, options.max_gap_seconds, findings):
        if len(stretch.signal) < labeller.predictor.windowing.length:
            place = (f"line {rows.lines[stretch.rows[0]]}",)
            findings.add("stretches shorter than a window, mirrored to fill it", 1, place)
        labels = labeller.label(stretch.signal)
        nearest = np.rint((stretch.source_times - stretch.source_times[0]) * description.rate_hz)
        nearest = nearest.astype(np.int32).clip(max=len(stretch.signal) - 1)
        codes[stretch.source_rows] = labels.codes[nearest]
        confidence[stretch.source_rows] = labels.confidence[nearest]
        segments += _segments(labels, stretch, rows.lines, description.rate_hz)
    # A row that repeats the time of the one before it takes that one's label.
    for row in np.flatnonzero((codes[1:] == UNLABELLED) & (np.diff(rows.seconds) == 0)) + 1:
        codes[row], confidence[row] = codes[row - 1], confidence[row - 1]
    notices = list(map(str, findings))
    return Prediction(
        rows.lines, rows.seconds, codes, confidence, description.classes, segments, notices
    )
