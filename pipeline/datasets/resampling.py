"""From stamped rows, with their jitter, repeats and gaps, to evenly spaced samples."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.common.errors import HarError

MOST_UP, MOST_DOWN = 100, 1000
Note = Callable[[str, np.ndarray], None]  # what happened, and to which rows
GAPS = "gaps, where the recording was broken"
RESTARTS = "restarts of the clock, where the recording was broken"
UNEVEN = "unevenly timed stretches, interpolated onto an even grid"


class Stretch(NamedTuple):
    signal: np.ndarray
    rows: np.ndarray  # for each sample, the nearest row of the input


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


def stray_stamps(times: np.ndarray, max_gap: float) -> np.ndarray:
    """Lone stamps far out of line with the rows around them, which would seem to be restarts."""
    if len(times) < 20:
        return np.zeros(len(times), bool)
    before, after = np.append(times[1], times[:-1]), np.append(times[1:], times[-2])
    after[0] = times[2]  # so that the first and the last are judged by two rows as well
    before[-1] = times[-3]
    agree = (after >= before) & (after - before <= max_gap)
    early, late = times < before - max_gap, times > after + max_gap
    early[0] = late[-1] = False  # which are mere gaps
    stray = agree & (early | late)
    return stray if stray.mean() < 0.02 else np.zeros(len(times), bool)


def _in_order(times: np.ndarray, max_gap: float, note: Note) -> list[np.ndarray]:
    """Rows in time order, apart wherever the clock starts again."""
    steps = np.diff(times)
    restarts = np.flatnonzero(steps < -max_gap) + 1
    if (steps < 0).mean() > 0.25:
        restarts = restarts[:0]
    note(RESTARTS, restarts)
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


def longest_step(rate_hz: float, max_gap: float) -> float:
    return max(max_gap, 2.5 / rate_hz)


def unbroken(
    times: np.ndarray, signal: np.ndarray, rate_hz: float, max_gap: float, note: Note
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The rising times, the values and the rows of each run that has no gap."""
    max_gap = longest_step(rate_hz, max_gap)
    for ordered in _in_order(times, max_gap, note) if len(times) > 1 else [np.arange(len(times))]:
        rows, stamps = _distinct(times, signal, ordered, 1 / rate_hz, note)
        lost = _long_dropouts(signal[rows], stamps, max_gap)
        note("rows dropped in a long dropout of a channel", rows[lost])
        rows, stamps = rows[~lost], stamps[~lost]
        gaps = np.flatnonzero(np.diff(stamps) > max_gap) + 1
        note(GAPS, rows[gaps])
        for start, stop in pairwise([0, *gaps, len(rows)] if len(rows) else []):
            stretch, values = rows[start:stop], signal[rows[start:stop]]
            incomplete = stretch[np.isnan(values).any(1)]
            fill_missing(values, stamps[start:stop])
            if np.isnan(values).any():
                note("rows dropped in a long dropout of a channel", stretch)
            else:
                note("rows with a missing value, which was interpolated", incomplete)
                yield stamps[start:stop], values, stretch


def stretches(
    times: np.ndarray, signal: np.ndarray, rate_hz: float, max_gap: float, note: Note
) -> Iterator[Stretch]:
    """Gap-free stretches at the file's own `rate_hz`. Times are in seconds."""
    for stamps, values, rows in unbroken(times, signal, rate_hz, max_gap, note):
        positions = (stamps - stamps[0]) * rate_hz
        if is_even(positions):
            yield Stretch(values, rows)
        else:
            note(UNEVEN, rows[:1])
            even, nearest = sampled(positions, values, np.arange(int(positions[-1] + 0.5) + 1))
            yield Stretch(even, rows[nearest])


def is_even(positions: np.ndarray) -> bool:
    """Stamps that are merely rounded are no reason to blur the signal."""
    return bool(np.abs(positions - np.arange(len(positions))).max() <= 0.25)


def sampled(
    positions: np.ndarray, values: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values interpolated at `wanted`, and the nearest row to each."""
    found = np.empty((len(wanted), values.shape[1]), np.float32)
    for channel in range(values.shape[1]):
        found[:, channel] = np.interp(wanted, positions, values[:, channel])
    return found, np.searchsorted((positions[:-1] + positions[1:]) / 2, wanted)


def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    if not 1 / MOST_DOWN <= to_hz / from_hz <= MOST_UP:
        raise HarError(
            f"{from_hz:g} Hz cannot be resampled to {to_hz:g} Hz. Set a `rate_hz` that is at most "
            f"{MOST_UP} times higher, or {MOST_DOWN:,} times lower."
        )
    return Fraction(to_hz / from_hz).limit_denominator(1000)


def filtered(signal: np.ndarray, ratio: Fraction) -> tuple[np.ndarray, np.ndarray]:
    """At `ratio` times the rate, low-pass filtered so that nothing aliases; and nearest rows."""
    from scipy.signal import resample_poly

    # The filter's gain ripples slightly, which would turn a large offset into a wave.
    mean = signal.mean(0, dtype=np.float64).astype(np.float32)
    result = resample_poly(signal - mean, *ratio.as_integer_ratio(), axis=0, padtype="edge")
    nearest = np.round(np.arange(len(result)) / float(ratio)).astype(np.int64)
    return (result + mean).astype(np.float32, copy=False), nearest.clip(max=len(signal) - 1)


def resampled(stretch: Stretch, from_hz: float, to_hz: float) -> Stretch:
    ratio = rate_ratio(from_hz, to_hz)
    if ratio == 1 or len(stretch.signal) < 2:
        return stretch
    signal, nearest = filtered(stretch.signal, ratio)
    return Stretch(signal, stretch.rows[nearest])
