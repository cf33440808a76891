"""Labelling a live signal, in constant memory."""

from collections import deque

import numpy as np

from pipeline.errors import HarError
from pipeline.inference.labeller import Labeller, Labels
from pipeline.windows.data import Windows


class Stream:
    """Feed chunks of any size. Each sample's label comes out exactly `delay` samples later.

    The labels are those that the whole recording would get, except that a decoder with a
    `stream_lag` sees only that far.
    """

    def __init__(self, labeller: Labeller) -> None:
        self._labeller, self._windowing = labeller, labeller.predictor.windowing
        self._reach = labeller.decoder.reach(labeller.description.rate_hz, self._windowing.step)
        # The recording's last window ends flush with it, wherever that turns out to be.
        self.delay = self._windowing.length + self._reach
        self._signal = np.empty((0, len(labeller.description.channels)), np.float32)
        self._outputs: deque[tuple[int, np.ndarray]] = deque()  # by the start of each window
        self._received = self._emitted = self._next_start = 0
        self._finished = False

    @property
    def delay_seconds(self) -> float:
        return self.delay / self._labeller.description.rate_hz

    def feed(self, chunk: np.ndarray) -> Labels:
        """Take (samples, channels) at the model's rate, and return the labels now final."""
        if self._finished:
            raise HarError("This stream has finished. Make a new one for the next recording.")
        length, step = self._windowing.length, self._windowing.step
        self._signal = np.concatenate([self._signal, self._labeller.checked(chunk)])
        self._received += len(chunk)
        starts = np.arange(self._next_start, self._received - length + 1, step)
        self._next_start += step * len(starts)
        self._infer(starts)
        self._signal = self._signal[-length:].copy()
        return self._emit(self._received - self.delay)

    def finish(self) -> Labels:
        """The labels that were still held back."""
        length, finished = self._windowing.length, self._finished
        self._finished = True
        if finished or self._received < length:
            return self._labeller.label(self._signal[: 0 if finished else None])
        if self._next_start - self._windowing.step != self._received - length:
            self._infer(np.array([self._received - length]))
        return self._emit(self._received)

    def _infer(self, starts: np.ndarray) -> None:
        if len(starts):
            offsets = starts - (self._received - len(self._signal))
            outputs = self._labeller.predictor.probabilities(
                Windows.of(self._signal, offsets, self._windowing.length)
            )
            self._outputs.extend(zip(starts.tolist(), outputs, strict=True))

    def _emit(self, until: int) -> Labels:
        if until <= self._emitted:
            return self._labeller.label(self._signal[:0])
        starts, outputs = zip(*self._outputs, strict=True)
        origin, samples = starts[0], starts[-1] + self._windowing.length - starts[0]
        evidence = self._labeller.predictor.assemble(np.array(starts) - origin, outputs, samples)
        codes, confidence, classes = self._labeller.decode(evidence, samples)
        rows, self._emitted = slice(self._emitted - origin, until - origin), until
        while self._outputs and self._outputs[0][0] + self._windowing.length <= until - self._reach:
            self._outputs.popleft()
        return Labels(codes[rows], confidence[rows], classes)
