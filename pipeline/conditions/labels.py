"""Withholding people and labels. A draw follows its seed alone, so that methods share it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pipeline.common.config import in_samples
from pipeline.common.scratch import scratch_array
from pipeline.conditions.settings import Condition
from pipeline.datasets.base import UNLABELLED
from pipeline.windows.data import WindowedData
from pipeline.windows.spans import Spans, bouts, lengths, union


@dataclass(frozen=True)
class Allowed:
    """The spans that a fit may use, in data that has lost any labels that it may not."""

    data: WindowedData
    train: Spans
    validation: Spans


def stretches(labels: np.ndarray, spans: Spans, length: int) -> Spans:
    """Each bout of a class in equal parts of at least `length`, or whole if it is shorter."""
    parts = [
        part
        for start, stop in bouts(labels, union(spans)).tolist()
        for part in pairwise(np.linspace(start, stop, max(1, (stop - start) // length) + 1))
    ]
    return np.array(parts).round().astype(np.int64).reshape(-1, 2)


def drawn(offered: Spans, samples: int, seed: list[int]) -> Spans:
    """That many samples of some stretches. A larger draw holds the smaller ones."""
    shuffled = np.random.default_rng(seed).permutation(offered)
    left = samples - (lengths(shuffled).cumsum() - lengths(shuffled))
    shuffled[:, 1] = np.minimum(shuffled[:, 1], shuffled[:, 0] + left)
    return shuffled[left > 0]


def _few_people(allowed: Allowed, people: int, seed: int) -> Allowed:
    """Validation keeps its share of them, rounded down."""
    data, sides = allowed.data, (allowed.train, allowed.validation)
    owners = [data.recording_subjects[data.recording_at(side[:, 0])] for side in sides]
    training = np.unique(owners[0])
    validating = np.setdiff1d(owners[1], training)
    if people >= len(training) + len(validating):
        return allowed
    rng, aside = np.random.default_rng(seed), people * len(validating)
    aside //= len(training) + len(validating)
    kept = [*rng.permutation(training)[: people - aside], *rng.permutation(validating)[:aside]]
    train, validation = (
        side[np.isin(whose, kept)] for side, whose in zip(sides, owners, strict=True)
    )
    return Allowed(data, train, validation)


def _few_labels(allowed: Allowed, condition: Condition, seed: int) -> Allowed:
    """Validation takes its share of each class's budget, rounded down to whole stretches."""
    data, budget = allowed.data, condition.labels
    assert budget is not None
    rate_hz, window = data.manifest.description.rate_hz, data.windowing.length
    stretch = condition.stretch_samples(rate_hz, window)
    sides = [stretches(data.labels, side, stretch) for side in (allowed.train, allowed.validation)]
    if np.array_equal(sides[0], sides[1]):  # a fit on all the data
        sides[1] = sides[1][:0]
    labels = scratch_array(len(data.labels), np.int16, UNLABELLED)
    for label in range(len(data.manifest.description.classes)):
        train, validation = (side[data.labels[side[:, 0]] == label] for side in sides)
        total = int(lengths(union(np.concatenate([train, validation]))).sum())
        if isinstance(budget, str):
            samples = in_samples(budget, rate_hz)
        else:
            samples = max(window, round(budget * total))
        if samples < total:
            aside = samples * int(lengths(validation).sum()) // total // stretch * stretch
            train = drawn(train, samples - aside, [seed, label, 0])
            validation = drawn(validation, aside, [seed, label, 1])
        for start, stop in (*train, *validation):
            labels[start:stop] = label
    return replace(allowed, data=replace(data, labels=labels))


def allowed_by(
    condition: Condition, data: WindowedData, train: Spans, validation: Spans, seed: int
) -> Allowed:
    allowed = Allowed(data, train, validation)
    if condition.people:
        allowed = _few_people(allowed, condition.people, seed)
    return _few_labels(allowed, condition, seed) if condition.labels else allowed
