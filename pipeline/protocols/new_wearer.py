"""An unseen person labels a few seconds of each class, and is scored on other samples."""

from dataclasses import replace

import numpy as np

from pipeline.common.config import in_samples
from pipeline.conditions.labels import drawn, stretches
from pipeline.conditions.settings import STRETCH
from pipeline.protocols.base import Fold, Splitting, Unsuitable
from pipeline.windows.data import WindowedData
from pipeline.windows.spans import Spans, bouts, lengths, owners, union


def _given(data: WindowedData, spans: Spans, samples: int, seed: list[int]) -> Spans:
    """At most half of each class, so that some of it is left to score."""
    stretch = max(data.windowing.length, in_samples(STRETCH, data.manifest.description.rate_hz))
    offered, parts = stretches(data.labels, spans, min(stretch, samples)), []
    for label in np.unique(classes := data.labels[offered[:, 0]]).tolist():
        of_class = offered[classes == label]
        parts.append(drawn(of_class, min(samples, lengths(of_class).sum() // 2), [*seed, label]))
    return union(np.concatenate([spans[:0], *parts]))


def with_wearers(data: WindowedData, fold: Fold, splitting: Splitting, seed: int) -> Fold:
    """The test side loses what its people label, and a gap to each side of that."""
    rate_hz, units = data.manifest.description.rate_hz, np.array(fold.test_units)
    samples, gap = (in_samples(duration, rate_hz) for duration in (splitting.adapt, splitting.gap))
    wearers = {}
    for unit in dict.fromkeys(fold.test_units):
        spans = fold.test[units == unit]
        wearers[unit] = _given(data, spans, samples, [seed, int(spans[0, 0])])
    scored = np.zeros(len(data.labels), np.int8)
    for start, stop in np.concatenate(list(wearers.values())):
        scored[max(0, start - gap) : stop + gap] = -1
    if fold.sequential:
        test = bouts(scored, fold.test)
    else:
        test = fold.test[[not scored[start:stop].any() for start, stop in fold.test]]
    if not len(test):
        raise Unsuitable("`adapt` and `gap` leave nothing to score")
    tested = tuple(units[owners(fold.test, test[:, 0])].tolist())
    return replace(fold, test=test, test_units=tested, wearers=wearers)
