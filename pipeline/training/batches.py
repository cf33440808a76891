"""Training batches, cut and varied on the device, so that no step waits for the host."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from pipeline.datasets.base import Description
from pipeline.models.augmenting import shared_augmenter
from pipeline.models.base import Network
from pipeline.nn.devices import as_tensor, upload
from pipeline.training.examples import Examples
from pipeline.windows.data import Windows

STEPS_PER_UPLOAD = 256
MOST_ON_DEVICE = 2**30  # bytes of signal. From a larger one, each batch is cut on the host


class DeviceWindows:
    """Windows whose signal is on a device, each sample once."""

    def __init__(self, windows: Windows, device: torch.device) -> None:
        self.device = device
        self.home = device if windows.signal.nbytes <= MOST_ON_DEVICE else torch.device("cpu")
        self._signal = as_tensor(windows.signal).to(self.home)
        self._starts = as_tensor(windows.starts).to(self.home)
        self._offsets = torch.arange(windows.length, device=self.home)

    def samples(self, index: Tensor) -> Tensor:
        return self._starts[index.to(self.home)][:, None] + self._offsets

    def gather(self, index: Tensor) -> Tensor:
        samples = self.samples(index)
        rows = self._signal.index_select(0, samples.flatten())
        return rows.unflatten(0, samples.shape).to(self.device)


class _Order:
    """The examples of each step, as a function of the step alone, so that training can resume."""

    def __init__(self, count: int, batch_size: int, seed: int) -> None:
        self._count, self._size, self._seed = count, min(batch_size, count), seed
        self._round, self._order = -1, np.empty(0, np.int32)

    def at(self, step: int) -> np.ndarray:
        number, batch = divmod(step, self._count // self._size)
        if number != self._round:
            self._round, self._order = number, np.arange(self._count, dtype=np.int32)
            np.random.default_rng([self._seed, number]).shuffle(self._order)
        return self._order[batch * self._size : (batch + 1) * self._size].copy()


def _augments_in_numpy(model: Network) -> bool:
    """Of `augmenter` and `augment`, the one that is defined lowest in the model's class counts."""
    hooks = {"augmenter", "augment"}
    lowest = next(kind for kind in type(model).__mro__ if hooks & set(vars(kind)))
    return "augmenter" not in vars(lowest)


class Batches:
    """Raw windows, with their targets and subjects, for any steps of training."""

    def __init__(
        self,
        train: Examples,
        model: Network,
        data: Description,
        batch_size: int,
        seed: int,
        device: torch.device,
    ) -> None:
        self._train, self._model, self._data, self._device = train, model, data, device
        self._order = _Order(len(train.windows), batch_size, seed)
        self._in_numpy = _augments_in_numpy(model)
        self._augmenter = shared_augmenter(model, data)
        if not self._in_numpy:
            self._windows = DeviceWindows(train.windows, device)
            labels = train.windows.sample_labels if train.dense else train.windows.labels
            self._labels = as_tensor(labels).to(self._windows.home)
            if (augmenter := model.augmenter(data)) is not None:
                self._augmenter.insert(0, augmenter)
        self._augmenter.to(device)

    @property
    def on_device(self) -> bool:
        """Whether `cut` needs nothing from the host."""
        return not self._in_numpy and self._windows.home == self._device

    def drawn(self, steps: range, rng: np.random.Generator) -> Iterator[tuple[Tensor, ...]]:
        """For each step, the arguments of `cut`."""
        for first in range(0, len(steps), STEPS_PER_UPLOAD):
            order = np.stack([self._order.at(s) for s in steps[first : first + STEPS_PER_UPLOAD]])
            subjects = upload(self._train.windows.subjects_of(order), self._device)
            if self._in_numpy:
                batches = (self._from_host(index, rng) for index in order)
                yield from ((*batch, who) for batch, who in zip(batches, subjects, strict=True))
            else:
                yield from zip(upload(order, self._windows.home), subjects, strict=True)

    def cut(self, *drawn: Tensor) -> tuple[Tensor, ...]:
        if self._in_numpy:
            return *self._augmenter(*drawn[:2]), drawn[2]
        index, subjects = drawn
        places = self._windows.samples(index) if self._train.dense else index
        batch = self._windows.gather(index), self._labels[places].long().to(self._device)
        return *self._augmenter(*batch), subjects

    def _from_host(self, index: np.ndarray, rng: np.random.Generator) -> tuple[Tensor, ...]:
        batch = self._train.windows.gather(index), self._train.targets(index)
        windows, targets = self._model.augment(*batch, self._data, rng)
        return upload(windows, self._device), upload(targets, self._device)
