"""Cleaning, evening and resampling some rows at a time, with no seam between the pieces."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from pipeline.datasets import resampling
from pipeline.reading.rows import SampleRows

LineNote = Callable[[str, np.ndarray], None]  # what happened, and at which lines


class Piece(NamedTuple):
    rows: SampleRows
    continues: bool  # no gap lies between it and the piece before


def _with_more(pieces: Iterable[Piece]) -> Iterator[tuple[Piece, bool]]:
    """Each piece, and whether the next continues it."""
    for piece, after in pairwise(chain(pieces, [None])):
        if piece is not None:
            yield piece, after is not None and after.continues


def cleaned(
    chunks: Iterable[SampleRows], rate_hz: float, max_gap: float, note: LineNote
) -> Iterator[Piece]:
    """Rows with rising times, no gap and no missing value."""
    last, longest = None, resampling.longest_step(rate_hz, max_gap)
    for chunk in chunks:

        def by_line(what: str, rows: np.ndarray, lines: np.ndarray = chunk.lines) -> None:
            note(what, lines[rows])

        runs = resampling.unbroken(chunk.seconds, chunk.signal, rate_hz, max_gap, by_line)
        for number, (seconds, signal, kept) in enumerate(runs):
            rows = SampleRows(chunk.lines[kept], seconds, signal, chunk.labels[kept])
            continues = False
            if number == 0 and last is not None:
                continues = bool(abs(seconds[0] - last) <= longest)
                if continues:
                    rows = rows.take(slice(np.searchsorted(seconds, last, "right"), None))
                else:
                    what = resampling.GAPS if seconds[0] > last else resampling.RESTARTS
                    note(what, rows.lines[:1])
            if len(rows.lines):
                last = seconds[-1]
                yield Piece(rows, continues)


def evened(pieces: Iterable[Piece], rate_hz: float, note: LineNote) -> Iterator[Piece]:
    for (rows, continues), more in _with_more(pieces):
        if not continues:
            origin, done, told, before = rows.seconds[0], 0, False, rows.take(slice(0))
        last = rows.take(slice(-1, None))
        if resampling.is_even((rows.seconds - origin) * rate_hz - done):
            grid = done + np.arange(len(rows.lines))
        else:
            note(resampling.UNEVEN, rows.lines[: not told])
            rows, told = SampleRows.joined([before, rows]), True
            positions = (rows.seconds - origin) * rate_hz
            grid = np.arange(done, int(positions[-1] + (0 if more else 0.5)) + 1)
            signal, nearest = resampling.sampled(positions, rows.signal, grid)
            rows = SampleRows(rows.lines[nearest], grid, signal, rows.labels[nearest])
        done, before = done + len(grid), last
        if len(grid):
            yield Piece(rows._replace(seconds=origin + grid / rate_hz), continues)


def resampled(pieces: Iterable[Piece], from_hz: float, to_hz: float) -> Iterator[Piece]:
    """Even pieces at another rate. Each is filtered with enough of its neighbours to be exact."""
    ratio = resampling.rate_ratio(from_hz, to_hz)
    up, down = ratio.as_integer_ratio()
    if ratio == 1:
        yield from pieces
        return
    reach = down * (10 * max(up, down) // (up * down) + 2)  # of the filter, in whole periods
    for (rows, continues), more in _with_more(pieces):
        if not continues:
            origin, done, given, held = rows.seconds[0], 0, 0, rows.take(slice(0))
        rows = SampleRows.joined([held, rows])
        ready = (len(rows.lines) - reach) // down * down if more else len(rows.lines)
        if more and ready <= max(given, reach):
            held = rows
        elif len(rows.lines) < 2:
            yield Piece(rows, False)
        else:
            signal, nearest = resampling.filtered(rows.signal, ratio)
            fresh = slice(given * up // down, ready * up // down if more else None)
            signal, nearest = signal[fresh], nearest[fresh]
            seconds = origin + (done + np.arange(len(signal))) / (from_hz * float(ratio))
            even = SampleRows(rows.lines[nearest], seconds, signal, rows.labels[nearest])
            yield Piece(even, done > 0)
            done, given, held = done + len(signal), reach, rows.take(slice(ready - reach, None))
