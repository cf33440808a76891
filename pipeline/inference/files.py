"""Labelling recordings, read as ingest would read them."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.common.config import as_arguments, parse
from pipeline.common.errors import HarError, unknown
from pipeline.datasets.base import UNLABELLED, Description, Findings, Recording
from pipeline.datasets.headings import name_key
from pipeline.datasets.mapped import Mapped, with_changes
from pipeline.inference.labeller import Labeller
from pipeline.inference.options import PredictOptions
from pipeline.inference.prediction import Prediction as Prediction
from pipeline.inference.prediction import Segment as Segment
from pipeline.inference.rows import Labelling
from pipeline.inference.units import Conversion
from pipeline.inference.wear import LEAST_MINUTES
from pipeline.inference.written_times import WrittenTimes
from pipeline.reading.cells import vocabularies
from pipeline.reading.choosing import sessions_with
from pipeline.reading.clock import NoTimes, working_rate
from pipeline.reading.joining import Joiner
from pipeline.reading.options import FolderOptions, ReadingOptions
from pipeline.reading.paths import stem
from pipeline.reading.plan import ReadingPlan
from pipeline.reading.reading import find_groups
from pipeline.reading.rows import SampleRows, loaded
from pipeline.reading.sessions import Lacking, Session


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


def _explained(error: HarError, description: Description, wanted: list[str]) -> HarError:
    if not isinstance(error, Lacking):
        return error
    name = description.channels[wanted.index(error.missing[0])].name
    return HarError(
        f"{error.where} lacks {', '.join(error.missing)}, which the model needs. Its columns are "
        f"{', '.join(error.has)}. Rename them, or pass --channel {name}=COLUMN. If a recording "
        "is several files, pass their folder, with any `pattern` that places them."
    )


def _plan(
    path: Path, description: Description, options: ReadingOptions, wanted: list[str]
) -> ReadingPlan:
    unlabelled = {"path": str(path), "label": False, "labels": False, "channels": wanted}
    plan = find_groups(FolderOptions(**options.model_dump() | unlabelled), lenient=True)
    plan.sessions = sessions_with(plan, wanted)
    if not options.rate_hz and any(isinstance(error, NoTimes) for error in plan.unreadable):
        rate_hz = description.rate_hz
        plan = _plan(path, description, options.model_copy(update={"rate_hz": rate_hz}), wanted)
        plan.notes.add(f"no times give a rate, so the model's {rate_hz:g} Hz was assumed")
    plan.unreadable = [_explained(error, description, wanted) for error in plan.unreadable]
    if not plan.sessions:
        raise plan.unreadable[0]
    return plan


def _file_name(path: Path) -> str:
    return path.resolve().name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem


def _distinct(names: list[str]) -> list[str]:
    if len({name.casefold() for name in names if name}) < len(names):
        return [f"{number}_{name}" for number, name in enumerate(names, 1)]
    return names


@dataclass
class Found:
    """The recordings at a path, each under a name for its outputs."""

    recordings: dict[str, Session | Recording]
    options: PredictOptions = field(default_factory=PredictOptions)
    notes: Findings = field(default_factory=Findings)
    unreadable: list[HarError] = field(default_factory=list)
    usual_units: Mapping[str, str] = field(default_factory=dict)  # `file_units` in training
    reader_units: Sequence[str] = ()  # of each channel, if the user's own reader gave them

    def predict(self, labeller: Labeller, name: str, not_worn: float = LEAST_MINUTES) -> Prediction:
        findings, source = Findings(), self.recordings[name]
        if name == next(iter(self.recordings)):
            findings.extend(self.notes)
        stated = self.reader_units
        if isinstance(source, Session):
            stated = [offer.channel.unit for offer in source.chosen]
        with as_arguments():
            conversion = Conversion(labeller.predictor, stated, self.options, self.usual_units)
        if isinstance(source, Session):
            labelling, times = _of_session(labeller, source, conversion, self.options, findings)
        else:
            count, rate_hz = len(source.signal), labeller.description.rate_hz
            labelling, times = (
                Labelling(labeller, conversion, name, count, findings),
                WrittenTimes(),
            )
            numbers = np.arange(count)
            rows = SampleRows(numbers + 1, numbers / rate_hz, source.signal, source.labels)
            labelling.add([rows], rate_hz, 1, lambda what, lines: None, "")
        return labelling.prediction(times, not_worn, self.options.one_g)


def _of_session(
    labeller: Labeller,
    session: Session,
    conversion: Conversion,
    options: ReadingOptions,
    findings: Findings,
) -> tuple[Labelling, WrittenTimes]:
    table, rate_hz = session.lead.table, labeller.description.rate_hz
    times, names = WrittenTimes(session.parts[0]), vocabularies(findings)
    with loaded(session, options, names, findings, times.add) as parts:
        if (rate := working_rate(parts[0].clock, rate_hz)) != rate_hz:
            findings.add(f"files resampled from {rate:g} to {rate_hz:g} Hz", 1, (table.path.name,))
        if not (takes := list(Joiner(parts, options, findings).takes())):
            raise HarError(f"{table.path} has no rows for which every sensor has values.")
        labelling = Labelling(labeller, conversion, str(table.path), parts[0].last_line, findings)
        note = partial(table.note, findings)
        for take in takes:
            code = take.owners.get("subject", UNLABELLED)
            subject = (
                names["subject"].names[code] if code >= 0 else session.lead.fields.get("subject")
            )
            labelling.add(take.chunks, rate, options.max_gap_seconds, note, subject or "")
    return labelling, times


def _tables(labeller: Labeller, path: Path, options: PredictOptions, wanted: list[str]) -> Found:
    plan = _plan(path, labeller.description, options.reading, wanted)
    names = _distinct(["_".join(map(stem, session.shared_path)) for session in plan.sessions])
    names = names if plan.sessions[1:] or plan.unreadable else [_file_name(path)]
    return Found(dict(zip(names, plan.sessions, strict=True)), options, plan.notes, plan.unreadable)


def as_in_training(
    labeller: Labeller, path: Path, options: PredictOptions, wanted: list[str]
) -> Found | None:
    """Add the keys that read the training files, if these files then have the same headings."""
    if not (keys := labeller.reading.get("keys")) or labeller.reader:
        return None
    try:
        reading = parse(
            PredictOptions, keys | {"file_units": {}} | options.model_dump(exclude_unset=True)
        )
        found = _tables(labeller, path, reading, wanted)
    except HarError:
        return None
    found.usual_units = keys.get("file_units", {})
    leads = (session.lead for session in found.recordings.values() if isinstance(session, Session))
    return found if all(s.table.names == labeller.reading["headings"] for s in leads) else None


def _by_reader(labeller: Labeller, path: Path, options: PredictOptions) -> Found:
    assert labeller.reader
    description, findings = labeller.description, Findings()
    keys: dict[str, Any] = {"channels": [channel.name for channel in description.channels]}
    with tempfile.TemporaryDirectory() as scratch:
        place = path
        if path.is_file() and labeller.reading.get("folder"):
            place = Path(shutil.copy(path, scratch)).parent
        reader = with_changes(labeller.reader, labeller.reading["keys"] | {"path": str(place)})
        reader = Mapped(reader=reader, rate_hz=description.rate_hz, **keys)
        try:
            recordings = list(reader.read(Path(scratch), findings))
            units = [channel.unit for channel in reader.describe(Path(scratch)).channels]
        except (LookupError, ValueError) as error:  # the user's reader may need labels, for one
            raise HarError(f"{labeller.reader.__name__} cannot read {path}: {error!r}") from None
    names = _distinct(
        [stem("_".join(Path(recording.name).parts)).lstrip("./_") for recording in recordings]
    )
    return Found(
        dict(zip(names if names[1:] else [_file_name(path)], recordings, strict=False)),
        options,
        findings,
        reader_units=units,
    )


def find_recordings(
    labeller: Labeller,
    path: Path,
    options: PredictOptions | None = None,
    renamed: Mapping[str, str] | None = None,
) -> Found:
    """`renamed` maps a channel of the model to the column that holds it, where they differ."""
    options, wanted = (
        options or PredictOptions(),
        columns_for(path, labeller.description, renamed or {}),
    )
    try:
        return as_in_training(labeller, path, options, wanted) or _tables(
            labeller, path, options, wanted
        )
    except HarError:
        if labeller.reader is None or not (found := _by_reader(labeller, path, options)).recordings:
            raise
    return found


def predict_each(
    labeller: Labeller,
    path: Path,
    options: PredictOptions | None = None,
    renamed: Mapping[str, str] | None = None,
) -> Iterator[tuple[str, Prediction]]:
    """For each recording in a file, folder or zip: a name for its outputs, and its labels."""
    found = find_recordings(labeller, path, options, renamed)
    for error in found.unreadable:
        raise error
    yield from ((name, found.predict(labeller, name)) for name in found.recordings)


def predict_file(
    labeller: Labeller,
    path: Path,
    options: PredictOptions | None = None,
    renamed: Mapping[str, str] | None = None,
) -> Prediction:
    found = find_recordings(labeller, path, options, renamed)
    for error in found.unreadable:
        raise error
    first, *others = found.recordings
    if others:
        raise HarError(
            f"{path} holds {len(found.recordings):,} recordings, such as {first} and "
            f"{others[0]}. Pass one, or use `predict_each`."
        )
    return found.predict(labeller, first)
