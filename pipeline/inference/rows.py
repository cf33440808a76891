"""From a file's rows to an even signal, and from its labels back to the rows."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.datasets.base import UNLABELLED, Findings
from pipeline.datasets.continuity import gap_free
from pipeline.datasets.own import pieces
from pipeline.datasets.own.pieces import LineNote, Piece
from pipeline.datasets.own.rows import Rows
from pipeline.inference.labeller import Labeller, Labels
from pipeline.inference.prediction import Prediction, Segment
from pipeline.inference.wear import NOT_WORN, accelerometers, off_the_body
from pipeline.inference.written_times import WrittenTimes
from pipeline.metrics.misalignment import run_starts
from pipeline.scratch import Spool, blocks, concatenated, scratch_array

FAR = 4  # times the training data's size; g for m/s² is 9.8
ABSENT = -2  # the code of a line that holds no row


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


class _Stretch(NamedTuple):
    """A gap-free part."""

    samples: slice  # of the even signal
    rows: slice  # of those that it was made from
    subject: str


class Labelling:
    """Takes a recording's rows, and then labels them. All that is long lies in scratch files."""

    def __init__(self, labeller: Labeller, last_line: int, findings: Findings) -> None:
        self._labeller, self._findings = labeller, findings
        self._rate_hz = labeller.description.rate_hz
        self._seconds = scratch_array(last_line + 1, np.float64)  # these three are by line
        self._codes = scratch_array(last_line + 1, np.int16, ABSENT)
        self._confidence = scratch_array(last_line + 1, np.float32)
        self._signal, self._nearest_lines = Spool(np.float32), Spool(np.int64)
        self._lines, self._stamps = Spool(np.int64), Spool(np.float64)  # of the rows that are kept
        self._stretches: list[_Stretch] = []

    def _seen(self, chunks: Iterable[Rows]) -> Iterator[Rows]:
        for rows in chunks:
            self._seconds[rows.lines], self._codes[rows.lines] = rows.seconds, UNLABELLED
            yield rows

    def _kept(self, stretch: Iterable[Piece]) -> Iterator[Piece]:
        for piece in stretch:
            self._lines.append(piece.rows.lines)
            self._stamps.append(piece.rows.seconds)
            yield piece

    def add(
        self, chunks: Iterable[Rows], rate_hz: float, max_gap: float, note: LineNote, subject: str
    ) -> None:
        for stretch in gap_free(pieces.cleaned(self._seen(chunks), rate_hz, max_gap, note)):
            sample, row = len(self._signal), len(self._lines)
            even = pieces.evened(self._kept(stretch), rate_hz, note)
            for rows, _ in pieces.resampled(even, rate_hz, self._rate_hz):
                self._signal.append(rows.signal)
                self._nearest_lines.append(rows.lines)
            spans = slice(sample, len(self._signal)), slice(row, len(self._lines))
            self._stretches.append(_Stretch(*spans, subject))

    def _label(self, signal: np.ndarray, off: list[tuple[int, int]], line: int) -> Labels:
        if len(signal) < self._labeller.predictor.windowing.length:
            what = "stretches shorter than a window, mirrored to fill it"
            self._findings.add(what, 1, (f"line {line}",))
        codes, confidence, classes = self._labeller.label(signal)
        classes = tuple(dict.fromkeys([*classes, NOT_WORN]))
        for start, stop in ((max(0, start), max(0, stop)) for start, stop in off):
            codes[start:stop], confidence[start:stop] = classes.index(NOT_WORN), 1
        return Labels(codes, confidence, classes)

    def _segments(self, labels: Labels, origin: float, lines: np.ndarray) -> Iterator[Segment]:
        for start, stop in pairwise([*run_starts(labels.codes).tolist(), len(lines)]):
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
            own.start + np.flatnonzero(self._codes[own] != ABSENT)
            for own in blocks(len(self._codes))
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

    def prediction(self, times: WrittenTimes, not_worn_minutes: float) -> Prediction:
        signal, nearest = self._signal.array(), self._nearest_lines.array()
        lines, stamps = self._lines.array(), self._stamps.array()
        description, segments, subjects = self._labeller.description, list[Segment](), list[str]()
        if len(signal):
            check_range(self._labeller, signal, self._findings)
        origins = [(own.samples, float(stamps[own.rows.start])) for own in self._stretches]
        off = off_the_body(signal, origins, description, not_worn_minutes)
        for (samples, rows, subject), (_, origin) in zip(self._stretches, origins, strict=True):
            own = [(start - samples.start, stop - samples.start) for start, stop in off]
            labels = self._label(signal[samples], own, lines[rows.start])
            self._onto_rows(labels, lines[rows], stamps[rows])
            segments += self._segments(labels, origin, nearest[samples])
            subjects += [subject] * (len(segments) - len(subjects))
        if not accelerometers(description) and len(signal) > 3600 * self._rate_hz:
            self._findings.add("time off the body is not marked, for want of an accelerometer")
        classes = tuple(dict.fromkeys([*description.classes, *[NOT_WORN] * bool(off)]))
        lines, seconds, codes, confidence = self._by_row()
        notices = list(map(str, self._findings))
        return Prediction(
            lines, seconds, codes, confidence, classes, segments, notices, subjects, times
        )
