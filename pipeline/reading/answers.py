"""A column of label codes that was taken for a channel gives a model its answers."""

from collections.abc import Iterable, Iterator

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import UNLABELLED, Recording
from pipeline.reading.sorting import ReadingPlan

STEADY = 0.9  # of the samples; resampling blurs the rest, around each change of label
SAMPLES_EXAMINED = 20_000


def without_answers(pieces: Iterable[Recording], plan: ReadingPlan) -> Iterator[Recording]:
    """The pieces, and then a refusal if a doubtful channel has one value for each class."""
    names = [channel.name for channel in plan.channels]
    columns = [names.index(name) for name in plan.doubtful]
    usual: dict[str, np.ndarray] = {}
    steady, total = np.zeros(len(columns)), 0
    for piece in pieces:
        step = 1 + len(piece.labels) // SAMPLES_EXAMINED
        signal, labels = piece.signal[::step, columns], piece.labels[::step]
        for label in set(labels.tolist()) - {UNLABELLED} if columns else ():
            own = signal[labels == label]
            value = usual.setdefault(piece.classes[label], np.median(own, 0))
            steady += np.isclose(own, value, rtol=0.01, atol=0.01).sum(0)
            total += len(own)
        yield piece
    spread = np.ptp(list(usual.values()), axis=0) if usual else steady
    codes = [
        name
        for name, count, apart in zip(plan.doubtful, steady, spread, strict=True)
        if count > STEADY * total and apart > 0.5
    ]
    if codes and (rest := [name for name in names if name not in codes]):
        raise HarError(
            f"The column '{codes[0]}' has one value for each class, so as a channel it would give "
            f"a model the answers. Set `channels: [{', '.join(rest)}]`; to keep it, list it too.",
            cures=[{"channels": rest}],
        )
