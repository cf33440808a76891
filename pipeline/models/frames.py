"""Models that label five frames a second, each from its statistics alone, and their examples."""

from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from pydantic import Field, NonNegativeFloat
from torch import Tensor, nn
from torch.nn import functional

from pipeline.common.config import Duration, in_samples
from pipeline.datasets.base import UNLABELLED, Description
from pipeline.models import ranges
from pipeline.models.base import Dense, Shape, Trainer, optional
from pipeline.models.base.network import turning
from pipeline.nn.augmentation import Amplify, Batch, Chain, Rotate, Warp, in_numpy
from pipeline.nn.devices import without_autocast
from pipeline.nn.scales import Scales
from pipeline.nn.splicing import spliced
from pipeline.windows.data import Windows

Orientation = Literal["fixed", "any"]
MOST_VALUES = 2**26  # of features to train on, which bounds memory however many the channels
FRAMES_PER_KEPT = 4  # neighbours are much alike
MOST_REPEATS = 3  # of a labelled frame, each time with other neighbours or edges
BATCH = 16
TO_STANDARDISE = 128  # subsequences


class Frames(NamedTuple):
    features: np.ndarray  # (frames, features)
    labels: np.ndarray
    weights: np.ndarray


class FrameModule(nn.Module):
    def __init__(self, config: "FrameModel", shape: Shape) -> None:
        super().__init__()
        self.scales = Scales(shape, config.scales, config.relations, config.orientation == "fixed")

    def learn(self, frames: Frames, seed: int) -> None:
        raise NotImplementedError

    def logits(self, rows: Tensor) -> Tensor:
        """From (frames, features) to (frames, classes)."""
        raise NotImplementedError

    def features(self, windows: Tensor) -> Tensor:
        # In reduced precision, features would fall on the other side of thresholds.
        with without_autocast(windows):
            return self.scales(windows)  # (batch, frames, features)

    def labelled(self, features: Tensor, samples: int) -> Tensor:
        """Logits for each sample, on a line between those of the nearest frames."""
        logits = self.logits(features.flatten(0, 1)).unflatten(0, (-1, features.shape[1]))
        whole = features.shape[1] * self.scales.stride
        logits = functional.interpolate(logits.transpose(1, 2), whole, mode="linear")
        return logits[..., :samples].transpose(1, 2)

    def forward(self, windows: Tensor) -> Tensor:
        return self.labelled(self.features(windows), windows.shape[1])


class FrameModel(Dense):
    """Fitted in one go. It is a module all the same, so it is saved and exported as one."""

    reusable = True
    usual_scaling = "none"

    test_subsequence: Duration = "20s"
    scales: int = Field(3, ge=1, le=4)
    """The number of spans with statistics. The first is 0.6 s, and each is three times the last."""
    relations: bool = True
    """Whether it is given skew, flatness, and how a device's signals move together."""
    orientation: Orientation = optional("fixed")
    """With any, it sees only what stays the same however each device is turned."""
    frames: int = Field(40_000, ge=30)
    """The most frames that it trains on."""
    balance: float = Field(0.5, ge=0, le=1)
    """A class weighs 1 / its share, to this power."""
    reorder: bool = True
    """Whether training joins activities in a random order, so that no order is learnt."""
    rotation_degrees: NonNegativeFloat = 10
    """Training turns each device by about this angle."""
    gain: float = Field(1.3, ge=1)
    """Training makes motion up to this many times stronger or weaker."""
    warp: float = Field(1.2, ge=1)
    """Training makes motion up to this many times faster or slower."""

    def space(self, data: Description) -> dict[str, Any]:
        turns = turning(data) if self.orientation == "fixed" else {}
        return super().space(data) | turns | {"balance": ranges.linear(0.3, 0.8)}

    def test_step(self, length: int) -> int:
        return length - length // 10

    def build(self, shape: Shape) -> FrameModule:
        raise NotImplementedError

    def frames_from(self, samples: float, scales: Scales) -> float:
        """How many it trains on, given that many labelled samples."""
        return min(self.frames, MOST_VALUES // scales.size, MOST_REPEATS * samples / scales.stride)

    def learn(self, trainer: Trainer) -> nn.Module:
        train, frontend, data = trainer.labelled, trainer.frontend, trainer.description
        module, length = self.build(trainer.shape), in_samples(self.test_subsequence, data.rate_hz)
        # By no other setting and by no seed, so that a blend's members can share their features.
        anchors = train.thinned(TO_STANDARDISE).starts + train.length // 2
        typical, _ = _subsequences(train, anchors, length, np.random.default_rng(0))
        module.scales.standardise(frontend(torch.from_numpy(typical)))
        frames = self._examples(module.scales, train, frontend, data, trainer.seed)
        module.learn(frames, trainer.seed)
        return module.eval()

    def _examples(
        self, scales: Scales, train: Windows, frontend: nn.Module, data: Description, seed: int
    ) -> Frames:
        """Frames from subsequences like those that it labels."""
        rng, classes, stride = np.random.default_rng(seed), len(data.classes), scales.stride
        length = in_samples(self.test_subsequence, data.rate_hz)
        counts = np.bincount(train.labels, minlength=classes)
        shares = np.where(counts, counts ** (1 - self.balance), 0)
        shares /= shares.sum()
        labelled = min(len(train) * train.length, np.diff(train.spans).sum())
        frames = self.frames_from(labelled, scales)
        odds = shares[train.labels] / counts[train.labels]
        count = max(BATCH, round(FRAMES_PER_KEPT * frames * stride / length))
        anchors = train.starts[rng.choice(len(train), count, p=odds)] + train.length // 2
        signal, labels = _subsequences(train, anchors, length, rng)
        if self.reorder:
            signal, labels = spliced(signal, labels, data, rng)
        vary = [Warp(self.warp), Amplify(self.gain), Rotate(data.channels, self.rotation_degrees)]
        signal, labels = in_numpy(Chain(vary), signal, labels, rng)
        labels = labels[:, np.minimum(np.arange(0, length, stride) + stride // 2, length - 1)]
        offered = np.bincount(labels[labels != UNLABELLED], minlength=classes)
        wanted = np.maximum(frames * shares, shares > 0)
        kept = rng.random(labels.shape) * offered[labels] < wanted[labels]
        kept &= labels != UNLABELLED
        rows, done = np.empty((kept.sum(), scales.size), np.float32), 0
        for batch in (slice(first, first + BATCH) for first in range(0, count, BATCH)):
            part = scales(frontend(torch.from_numpy(signal[batch]))).numpy()[kept[batch]]
            rows[done : (done := done + len(part))] = part
        labels = labels[kept]
        return Frames(rows, labels, wanted[labels] / np.bincount(labels)[labels])


def _subsequences(
    train: Windows, anchors: np.ndarray, length: int, rng: np.random.Generator
) -> Batch:
    """A labelled subsequence over each anchor. A short span is mirrored, as when labelling."""
    spans = train.spans[np.searchsorted(train.spans[:, 0], anchors, side="right") - 1]
    start, size = spans[:, :1], np.diff(spans)
    offset = anchors[:, None] - start - rng.integers(length, size=start.shape)
    places = (offset.clip(0, np.maximum(size - length, 0)) + np.arange(length)) % (2 * size)
    samples = start + np.minimum(places, 2 * size - 1 - places)
    # `max_windows` may have left some windows out.
    into = samples - train.starts[np.searchsorted(train.starts, samples, side="right") - 1]
    given = (into >= 0) & (into < train.length)
    labels = np.where(given, train.sample_labels[samples], UNLABELLED)
    return train.signal[samples], labels.astype(np.int64)
