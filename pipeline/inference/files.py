"""Labelling recordings, read as ingest would read it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.datasets.base import UNLABELLED, Description, Findings
from pipeline.datasets.own.cells import vocabularies
from pipeline.datasets.own.clock import NoTimes, working_rate
from pipeline.datasets.own.joining import Joiner
from pipeline.datasets.own.options import FolderOptions, ReadingOptions
from pipeline.datasets.own.paths import stem
from pipeline.datasets.own.plan import sessions_with
from pipeline.datasets.own.rows import Rows, loaded
from pipeline.datasets.own.sessions import Lacking, Session
from pipeline.datasets.own.sorting import Plan, find_groups
from pipeline.datasets.resampling import Stretch, resampled, stretches
from pipeline.datasets.tables.names import name_key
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
    """An item for each row that was read. One in a long dropout has the code UNLABELLED.

    Where sensors were joined, the rows are those of the fastest motion sensor.
    """

    lines: np.ndarray
    seconds: np.ndarray  # on the file's clock, or from its start
    codes: np.ndarray
    confidence: np.ndarray
    classes: tuple[str, ...]
    segments: list[Segment]
    notices: list[str]


def columns_for(path: Path, description: Description, renamed: Mapping[str, str]) -> list[str]:
    """The column that should hold each of the model's channels."""
    names = [channel.name for channel in description.channels]
    for name in set(renamed) - set(names):
        raise HarError(f"--channel: {unknown('channel of the model', name, names)}")
    wanted = [renamed.get(name, name) for name in names]
    if len(set(map(name_key, wanted))) < len(wanted):
        raise HarError("--channel names one column for two channels. Give each its own.")
    if not path.exists():
        raise HarError(f"{path} is not a file or a folder. Check its path.")
    return wanted


def _sessions(
    path: Path, description: Description, options: ReadingOptions, renamed: Mapping[str, str]
) -> Plan:
    wanted = columns_for(path, description, renamed)
    own = {"path": str(path), "label": False, "labels": False, "channels": wanted}
    plan = find_groups(FolderOptions(**options.model_dump() | own))
    try:
        plan.sessions = sessions_with(plan, wanted)
    except NoTimes:
        plan = _sessions(
            path, description, options.model_copy(update={"rate_hz": description.rate_hz}), renamed
        )
        plan.notes.add(
            f"no times give a rate, so the model's {description.rate_hz:g} Hz was assumed"
        )
    except Lacking as lack:
        name = description.channels[wanted.index(lack.missing[0])].name
        raise HarError(
            f"{lack.where} lacks {', '.join(lack.missing)}, which the model needs. Its columns are "
            f"{', '.join(lack.has)}. Rename them, or pass --channel {name}=COLUMN. If a recording "
            "is several files, pass their folder, with any `pattern` that places them."
        ) from None
    return plan


def check_range(labeller: Labeller, signal: np.ndarray, findings: Findings) -> None:
    channels = labeller.description.channels
    sample = signal[:: 1 + len(signal) // 100_000].astype(np.float64)
    ours, theirs = np.nanmean(np.square(sample), axis=0), labeller.predictor.frontend.power.numpy()
    for modality in dict.fromkeys(channel.modality for channel in channels):
        own = [channel.modality == modality for channel in channels]
        ratio = float(np.sqrt(ours[own].sum() / max(theirs[own].sum(), 1e-30)))
        # Other sensors read next to nothing at rest, but an accelerometer still feels gravity.
        if ratio > FAR or (ratio < 1 / FAR and modality == "acc"):
            unit = channels[own.index(True)].unit
            findings.warn(
                f"the {modality} values are {ratio:.2g} times the size of those in "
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


def _predict(
    labeller: Labeller, session: Session, options: ReadingOptions, findings: Findings
) -> Prediction:
    description, table = labeller.description, session.lead.table
    with loaded(session, options, vocabularies(findings), findings) as parts:
        takes = [Rows.joined(list(t.chunks)) for t in Joiner(parts, options, findings).takes()]
        rate = working_rate(parts[0].clock, description.rate_hz)
    if not takes:
        raise HarError(f"{table.path} has no rows for which every sensor has values.")
    if rate != description.rate_hz:
        what = f"files resampled from {rate:g} to {description.rate_hz:g} Hz"
        findings.add(what, 1, (table.path.name,))
    rows, bounds = Rows.joined(takes), np.cumsum([0, *(len(take.lines) for take in takes)])
    check_range(labeller, rows.signal, findings)
    codes = np.full(len(rows.lines), UNLABELLED, np.int16)
    confidence, segments = np.zeros(len(codes), np.float32), list[Segment]()
    for first, last in pairwise(bounds):
        take = rows.take(slice(first, last))

        def note(what: str, own: np.ndarray, lines: np.ndarray = take.lines) -> None:
            table.note(findings, what, lines[own])

        for raw in stretches(take.seconds, take.signal, rate, options.max_gap_seconds, note):
            stretch = resampled(raw, rate, description.rate_hz)
            if len(stretch.signal) < labeller.predictor.windowing.length:
                place = (f"line {take.lines[stretch.rows[0]]}",)
                findings.add("stretches shorter than a window, mirrored to fill it", 1, place)
            labels = labeller.label(stretch.signal)
            elapsed = stretch.source_times - stretch.source_times[0]
            nearest = np.rint(elapsed * description.rate_hz).astype(np.int32)
            nearest = nearest.clip(max=len(stretch.signal) - 1)
            codes[first + stretch.source_rows] = labels.codes[nearest]
            confidence[first + stretch.source_rows] = labels.confidence[nearest]
            segments += _segments(labels, stretch, take.lines, description.rate_hz)
    # A row that repeats the time of the one before it takes that one's label.
    for row in np.flatnonzero((codes[1:] == UNLABELLED) & (np.diff(rows.seconds) == 0)) + 1:
        codes[row], confidence[row] = codes[row - 1], confidence[row - 1]
    order = np.argsort(rows.lines, kind="stable")
    arrays = rows.lines[order], rows.seconds[order], codes[order], confidence[order]
    return Prediction(*arrays, description.classes, segments, list(map(str, findings)))


def _output_names(path: Path, sessions: list[Session]) -> list[str]:
    if len(sessions) == 1:
        return [path.resolve().name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem]
    names = ["_".join(map(stem, session.shared_path)) for session in sessions]
    if len({name.casefold() for name in names if name}) < len(names):
        names = [f"{number}_{name}" for number, name in enumerate(names, 1)]
    return names


def predict_each(
    labeller: Labeller,
    path: Path,
    options: ReadingOptions | None = None,
    renamed: Mapping[str, str] | None = None,
) -> Iterator[tuple[str, Prediction]]:
    """For each recording in a file, folder or zip: a name for its outputs, and its labels."""
    options = options or ReadingOptions()
    plan = _sessions(path, labeller.description, options, renamed or {})
    for name, session in zip(_output_names(path, plan.sessions), plan.sessions, strict=True):
        findings = plan.notes if session is plan.sessions[0] else Findings()
        yield name, _predict(labeller, session, options, findings)


def predict_file(
    labeller: Labeller,
    path: Path,
    options: ReadingOptions | None = None,
    renamed: Mapping[str, str] | None = None,
) -> Prediction:
    """`renamed` maps a channel of the model to the column that holds it, where they differ."""
    options = options or ReadingOptions()
    plan = _sessions(path, labeller.description, options, renamed or {})
    if len(plan.sessions) > 1:
        raise HarError(
            f"{path} holds {len(plan.sessions):,} recordings, such as {plan.sessions[0].name} and "
            f"{plan.sessions[1].name}. Pass one, or use `predict_each`."
        )
    return _predict(labeller, plan.sessions[0], options, plan.notes)
