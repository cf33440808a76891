"""A session's streams on one clock: the others' values at the times of the lead's rows."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets import resampling
from pipeline.datasets.base import UNLABELLED, Findings
from pipeline.reading import pieces
from pipeline.reading.options import ReadingOptions
from pipeline.reading.pieces import Piece
from pipeline.reading.rows import Loaded, SampleRows, Track
from pipeline.reading.tables.dates import YEAR_2001
from pipeline.reading.tables.zones import OFFSETS, to_local, zone_named, zone_needed

FASTER = 1.2  # than the lead, beyond which a stream is filtered so that it does not alias
TOGETHER = 600  # seconds: sensors that start so close are not time zones apart


@dataclass(frozen=True)
class Take:
    """One subject's one recording within a session, with every channel."""

    owners: dict[str, int]
    start: float
    end: float
    chunks: Iterator[SampleRows]

    def covers(self, edges: np.ndarray) -> np.ndarray:
        """The seconds of each interval that lie within it. `edges` is (2, intervals)."""
        return np.diff(edges.clip(self.start, self.end), axis=0)[0]


def _with_laps(cleaned: Iterator[Piece]) -> Iterator[tuple[int, Piece]]:
    """Each piece, with the number of times that the clock has started again."""
    lap, last = 0, -np.inf
    for piece in cleaned:
        lap += bool(piece.rows.seconds[0] < last)
        last = piece.rows.seconds[-1]
        yield lap, piece


class _Follower:
    """Gives a stream's values at rising times, and holds only the rows around them."""

    def __init__(self, cleaned: Iterator[Piece], rate_hz: float, shift: float) -> None:
        self._coming, self._step, self._shift = _with_laps(cleaned), 1 / rate_hz, shift
        self._held: deque[tuple[int, SampleRows]] = deque()

    def _read_to(self, lap: int, first: float, time: float) -> None:
        while not self._held or (self._held[-1][0], self._held[-1][1].seconds[-1]) < (lap, time):
            if (item := next(self._coming, None)) is None:
                return
            its_lap, (rows, continues) = item
            if continues and self._held:
                rows = SampleRows.joined([self._held[-1][1].take(slice(-1, None)), rows])
            self._held.append((its_lap, rows))
            self._let_go(lap, first)

    def _let_go(self, lap: int, time: float) -> None:
        while len(self._held) > 1:
            held_lap, rows = self._held[0]
            if (held_lap, rows.seconds[-1] + self._step) >= (lap, time):
                return
            self._held.popleft()

    def fill(self, lap: int, seconds: np.ndarray, signal: np.ndarray, labels: np.ndarray) -> None:
        seconds = seconds - self._shift
        self._let_go(lap, seconds[0])
        self._read_to(lap, seconds[0], seconds[-1])
        # A run's first and last values hold for a step, but not where another run has real ones.
        for margin in (self._step, 0):
            for rows in (rows for held_lap, rows in self._held if held_lap == lap):
                first = np.searchsorted(seconds, rows.seconds[0] - margin)
                last = np.searchsorted(seconds, rows.seconds[-1] + margin, "right")
                where = np.arange(first, last)
                if margin:
                    times = seconds[where]
                    where = where[(times < rows.seconds[0]) | (times > rows.seconds[-1])]
                values, nearest = resampling.sampled(rows.seconds, rows.signal, seconds[where])
                signal[where], labels[where] = values, rows.labels[nearest]


class Joiner:
    def __init__(self, parts: list[Loaded], options: ReadingOptions, findings: Findings) -> None:
        self._parts, self._options, self._findings = parts, options, findings
        self.lead = parts[0]
        self._width = sum(len(part.part.places) for part in parts)

    def takes(self) -> Iterator[Take]:
        for track in self.lead.tracks:
            if len(self._parts) == 1:
                yield Take(track.owners, track.start, track.end, track.chunks())
            elif others := self._partners(track):
                owners = {k: v for other in [*others, track] for k, v in other.owners.items()}
                yield Take(owners, track.start, track.end, self._joined(track, others))

    def _zone_lag(self, part: Loaded, tracks: list[Track], lead: Track) -> float:
        """What puts a sensor's times on the lead's clock, where just one of them is local."""
        follower, leads = part.part.stream, self.lead.part.stream
        dated = min(lead.start, tracks[0].start) > YEAR_2001
        if {follower.is_local, leads.is_local} != {True, False} or not dated:
            return 0
        start = min((track.start for track in tracks), key=lambda time: abs(time - lead.start))
        if zone := self._options.time_zone:
            utc = np.array([lead.start if follower.is_local else start])
            offset = float((to_local(utc, zone_named(zone)) - utc)[0])
            return -offset if follower.is_local else offset
        if abs(lead.start - start) < TOGETHER or self._options.join == "by_start":
            return 0
        local, other = (follower, leads) if follower.is_local else (leads, follower)
        ahead = start - lead.start if follower.is_local else lead.start - start
        raise zone_needed(local.title, other.title, [min(OFFSETS, key=lambda o: abs(o - ahead))])

    def _partners(self, track: Track) -> list[Track]:
        found = []
        for part in self._parts[1:]:
            same = [
                other
                for other in part.tracks
                if all(track.owners.get(role, code) == code for role, code in other.owners.items())
            ]
            if not same:
                what = f"recordings were left out that {part.part.stream.title} has no rows for"
                self.lead.table.note(self._findings, what, next(track.chunks()).lines[:1])
                return []
            lag = self._zone_lag(part, same, track)
            start, end = track.start - lag, track.end - lag
            other = max(same, key=lambda o: min(o.end, end) - max(o.start, start))
            apart = other.start > end or other.end < start
            if apart and self._options.join != "by_start":
                raise HarError(
                    f"{self.lead.table.path} and {part.part.stream.title} share no time: one runs "
                    f"from {track.start:.3f} to {track.end:.3f} s, the other from "
                    f"{other.start:.3f} to {other.end:.3f} s. If they began together on clocks of "
                    "their own, set `join: by_start`; if they are two recordings, `join: false`.",
                    cures=[{"join": "by_start"}, {"join": False}],
                )
            found.append(other)
        return found

    def _follower(self, part: Loaded, track: Track, lead: Track) -> _Follower:
        rate, lead_rate = part.clock.rate_hz, self.lead.clock.rate_hz
        note = partial(part.table.note, self._findings)
        cleaned = pieces.cleaned(track.chunks(), rate, self._options.max_gap_seconds, note)
        if rate > FASTER * lead_rate:
            cleaned = pieces.resampled(pieces.evened(cleaned, rate, note), rate, lead_rate)
        if abs(rate / lead_rate - 1) > 0.01:
            what = f"streams brought from {rate:g} Hz to the motion sensor's {lead_rate:g} Hz"
            self._findings.add(what, places=(part.part.stream.title,))
        by_start = self._options.join == "by_start"
        shift = lead.start - track.start if by_start else self._zone_lag(part, [track], lead)
        return _Follower(cleaned, min(rate, lead_rate), shift)

    def _joined(self, track: Track, others: list[Track]) -> Iterator[SampleRows]:
        def note(what: str, lines: np.ndarray) -> None:
            if what not in (resampling.GAPS, resampling.RESTARTS):  # the joined rows show those
                self.lead.table.note(self._findings, what, lines)

        pairs = zip(self._parts[1:], others, strict=True)
        followers = [(part, self._follower(part, other, track)) for part, other in pairs]
        rate, gap = self.lead.clock.rate_hz, self._options.max_gap_seconds
        count, missed = 0, dict.fromkeys(self._parts[1:], 0)
        for lap, (rows, _) in _with_laps(pieces.cleaned(track.chunks(), rate, gap, note)):
            signal = np.empty((len(rows.lines), self._width), np.float32)
            signal[:, self.lead.part.places] = rows.signal
            for part, follower in followers:
                values = np.full((len(signal), len(part.part.places)), np.nan, np.float32)
                labels = np.full(len(signal), UNLABELLED, np.int32)
                follower.fill(lap, rows.seconds, values, labels)
                signal[:, part.part.places] = values
                if "label" not in self.lead.part.columns.roles:
                    np.copyto(rows.labels, labels, where=rows.labels == UNLABELLED)
                missed[part] += int(np.isnan(values[:, 0]).sum())
            count += len(signal)
            yield rows._replace(signal=signal)
        for part in (part for part, rows in missed.items() if rows > 0.2 * count):
            share = f"{part.part.stream.title} covers {1 - missed[part] / count:.0%}"
            self._findings.warn(
                "a sensor covers only part of its recording, and the rest is lost; leave it out "
                "of `channels`, or set `join: by_start` if its clock is its own",
                places=(share,),
                cures=[{"join": "by_start"}],
            )
