"""Windows with fewer channels or a lower rate, in a signal that holds nothing but them."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from pipeline.conditions.settings import Condition
from pipeline.datasets.base import Description, columns_named
from pipeline.datasets.resampling import filtered, rate_ratio
from pipeline.decoders.base import Evidence
from pipeline.windows.data import Windows
from pipeline.windows.spans import Spans, lengths, owners, union


def scaled(samples: np.ndarray | int, ratio: Fraction) -> np.ndarray:
    return np.rint(np.asarray(samples) * float(ratio)).astype(np.int64)


def _resampled(signal: np.ndarray, ratio: Fraction) -> tuple[np.ndarray, np.ndarray]:
    """With each sample's row in `signal`. One more follows, for a span whose ends both round up."""
    if ratio == 1:
        return signal, np.arange(len(signal))
    values, rows = filtered(signal, ratio)
    return np.concatenate([values, values[-1:]]), np.append(rows, rows[-1])


def sensed(windows: Windows, condition: Condition, data: Description) -> Windows:
    """Each stretch of spans is resampled on its own, so that no filter reaches outside them."""
    columns, ratio, blocks = condition.columns(data), condition.ratio(data), union(windows.spans)
    parts = [_resampled(windows.signal[start:stop, columns], ratio) for start, stop in blocks]
    offsets = np.cumsum([0, *(len(signal) for signal, _ in parts)])
    rows = np.concatenate(
        [start + kept for (start, _), (_, kept) in zip(blocks, parts, strict=True)]
    )

    def moved(positions: np.ndarray) -> np.ndarray:
        block = owners(blocks, positions)
        return offsets[block] + scaled(positions - blocks[block, 0], ratio)

    firsts, length = moved(windows.spans[:, 0]), int(scaled(windows.length, ratio))
    stops = firsts + scaled(lengths(windows.spans), ratio).clip(min=1)
    latest = stops[owners(windows.spans, windows.starts)] - length
    return replace(
        windows,
        signal=np.ascontiguousarray(np.concatenate([signal for signal, _ in parts])),
        sample_labels=windows.sample_labels[rows],
        spans=np.stack([firsts, stops], axis=1),
        starts=np.unique(np.minimum(moved(windows.starts), latest)),
        length=length,
    )


def as_tested(windows: Windows, condition: Condition, data: Description, train: Spans) -> Windows:
    """A channel that is lost stays at its mean in `train`. A slower signal is resampled back up."""
    if condition.without("labels", "stretch", "people") == Condition():
        return windows
    known, shown = condition.described(data), sensed(windows, condition, data)
    if condition.test_rate_hz:
        ratio = rate_ratio(known.rate_hz, condition.test_rate_hz)
        for start, stop in union(shown.spans):
            slow, _ = filtered(shown.signal[start:stop], ratio)
            shown.signal[start:stop] = filtered(slow, 1 / ratio)[0][: stop - start]
    if condition.test_channels:
        kept = columns_named(known.channels, condition.test_channels, "test_channels")
        lost = np.setdiff1d(np.arange(len(known.channels)), kept)
        total = sum(windows.signal[start:stop].sum(0, np.float64) for start, stop in train)
        shown.signal[:, lost] = (total / lengths(train).sum())[condition.columns(data)][lost]
    return shown


def at_full_rate(evidence: Evidence, ratio: Fraction, samples: int, window: int) -> Evidence:
    """Evidence at the data's own rate, so that every condition is scored on the same samples."""
    if ratio == 1:
        return evidence
    if evidence.is_dense:
        rows = scaled(np.arange(samples), ratio).clip(max=len(evidence.starts) - 1)
        return Evidence(np.arange(samples), 1, evidence.probabilities[rows])
    starts = scaled(evidence.starts, 1 / ratio).clip(max=max(0, samples - window))
    return Evidence(starts, window, evidence.probabilities)
