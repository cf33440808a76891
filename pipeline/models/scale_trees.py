"""Extra trees that label five frames a second, from the motion around each at three scales."""

import numpy as np
import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from pipeline.config import Duration, in_samples
from pipeline.datasets.base import UNLABELLED, Description
from pipeline.models.base import Shape
from pipeline.models.dense import DenseEstimator
from pipeline.models.forest import ArrayForest
from pipeline.models.scales import Scales
from pipeline.models.splicing import spliced
from pipeline.windows.data import Windows

MOST_VALUES = 2**26  # of features to train on, which bounds memory however many the channels
FRAMES_PER_KEPT = 4  # neighbours are much alike
MOST_REPEATS = 3  # of a labelled frame, each time with other neighbours or edges
BATCH = 16
DOUBT = 0.02  # spread over the classes, so that no tree's zero is a veto


class ScaleTrees(DenseEstimator):
    citation = "har-pipeline, after Geurts, Ernst and Wehenkel 2006"

    test_subsequence: Duration = "20s"
    scales: int = Field(3, ge=1, le=4)  # the first is 0.6 s, and each is three times the last
    trees: PositiveInt = 64
    frames: PositiveInt = 40_000  # to train on, at most
    min_leaf: PositiveInt = 2
    max_leaves: int = Field(4096, ge=2)  # bounds the model's size, however noisy the labels
    balance: float = Field(0.5, ge=0, le=1)  # a class weighs 1 / its share to this power
    reorder: bool = True

    def test_step(self, length: int) -> int:
        return length - length // 10

    def build(self, shape: Shape) -> "ScaleTreesModule":
        return ScaleTreesModule(self, shape)

    def grow(
        self, shape: Shape, train: Windows, frontend: nn.Module, data: Description, seed: int
    ) -> nn.Module:
        from sklearn.ensemble import ExtraTreesClassifier

        module = self.build(shape)
        rows, labels, weights = self._examples(module.scales, train, frontend, data, seed)
        fitted = ExtraTreesClassifier(
            self.trees,
            min_samples_leaf=self.min_leaf,
            max_leaf_nodes=self.max_leaves,
            random_state=seed,
            n_jobs=torch.get_num_threads(),
        ).fit(rows, labels, weights)
        module.forest.plant(fitted.estimators_, fitted.classes_)
        return module

    def _examples(
        self, scales: Scales, train: Windows, frontend: nn.Module, data: Description, seed: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Features, labels and weights of frames, from subsequences like those that it labels."""
        rng, classes, stride = np.random.default_rng(seed), len(data.classes), scales.stride
        length = in_samples(self.test_subsequence, data.rate_hz)
        counts = np.bincount(train.labels, minlength=classes)
        shares = np.where(counts, counts ** (1 - self.balance), 0)
        shares /= shares.sum()
        labelled = min(len(train) * train.length, np.diff(train.spans).sum()) / stride
        frames = min(self.frames, MOST_VALUES // scales.size, MOST_REPEATS * labelled)
        odds = shares[train.labels] / counts[train.labels]
        count = max(BATCH, round(FRAMES_PER_KEPT * frames * stride / length))
        anchors = train.starts[rng.choice(len(train), count, p=odds)] + train.length // 2
        signal, labels = _subsequences(train, anchors, length, rng)
        scales.standardise(frontend(torch.from_numpy(signal[: 8 * BATCH])))
        if self.reorder:
            signal, labels = spliced(signal, labels, data, rng)
        labels = labels[:, np.minimum(np.arange(0, length, stride) + stride // 2, length - 1)]
        offered = np.bincount(labels[labels != UNLABELLED], minlength=classes)
        wanted = np.maximum(frames * shares, shares > 0)
        kept = rng.random(labels.shape) * offered[labels] < wanted[labels]
        kept &= labels != UNLABELLED
        rows = np.empty((kept.sum(), scales.size), np.float32, order="F")  # trees read columns
        done = 0
        for batch in (slice(first, first + BATCH) for first in range(0, count, BATCH)):
            part = scales(frontend(torch.from_numpy(signal[batch]))).numpy()[kept[batch]]
            rows[done : (done := done + len(part))] = part
        labels = labels[kept]
        return rows, labels, wanted[labels] / np.bincount(labels)[labels]


def _subsequences(
    train: Windows, anchors: np.ndarray, length: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A labelled subsequence over each anchor. A short span is mirrored, as when labelling."""
    spans = train.spans[np.searchsorted(train.spans[:, 0], anchors, side="right") - 1]
    start, size = spans[:, :1], np.diff(spans)
    offset = anchors[:, None] - start - rng.integers(length, size=start.shape)
    places = (offset.clip(0, np.maximum(size - length, 0)) + np.arange(length)) % (2 * size)
    samples = start + np.minimum(places, 2 * size - 1 - places)
    # Labels outside the windows may have been withheld, as by `label_share`.
    into = samples - train.starts[np.searchsorted(train.starts, samples, side="right") - 1]
    given = (into >= 0) & (into < train.length)
    labels = np.where(given, train.sample_labels[samples], UNLABELLED)
    return train.signal[samples], labels.astype(np.int64)


class ScaleTreesModule(nn.Module):
    def __init__(self, config: ScaleTrees, shape: Shape) -> None:
        super().__init__()
        self.scales = Scales(shape, config.scales)
        self.forest = ArrayForest(self.scales.size, shape.classes)

    def forward(self, windows: Tensor) -> Tensor:
        # In reduced precision, features would fall on the other side of thresholds.
        with torch.autocast("cuda" if windows.is_cuda else "cpu", enabled=False):
            features = self.scales(windows)  # (batch, frames, features)
        shares = self.forest(features.flatten(0, 1)).unflatten(0, (-1, features.shape[1]))
        logits = (shares + DOUBT / self.forest.classes).log().transpose(1, 2)
        samples = logits.shape[2] * self.scales.stride
        logits = functional.interpolate(logits, samples, mode="linear")
        return logits[..., : windows.shape[1]].transpose(1, 2)
