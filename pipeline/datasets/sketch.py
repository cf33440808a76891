"""One recording in outline, small enough to draw however long it is."""

from dataclasses import dataclass

import numpy as np

from pipeline.datasets.base import UNLABELLED, Recording

MOST_POINTS = 6000


@dataclass
class Outline:
    """Each point stands for the samples from its own start to the next."""

    name: str
    subject: str
    classes: tuple[str, ...]
    starts: np.ndarray  # in samples
    lows: np.ndarray
    highs: np.ndarray
    labels: np.ndarray
    end: int

    def thin(self) -> None:
        if len(self.starts) <= MOST_POINTS:
            return
        bins = (self.starts - self.starts[0]) * (MOST_POINTS // 2) // (self.end - self.starts[0])
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        self.lows = np.minimum.reduceat(self.lows, firsts)
        self.highs = np.maximum.reduceat(self.highs, firsts)
        self.starts, self.labels = self.starts[firsts], self.labels[firsts]

    def extend(self, more: "Outline") -> None:
        for part in ("starts", "lows", "highs", "labels"):
            setattr(self, part, np.concatenate([getattr(self, part), getattr(more, part)]))
        self.end = more.end
        self.thin()


class Sketcher:
    """Keeps the outline of the longest labelled recording whose name holds `wanted`."""

    def __init__(self, wanted: str = "", seconds: tuple[float, float] | None = None) -> None:
        self._wanted, self._seconds = wanted.casefold(), seconds
        self._best: Outline | None = None
        self._current: Outline | None = None
        self._passed = 0

    def add(self, piece: Recording, rate_hz: float) -> None:
        if not piece.continues:
            self._best, self._current, self._passed = self.outline(), None, 0
        first, self._passed = self._passed, self._passed + len(piece.signal)
        start, stop = first, self._passed
        if self._seconds:
            start = int(max(start, self._seconds[0] * rate_hz))
            stop = int(min(stop, self._seconds[1] * rate_hz))
        if self._wanted not in piece.name.casefold() or start >= stop:
            return
        rows = slice(start - first, stop - first)
        signal, labels = piece.signal[rows], piece.labels[rows]
        starts = np.arange(start, stop)
        new = Outline(
            piece.name, piece.subject, piece.classes, starts, signal, signal, labels, stop
        )
        new.thin()
        if self._current is None:
            self._current = new
        else:
            self._current.extend(new)

    def outline(self) -> Outline | None:
        def worth(outline: Outline) -> tuple[bool, int]:
            return bool((outline.labels != UNLABELLED).any()), outline.end - outline.starts[0]

        return max(filter(None, [self._best, self._current]), key=worth, default=None)
