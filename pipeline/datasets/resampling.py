"""From stamped rows, with their jitter, repeats and gaps, to evenly spaced samples."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

Note = Callable[[str, np.ndarray], None]  # what happened, and to which rows


class Stretch(NamedTuple):
    signal: np.ndarray
    rows: np.ndarray  # for each sample, the nearest row of the input
    source_rows: np.ndarray  # all the rows that it was made from
    source_times: np.ndarray


def usual_step(times: np.ndarray) -> float | None:
    """The time between samples, unmoved by gaps, jitter, or a clock coarser than the samples."""
    steps = np.abs(np.diff(times))
    if not (steps > 0).any():
        return None
    forward = (np.diff(times) > 0).sum() / (steps > 0).sum()
    if 0.25 < forward < 0.75:  # shuffled
        return usual_step(np.sort(times))
    median = float(np.median(steps))
    if median > 0 and np.mean(np.abs(steps - median) <= 0.01 * median) > 0.8:
        return median
    ticks = np.flatnonzero(steps > 0)  # a coarse clock is only right where it ticks
    lag = min(64, len(ticks) // 8) or 1
    if len(ticks) <= lag:
        return float(steps.max())
    spans = np.abs(times[ticks[lag:] + 1] - times[ticks[:-lag] + 1]) / (ticks[lag:] - ticks[:-lag])
    return float(np.median(spans))


def rounded_rate(rate_hz: float) -> float:
    nominal = round(rate_hz)
    return float(nominal) if abs(rate_hz - nominal) < 0.01 * rate_hz else float(f"{rate_hz:.4g}")


def fill_missing(signal: np.ndarray, times: np.ndarray | None = None) -> int:
    """Interpolate NaNs in place, within each channel that has any value. Returns their count."""
    times, count = np.arange(len(signal)) if times is None else times, 0
    for channel in np.flatnonzero(np.isnan(np.einsum("sc->c", signal))):
        values = signal[:, channel].copy()
        count += int((gone := np.isnan(values)).sum())
        if not gone.all():
            signal[gone, channel] = np.interp(times[gone], times[~gone], values[~gone])
    return count


def without_copies(times: np.ndarray, signal: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Which of `rows` are not a copy of the row before. Under a coarse clock, none is a copy."""
    repeats = np.flatnonzero(np.diff(times[rows]) == 0) + 1
    this, before = signal[rows[repeats]], signal[rows[repeats - 1]]
    copies = ((this == before) | (np.isnan(this) & np.isnan(before))).all(1)
    keep = np.ones(len(rows), bool)
    if (~copies).sum() < 0.1 * len(rows):
        keep[repeats[copies]] = False
    return keep


def _in_order(times: np.ndarray, max_gap: float, note: Note) -> list[np.ndarray]:
    """Rows in time order, apart wherever the clock starts again."""
    steps = np.diff(times)
    restarts = np.flatnonzero(steps < -max_gap) + 1
    if (steps < 0).mean() > 0.25:
        restarts = restarts[:0]
    note("restarts of the clock, where the recording was broken", restarts)
    note("rows that were put in time order", np.setdiff1d(np.flatnonzero(steps < 0) + 1, restarts))
    edges = pairwise([0, *restarts, len(times)])
    return [start + np.argsort(times[start:stop], kind="stable") for start, stop in edges]


def _distinct(
    times: np.ndarray, signal: np.ndarray, rows: np.ndarray, step: float, note: Note
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and their times, with no stamp repeated."""
    keep = without_copies(times, signal, rows)
    note("duplicate rows dropped", rows[~keep])
    rows = rows[keep]
    stamps = times[rows]
    new = np.concatenate([[True], np.diff(stamps) > 0])
    if new.mean() > 0.9:
        note("rows dropped for repeating the previous time", rows[~new])
        return rows[new], stamps[new]
    note("rows that share a time, spread evenly", rows[~new])
    firsts = np.flatnonzero(new)
    sizes = np.diff(firsts, append=len(rows))
    spacing = np.minimum(np.diff(stamps[firsts], append=np.inf) / sizes, step)
    behind = np.arange(len(rows)) - np.repeat(firsts, sizes)
    spread = stamps + behind * np.repeat(spacing, sizes)
    if len(firsts) > 1:  # recording began part of the way through the first tick
        late = spread[firsts[1]] - spread[firsts[1] - 1] - step
        spread[: firsts[1]] += late if 0 < late <= sizes.max() * step else 0
    return rows, spread


def _long_dropouts(signal: np.ndarray, times: np.ndarray, max_gap: float) -> np.ndarray:
    """Rows at which some channel has had no value for longer than `max_gap`."""
    lost = np.zeros(len(times), bool)
    for channel in np.flatnonzero(np.isnan(signal).any(0)):
        gone = np.isnan(signal[:, channel])
        known = np.concatenate([times[:1], times[~gone], times[-1:]])
        after = np.cumsum(~gone)[gone] + 1
        lost[gone] |= (known[after] - known[after - 1] > max_gap) | gone.all()
    return lost


def stretches(
    times: np.ndarray, signal: np.ndarray, rate_hz: float, max_gap: float, note: Note
) -> Iterator[Stretch]:
    """Gap-free stretches at the file's own `rate_hz`. Times are in seconds."""
    max_gap = max(max_gap, 2.5 / rate_hz)
    for ordered in _in_order(times, max_gap, note) if len(times) > 1 else [np.arange(len(times))]:
        rows, stamps = _distinct(times, signal, ordered, 1 / rate_hz, note)
        lost = _long_dropouts(signal[rows], stamps, max_gap)
        note("rows dropped in a long dropout of a channel", rows[lost])
        rows, stamps = rows[~lost], stamps[~lost]
        gaps = np.flatnonzero(np.diff(stamps) > max_gap) + 1
        note("gaps, where the recording was broken", rows[gaps])
        for start, stop in pairwise([0, *gaps, len(rows)] if len(rows) else []):
            own, values = rows[start:stop], signal[rows[start:stop]]
            incomplete = own[np.isnan(values).any(1)]
            fill_missing(values, stamps[start:stop])
            if np.isnan(values).any():
                note("rows dropped in a long dropout of a channel", own)
            else:
                note("rows with a missing value, which was interpolated", incomplete)
                yield _on_grid(stamps[start:stop], values, own, rate_hz, note)


def _on_grid(
    stamps: np.ndarray, values: np.ndarray, rows: np.ndarray, rate_hz: float, note: Note
) -> Stretch:
    positions = (stamps - stamps[0]) * rate_hz
    # Stamps that are merely rounded are no reason to blur the signal.
    if np.abs(positions - np.arange(len(positions))).max() <= 0.25:
        return Stretch(values, rows, rows, stamps)
    note("unevenly timed stretches, interpolated onto an even grid", rows[:1])
    grid = np.arange(int(positions[-1] + 0.5) + 1)
    even = np.empty((len(grid), values.shape[1]), np.float32)
    for channel in range(values.shape[1]):
        even[:, channel] = np.interp(grid, positions, values[:, channel])
    nearest = np.searchsorted((positions[:-1] + positions[1:]) / 2, grid)
    return Stretch(even, rows[nearest], rows, stamps)


def resampled(stretch: Stretch, from_hz: float, to_hz: float) -> Stretch:
    """At another rate, low-pass filtered first so that nothing aliases."""
    ratio = Fraction(to_hz / from_hz).limit_denominator(1000)
    if ratio == 1 or len(stretch.signal) < 2:
        return stretch
    from scipy.signal import resample_poly

    # The filter's gain ripples slightly, which would turn a large offset into a wave.
    mean = stretch.signal.mean(0, dtype=np.float64).astype(np.float32)
    signal = resample_poly(stretch.signal - mean, *ratio.as_integer_ratio(), axis=0, padtype="edge")
    nearest = np.round(np.arange(len(signal)) / float(ratio)).astype(np.int64)
    rows = stretch.rows[nearest.clip(max=len(stretch.rows) - 1)]
    return stretch._replace(signal=(signal + mean).astype(np.float32, copy=False), rows=rows)
