"""Labelling a file or a cohort's folder, and writing the outputs."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pipeline import __version__
from pipeline.common.errors import HarError
from pipeline.common.files import clear_leftovers, digest, write_json, write_text
from pipeline.common.progress import Progress, notice
from pipeline.common.spreadsheet import as_csv
from pipeline.engines.settings import Compute
from pipeline.engines.spreading import spread
from pipeline.inference.days import DayRow, DayRules, day_notice, day_rows, is_dated, stays
from pipeline.inference.files import Found, find_recordings
from pipeline.inference.labeller import Labeller
from pipeline.inference.options import PredictOptions
from pipeline.inference.outputs import write_labels, write_segments
from pipeline.models.blend import Blend
from pipeline.models.frames import FrameModel
from pipeline.project.models import load_model
from pipeline.reading.sessions import Session
from pipeline.training.ensemble import members_of
from pipeline.training.hardware import limited_threads

COHORT = "cohort.csv"
_model = cache(load_model)


class Written(NamedTuple):
    """What became of one recording."""

    samples: int
    segments: int
    files: list[str]
    notices: list[str]
    days: list[DayRow]


def _labels_by_frame(labeller: Labeller) -> bool:
    """Such a model's steps are too short to share, and other threads would spin between them."""
    models = (member.method.model for member in members_of(labeller.predictor))
    return all(
        isinstance(m, FrameModel) or (isinstance(m, Blend) and not m.network) for m in models
    )


@dataclass(frozen=True)
class Predicting:
    model: str
    trust_code: bool
    found: Found
    out: Path
    rules: DayRules
    timeline: bool
    settings: str  # a digest of all but the files that decides the outputs

    def _receipt(self, name: str) -> tuple[Path, str] | None:
        source = self.found.recordings[name]
        if not isinstance(source, Session) or len(self.found.recordings) == 1:
            return None
        return self.out / f".{name}.json", digest([self.settings, source.state])

    def stored(self, name: str) -> Written | None:
        if receipt := self._receipt(name):
            with suppress(OSError, ValueError, KeyError, TypeError):
                done = Written(*json.loads(receipt[0].read_bytes())[receipt[1]])
                if all((self.out / file).is_file() for file in done.files):
                    return done._replace(days=[DayRow(*row) for row in done.days])
        return None

    def write(self, name: str) -> Written:
        from pipeline.report.prediction import write_days, write_timeline

        labeller, rules, out = _model(self.model, trust_code=self.trust_code), self.rules, self.out
        with limited_threads(1) if _labels_by_frame(labeller) else nullcontext():
            prediction = self.found.predict(labeller, name, rules.not_worn_minutes)
        found = list(stays(prediction, rules))
        days = day_rows(found, prediction.classes, rules)
        if receipt := self._receipt(name):
            receipt[0].unlink(missing_ok=True)
        files = [f"{name}.{end}.csv" for end in ("labels", "segments", "days")]
        write_labels(out / files[0], prediction)
        write_segments(out / files[1], prediction, rules.zone)
        write_text(out / files[2], as_csv([DayRow._fields, *days]))
        files.append(f"{name}.about.json")
        about = {"model": self.model, "confidence_calibrated": labeller.calibration is not None}
        write_json(
            out / files[-1], about | ({"agreement": held} if (held := labeller.agreement) else {})
        )
        if found and (self.timeline or is_dated(prediction)):
            files.append(f"{name}.days.png")
            write_days(out / files[-1], found, labeller.description)
        if self.timeline:
            files.append(f"{name}.timeline.png")
            write_timeline(out / files[-1], prediction, labeller.description)
        notices = [*prediction.notices, *filter(None, [day_notice(prediction, rules)])]
        done = Written(len(prediction.codes), len(prediction.segments), files, notices, days)
        if receipt:
            write_json(receipt[0], {receipt[1]: done})
        return done

    def __call__(self, name: str) -> None:
        with limited_threads(1):  # as a worker has one core
            self.write(name)


def _cohort(days: Mapping[str, list[DayRow]], rules: DayRules) -> str:
    """A person's day may lie in several files. Where none names a subject, each is one."""
    alike = defaultdict(list)
    for name, rows in days.items():
        for row in rows:
            alike[row.subject or name, row.day, row.label].append(row)
    table: list[tuple[object, ...]] = [("subject", *DayRow._fields[:-1])]
    for key, rows in sorted(alike.items(), key=lambda item: item[0][:2]):
        minutes, bouts, worn = (
            round(sum(column), 3) for column in zip(*(r[2:5] for r in rows), strict=True)
        )
        table.append((*key, minutes, bouts, worn, worn >= 60 * rules.min_wear_hours))
    return as_csv(table)


def minutes_table(model: str, trust_code: bool, recordings: Sequence[list[DayRow]]) -> str:
    """The minutes of each class, beside their errors on held-out people, if those are known."""
    from pipeline.report.trained import agreement_text

    minutes = defaultdict[str, float](float)
    for row in (row for days in recordings for row in days):
        minutes[row.label] += row.minutes / len(recordings)
    heading = "mean minutes" if recordings[1:] else "minutes"
    return agreement_text(_model(model, trust_code=trust_code).agreement, {heading: minutes})


def predict_into(
    out: Path,
    model: str,
    path: Path,
    options: PredictOptions,
    renamed: Mapping[str, str],
    rules: DayRules,
    timeline: bool,
    compute: Compute,
    trust_code: bool = False,
) -> Iterator[tuple[str, Written]]:
    """Recordings that cannot be read are raised together, once all the others are written."""
    _model.cache_clear()
    labeller = _model(model, trust_code=trust_code)
    found = find_recordings(labeller, path, options, renamed)
    settings = [labeller.digest, found.options.model_dump(), dict(renamed), rules.model_dump()]
    key = digest([__version__, model, settings, timeline])
    job = Predicting(model, trust_code, found, out.absolute(), rules, timeline, key)
    if labeller.calibration is None:
        notice(f"{model} is not calibrated: its `confidence` is not how often a label is right.")
    clear_leftovers(out)
    left = {
        n: session
        for n, session in found.recordings.items()
        if isinstance(session, Session) and not job.stored(n)
    }
    spread("Labelling", job, list(left), sum(session.size for session in left.values()), compute)
    days, failures = {}, list(map(str, found.unreadable))
    progress = Progress("Labelling", sum(not job.stored(name) for name in left), "recordings")
    for name in found.recordings:
        try:
            if not (done := job.stored(name)):
                done = job.write(name)
                if len(left) > 1:
                    progress.advance()
        except HarError as error:
            failures.append(str(error))
        else:
            days[name] = done.days
            yield name, done
    if days and len(days) + len(failures) > 1:
        write_text(out / COHORT, _cohort(days, rules))
    if failures:
        lead = f"{len(failures)} of {len(days) + len(failures)} recordings could not be labelled:"
        raise HarError("\n".join([lead] * (len(days) + len(failures) > 1) + failures))
