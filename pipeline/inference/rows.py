"""From a file's rows to an even signal, and from its labels back to the rows."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.common.scratch import Spool, blocks, concatenated, scratch_array
from pipeline.datasets.base import UNLABELLED, Findings, gap_free
from pipeline.datasets.sizes import epochs_of
from pipeline.inference.labeller import Labeller, Labels
from pipeline.inference.prediction import Prediction, Segment
from pipeline.inference.units import Conversion
from pipeline.inference.wear import NOT_WORN, Span, accelerometers, off_the_body, one_g_in
from pipeline.inference.written_times import WrittenTimes
from pipeline.inference.zeros import Zeros
from pipeline.metrics.misalignment import run_starts
from pipeline.reading import pieces
from pipeline.reading.pieces import LineNote, Piece
from pipeline.reading.rows import SampleRows

ABSENT = -2  # the code of a line that holds no row


class _Stretch(NamedTuple):
    """A gap-free part."""

    samples: slice  # of the even signal
    rows: slice  # of those that it was made from
    subject: str


class Labelling:
    """Takes a recording's rows, and then labels them. All that is long lies in scratch files."""

    def __init__(
        self,
        labeller: Labeller,
        conversion: Conversion,
        place: str,
        last_line: int,
        findings: Findings,
    ) -> None:
        self._labeller, self._findings = labeller, findings
        self._conversion, self._place = conversion, place
        self._zeros = Zeros(labeller.predictor, last_line)
        self._rate_hz = labeller.description.rate_hz
        self._seconds = scratch_array(last_line + 1, np.float64)  # these three are by line
        self._codes = scratch_array(last_line + 1, np.int16, ABSENT)
        self._confidence = scratch_array(last_line + 1, np.float32)
        self._signal, self._nearest_lines = Spool(np.float32), Spool(np.int64)
        self._lines, self._stamps = Spool(np.int64), Spool(np.float64)  # of the rows that are kept
        self._stretches: list[_Stretch] = []

    def _seen(self, chunks: Iterable[SampleRows]) -> Iterator[SampleRows]:
        for rows in chunks:
            self._seconds[rows.lines], self._codes[rows.lines] = rows.seconds, UNLABELLED
            yield self._zeros.held(rows)

    def _kept(self, stretch: Iterable[Piece]) -> Iterator[Piece]:
        for piece in stretch:
            self._lines.append(piece.rows.lines)
            self._stamps.append(piece.rows.seconds)
            yield piece

    def add(
        self,
        chunks: Iterable[SampleRows],
        rate_hz: float,
        max_gap: float,
        note: LineNote,
        subject: str,
    ) -> None:
        for stretch in gap_free(pieces.cleaned(self._seen(chunks), rate_hz, max_gap, note)):
            sample, row = len(self._signal), len(self._lines)
            even = pieces.evened(self._kept(stretch), rate_hz, note)
            for rows, _ in pieces.resampled(even, rate_hz, self._rate_hz):
                self._signal.append(rows.signal)
                self._nearest_lines.append(rows.lines)
            spans = slice(sample, len(self._signal)), slice(row, len(self._lines))
            self._stretches.append(_Stretch(*spans, subject))

    def _label_part(self, signal: np.ndarray, line: int) -> Labels:
        if len(signal) < self._labeller.predictor.windowing.length:
            what = "stretches shorter than a window, mirrored to fill it"
            self._findings.add(what, 1, (f"line {line}",))
        return self._labeller.label_checked(signal)

    def _label(
        self, signal: np.ndarray, spans: np.ndarray, off: list[Span], lines: np.ndarray
    ) -> Labels:
        """What lies outside `spans` has no label, unless it is `off` the body."""
        if spans.tolist() == [[0, len(signal)]]:
            codes, confidence, _ = self._label_part(signal, lines[0])
        else:
            codes = scratch_array(len(signal), np.int64, UNLABELLED)
            confidence = scratch_array(len(signal), np.float32)
            for rows in (slice(*span) for span in spans):
                codes[rows], confidence[rows], _ = self._label_part(signal[rows], lines[rows.start])
        classes = tuple(dict.fromkeys([*self._labeller.description.classes, NOT_WORN]))
        for start, stop in ((max(0, start), max(0, stop)) for start, stop in off):
            codes[start:stop], confidence[start:stop] = classes.index(NOT_WORN), 1
        return Labels(codes, confidence, classes)

    def _segments(self, labels: Labels, origin: float, lines: np.ndarray) -> Iterator[Segment]:
        for start, stop in pairwise([*run_starts(labels.codes).tolist(), len(lines)]):
            if labels.codes[start] == UNLABELLED:
                continue
            yield Segment(
                round(origin + start / self._rate_hz, 6),
                round(origin + stop / self._rate_hz, 6),
                labels.classes[labels.codes[start]],
                round(float(labels.confidence[start:stop].mean()), 4),
                int(lines[start]),
                int(lines[stop - 1]),
            )

    def _onto_rows(self, labels: Labels, lines: np.ndarray, stamps: np.ndarray) -> None:
        for rows in blocks(len(lines)):
            nearest = np.rint((stamps[rows] - stamps[0]) * self._rate_hz).astype(np.int64)
            nearest = nearest.clip(max=len(labels.codes) - 1)
            self._codes[lines[rows]] = labels.codes[nearest]
            self._confidence[lines[rows]] = labels.confidence[nearest]

    def _by_row(self) -> list[np.ndarray]:
        """Lines, seconds, codes and confidence. A row that repeats a time takes its label too."""
        present = (
            block.start + np.flatnonzero(self._codes[block] != ABSENT)
            for block in blocks(len(self._codes))
        )
        lines = concatenated(present, np.int64)
        seconds, codes, confidence = (
            concatenated((whole[lines[rows]] for rows in blocks(len(lines))), whole.dtype)
            for whole in (self._seconds, self._codes, self._confidence)
        )
        for rows in blocks(len(lines) - 1):
            repeats = (codes[1:][rows] == UNLABELLED) & (seconds[1:][rows] == seconds[rows])
            for row in rows.start + 1 + np.flatnonzero(repeats):
                codes[row], confidence[row] = codes[row - 1], confidence[row - 1]
        return [lines, seconds, codes, confidence]

    def prediction(
        self, times: WrittenTimes, not_worn_minutes: float, one_g: float | None
    ) -> Prediction:
        description, segments, subjects = self._labeller.description, list[Segment](), list[str]()
        read = self._signal.array().reshape(-1, len(description.channels))
        nearest, lines, stamps = (
            self._nearest_lines.array(),
            self._lines.array(),
            self._stamps.array(),
        )
        starts = [each.samples.start for each in self._stretches]
        parts = [self._zeros.spans_between(nearest[each.samples]) for each in self._stretches]
        spans = np.vstack([np.empty((0, 2), np.int64), *map(np.add, parts, starts)])
        signal = self._conversion.applied(read, self._place, spans)
        origins = [(each.samples, float(stamps[each.rows.start])) for each in self._stretches]
        epochs = epochs_of(read, self._rate_hz, spans)
        size = one_g_in(epochs, description, self._conversion.units, one_g)
        off = off_the_body(read, origins, self._rate_hz, size, not_worn_minutes, self._place)
        for (samples, rows, subject), part in zip(self._stretches, parts, strict=True):
            off_here = [(start - samples.start, stop - samples.start) for start, stop in off]
            labels = self._label(signal[samples], part, off_here, nearest[samples])
            self._onto_rows(labels, lines[rows], stamps[rows])
            segments += self._segments(labels, float(stamps[rows.start]), nearest[samples])
            subjects += [subject] * (len(segments) - len(subjects))
        if self._zeros.count:
            self._findings.add("rows of zeros, taken as missing values", self._zeros.count)
        if not accelerometers(description) and len(signal) > 3600 * self._rate_hz:
            self._findings.add("time off the body is not marked, for want of an accelerometer")
        classes = tuple(dict.fromkeys([*description.classes, *[NOT_WORN] * bool(off)]))
        lines, seconds, codes, confidence = self._by_row()
        notices = list(map(str, self._findings))
        return Prediction(
            lines, seconds, codes, confidence, classes, segments, notices, subjects, times
        )
