"""Checking what was read, for the marks that a wrong guess leaves."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import UNLABELLED, Findings, Recording
from pipeline.reading.rows import Loaded
from pipeline.reading.sorting import ReadingPlan
from pipeline.reading.tables.dates import YEAR_2001

LIKELY_HZ = (4, 4000)  # for a sensor of body motion
MOST_DROPPED, SHORTEST_SECONDS = 0.05, 1.0
STEADY = 0.9  # of the samples; resampling blurs the rest, around each change of label
SAMPLES_EXAMINED = 20_000


class Kept(NamedTuple):
    rows: int
    seconds: float
    recordings: int


class Span(NamedTuple):
    subject: str
    start: float
    end: float
    name: str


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
