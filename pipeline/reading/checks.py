"""Checking what was read, for the marks that a wrong guess leaves."""

from collections import defaultdict
from typing import NamedTuple

from pipeline.datasets.base import Findings
from pipeline.reading.rows import Loaded
from pipeline.reading.tables.dates import YEAR_2001

LIKELY_HZ = (4, 4000)  # for a sensor of body motion
MOST_DROPPED, SHORTEST_SECONDS = 0.05, 1.0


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
    for own in (span for span in spans if span.start >= YEAR_2001):
        for _, start, end, name in earlier[own.subject][-20:]:
            if name != own.name and min(end, own.end) - max(start, own.start) > (end - start) / 2:
                findings.warn(
                    "files of one subject cover the same time, and were read as separate "
                    "recordings; if they are devices worn together, put {position} in `pattern`",
                    places=(f"{name} and {own.name}",),
                )
        earlier[own.subject].append(own)
