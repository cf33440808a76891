"""Checking the plan, and what was read, for the marks that a wrong guess leaves."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pipeline.common.errors import Cure, HarError
from pipeline.datasets.base import UNLABELLED, Findings, Recording
from pipeline.datasets.headings import modality_of
from pipeline.reading.channels import Offer
from pipeline.reading.columns import with_role
from pipeline.reading.options import FolderOptions
from pipeline.reading.plan import ReadingPlan
from pipeline.reading.rows import Loaded
from pipeline.reading.streams import BARE
from pipeline.reading.tables.class_columns import is_flag
from pipeline.reading.tables.dates import YEAR_2001
from pipeline.reading.tables.sensors import sensor_in

LIKELY_HZ = (4, 4000)  # for a sensor of body motion
MOST_DROPPED, SHORTEST_SECONDS = 0.05, 1.0
STEADY = 0.9  # of the samples; resampling blurs the rest, around each change of label
SAMPLES_EXAMINED = 20_000
MOST_CLASSES = 16  # a column of larger numbers is more likely a temperature or a charge
MOST_UNNAMED = 45  # channels; with more, a row may be a whole window


class Kept(NamedTuple):
    rows: int
    seconds: float
    recordings: int


class Span(NamedTuple):
    subject: str
    start: float
    end: float
    name: str


def labels_are_a_remark(plan: ReadingPlan) -> bool:
    """They were guessed from a text column, which says one thing throughout."""
    labelled = [s for group in plan.groups for s in group if s.is_motion and s.labels]
    guessed = all(
        s.is_whole and s.table.has_header and not with_role(s.table, "label") for s in labelled
    )
    return guessed and len({label for stream in labelled for label in stream.labels}) == 1


def _check_defaults(plan: ReadingPlan) -> None:
    """A column that nothing marks as a sensor's may as well be a label, a counter or a state."""

    def is_known(name: str, offer: Offer) -> bool:
        stream, columns = offer.stream, list(offer.stream.columns.channels)
        is_spare = len(columns) in (4, 5) and offer.column in columns[3:]
        if is_spare and stream.sensor in ("acc", "gyro", "mag"):
            name = stream.table.names[offer.column]  # the file's name speaks for three axes only
            return bool(modality_of(name) or sensor_in(name))
        return bool(modality_of(name) or sensor_in(name) or stream.sensor or BARE.fullmatch(name))

    chosen = dict(zip((c.name for c in plan.channels), plan.sessions[0].chosen, strict=True))
    known = [name for name, offer in chosen.items() if is_known(name, offer)]
    plan.doubtful = [name for name in chosen if name not in known]
    flags = [n for n in plan.doubtful if is_flag(chosen[n].stream.table, chosen[n].column)]
    classes: list[Cure] = [{"label": flags}] if flags[1:] and not plan.has_labels else []
    is_odd_count = (len(chosen) % 3 and len(chosen) > 3) or len(chosen) > MOST_UNNAMED
    if plan.doubtful and known:
        plan.notes.warn(
            f"nothing says that these are sensors' values: {', '.join(plan.doubtful)}. To leave "
            f"them out, set `channels: [{', '.join(known)}]`; to keep them, list them too",
            cures=[*classes, {"channels": known}],
        )
    elif plan.doubtful and (classes or is_odd_count):
        plan.notes.warn(
            f"every column of numbers was taken as a channel: {', '.join(chosen)}. If one is a "
            "label, a counter or a state, set `label` or `channels`",
            cures=classes,
        )


def _check_spare(plan: ReadingPlan) -> None:
    """With no header, a last column that seldom changes is a device's state, or the labels."""
    leads = [session.lead for session in plan.sessions if session.lead.columns.spare]
    if not leads:
        return
    name = leads[0].table.names[leads[0].columns.spare[-1]]
    values = np.unique(
        np.concatenate([s.table.values(s.table.sample, s.columns.spare[-1]) for s in leads])
    )
    values = values[np.isfinite(values)]
    if (len(values) > 1 or not all(lead.is_whole for lead in leads)) and not (values % 1).any():
        are_codes = len(values) > 1 and (values[0] <= 1 or values[-1] < MOST_CLASSES)
        plan.notes.warn(
            f"{name} seldom changes, and was left out; if it holds labels, set `label: {name}`",
            cures=[{"label": name}] if are_codes else [],
        )


def _check_unused(plan: ReadingPlan) -> None:
    used = {part.stream.found for session in plan.sessions for part in session.parts}
    for found in (found for found in plan.like_labels if found not in used):
        what = "a file may hold labels, and was not read so; if it does, name it in `labels`"
        cures = [{"labels": str(found.file)}] if len(plan.like_labels) == 1 else []
        plan.notes.warn(what, places=(str(found.relative),), cures=cures)


def check_plan(plan: ReadingPlan, options: FolderOptions) -> None:
    """Warn of doubtful channels, and of labels that may have been overlooked."""
    if not options.channels:
        _check_defaults(plan)
    if not plan.has_labels and options.label is None and not options.channels:
        _check_spare(plan)
    if not plan.has_labels and options.labels is None:
        _check_unused(plan)


def check_session(lead: Loaded, kept: Kept, findings: Findings) -> None:
    name, rate = lead.table.path.name, lead.clock.rate_hz
    if not LIKELY_HZ[0] <= rate <= LIKELY_HZ[1]:
        what = "the rate is unlikely for body motion; check `time`, `time_unit` and `sensor`"
        findings.warn(what, places=(f"{rate:g} Hz in {name}",))
    if lead.rows - kept.rows > max(3, MOST_DROPPED * lead.rows):
        what = "much of a file was dropped; the other findings say why"
        findings.warn(what, places=(f"{kept.rows:,} of {lead.rows:,} rows were kept of {name}",))
    if kept.recordings > len(lead.tracks) + 2 and kept.seconds < SHORTEST_SECONDS * kept.recordings:
        what = "a file broke into scraps of under a second; check `time` and `max_gap_seconds`"
        findings.warn(what, places=(f"{kept.recordings:,} in {name}",))
    if kept.seconds * rate > 2.2 * kept.rows + 10:
        what = "over half of a file's samples were interpolated; check `file_rate_hz`"
        findings.warn(what, places=(f"{name} at {rate:g} Hz",))
    if lead.is_shuffled_by_sensor:
        what = (
            "neighbouring rows jump between levels, as if sensors took turns; if so, set `sensor`"
        )
        findings.warn(what, places=(name,))


def check_overlaps(spans: list[Span], findings: Findings) -> None:
    """One person cannot make two recordings at once, but can wear two devices."""
    earlier = defaultdict[str, list[Span]](list)
    for span in spans:
        if span.start < YEAR_2001:  # not a date, so it says nothing of when
            continue
        for _, start, end, name in earlier[span.subject][-20:]:
            shared = min(end, span.end) - max(start, span.start)
            if name != span.name and shared > (end - start) / 2:
                findings.warn(
                    "files of one subject cover the same time, and were read as separate "
                    "recordings; if they are devices worn together, put {position} in `pattern`",
                    places=(f"{name} and {span.name}",),
                )
        earlier[span.subject].append(span)


def without_answers(pieces: Iterable[Recording], plan: ReadingPlan) -> Iterator[Recording]:
    """The pieces, and then a refusal if a doubtful channel has one value for each class.

    Such a column holds the labels' codes, and would give a model its answers.
    """
    names = [channel.name for channel in plan.channels]
    columns = [names.index(name) for name in plan.doubtful]
    usual: dict[str, np.ndarray] = {}
    steady, total = np.zeros(len(columns)), 0
    for piece in pieces:
        step = 1 + len(piece.labels) // SAMPLES_EXAMINED
        signal, labels = piece.signal[::step, columns], piece.labels[::step]
        for label in set(labels.tolist()) - {UNLABELLED} if columns else ():
            of_class = signal[labels == label]
            value = usual.setdefault(piece.classes[label], np.median(of_class, 0))
            steady += np.isclose(of_class, value, rtol=0.01, atol=0.01).sum(0)
            total += len(of_class)
        yield piece
    spread = np.ptp(list(usual.values()), axis=0) if usual else steady
    codes = [
        name
        for name, count, apart in zip(plan.doubtful, steady, spread, strict=True)
        if count > STEADY * total and apart > 0.5
    ]
    if codes and (rest := [name for name in names if name not in codes]):
        raise HarError(
            f"The column '{codes[0]}' has one value for each class, so as a channel it would give "
            f"a model the answers. Set `channels: [{', '.join(rest)}]`; to keep it, list it too.",
            cures=[{"channels": rest}],
        )
