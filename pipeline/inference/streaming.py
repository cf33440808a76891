"""Labelling a live signal, in constant memory."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import astuple
from numbers import Real
from typing import Any

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.sizes import epoch_length
from pipeline.decoders.base import Evidence
from pipeline.inference.labeller import Labeller, Labels
from pipeline.inference.signals import PLACE, conversion_for, read_signal
from pipeline.training.ensemble import EnsemblePredictor, mean_evidence, members_of, shifted
from pipeline.training.predictor import Predictor
from pipeline.windows.data import Windows

LOOKS_PER_DELAY = 4  # so a hurried label has seen at least three quarters of its delay
EPOCHS_PER_CHECK = 5  # of the values' size, after the first


class _Outputs:
    """One model's outputs for the windows that a stream still needs.

    In each call, `signal` is the last of the `received` samples.
    """

    def __init__(self, predictor: Predictor) -> None:
        self._predictor, (self._length, self._step) = predictor, astuple(predictor.windowing)
        self._known: deque[tuple[int, np.ndarray]] = deque()  # by the start of each window
        self._next_start = 0

    def _infer(
        self, starts: np.ndarray, signal: np.ndarray, received: int
    ) -> list[tuple[int, np.ndarray]]:
        if not len(starts):
            return []
        windows = Windows.of(signal, starts - (received - len(signal)), self._length)
        return list(zip(starts.tolist(), self._predictor.probabilities(windows), strict=True))

    def extend(self, signal: np.ndarray, received: int) -> None:
        starts = np.arange(self._next_start, received - self._length + 1, self._step)
        self._next_start += self._step * len(starts)
        self._known.extend(self._infer(starts, signal, received))

    def evidence(
        self, signal: np.ndarray, received: int, as_if_ended: bool
    ) -> tuple[int, int, Evidence]:
        """The first sample that its windows cover, the end of the last, and their evidence."""
        known, flush = list(self._known), received - self._length
        if as_if_ended and not (known and known[-1][0] == flush):
            known += self._infer(np.array([flush]), signal, received)
        starts, outputs = zip(*known, strict=True)
        start, stop = starts[0], starts[-1] + self._length
        evidence = self._predictor.assemble(np.array(starts) - start, outputs, stop - start)
        return start, stop, evidence

    @property
    def held(self) -> tuple[int, int]:
        """Which windows it has: how many, and up to where."""
        return len(self._known), self._next_start

    def forget(self, until: int) -> None:
        while self._known and self._known[0][0] + self._length <= until:
            self._known.popleft()


class Stream:
    """Feed chunks of any size. Each sample's label comes out exactly `delay` samples later.

    The labels are those that the whole recording would get, except that a decoder with a
    `stream_lag` sees only that far. Where that would take longer than `max_delay` seconds, the
    stream hurries: every `hop` samples, it settles the labels that fall due before the next look
    as if the recording ended there. `units` are as for `Labeller.label`.
    """

    def __init__(
        self, labeller: Labeller, max_delay: float | None = None, **units: Mapping[str, str]
    ) -> None:
        self._labeller, self._windowing = labeller, labeller.predictor.windowing
        rate_hz = labeller.description.rate_hz
        self._reach = labeller.decoder.reach(rate_hz, self._windowing.step)
        # The recording's last window ends flush with it, wherever that turns out to be.
        self.delay = self._windowing.length + self._reach
        self.hop = 0  # unless it hurries
        if max_delay is not None and not (isinstance(max_delay, Real) and max_delay > 0):
            raise HarError(f"max_delay: expected seconds above 0, such as 2, not {max_delay!r}.")
        if max_delay is not None and max_delay < self.delay_seconds:
            self.delay = math.floor(max_delay * rate_hz)
            self.hop = max(1, self.delay // LOOKS_PER_DELAY)
        self._units, self._stated = units, [""] * len(labeller.description.channels)
        self._conversion = conversion_for(labeller.predictor, self._stated, units)
        self._signal = self._unchecked = np.empty((0, len(self._stated)), np.float32)
        self._was_checked = False
        self._members = [_Outputs(member) for member in members_of(labeller.predictor)]
        self._held = labeller.label_checked(self._signal)  # settled, and not yet due
        self._received = self._settled = 0
        self._decoded_from: object = None
        self._decoded = 0, self._held
        self._finished = False

    @property
    def delay_seconds(self) -> float:
        return self.delay / self._labeller.description.rate_hz

    def feed(self, chunk: Any) -> Labels:
        """Take (samples, channels) at the model's rate, and return the labels now final."""
        if self._finished:
            raise HarError("This stream has finished. Make a new one for the next recording.")
        chunk = self._converted(chunk)
        while self.hop and len(chunk) >= (wanted := self.hop - self._received % self.hop):
            self._take(chunk[:wanted])
            self._settle(self._received + self.hop - 1 - self.delay, as_if_ended=True)
            chunk = chunk[wanted:]
        self._take(chunk)
        self._settle(self._received - self.delay, as_if_ended=False)
        return self._release(self._received - self.delay)

    def finish(self) -> Labels:
        """The labels that were still held back."""
        self._finished = True
        self._settle(self._received, as_if_ended=True)
        return self._release(self._received)

    def _converted(self, values: Any) -> np.ndarray:
        """A chunk may be one row, so sizes are judged once enough rows have come."""
        description = self._labeller.description
        chunk, stated = read_signal(values, description)
        if stated != self._stated:
            self._conversion = conversion_for(self._labeller.predictor, stated, self._units)
            self._stated = stated
        rows = np.concatenate([self._unchecked, chunk := self._conversion.scaled(chunk)])
        epochs = EPOCHS_PER_CHECK if self._was_checked else 0.5
        if len(rows) >= epochs * epoch_length(description.rate_hz):
            self._conversion.check_part(rows, PLACE, is_first=not self._was_checked)
            self._was_checked |= bool(rows.any(1).mean() > 0.5)  # zeros show no size
            rows = rows[:0].copy()
        self._unchecked = rows
        return chunk

    def _take(self, chunk: np.ndarray) -> None:
        self._signal = np.concatenate([self._signal, chunk])
        self._received += len(chunk)
        for member in self._members:
            member.extend(self._signal, self._received)
        self._signal = self._signal[-self._windowing.length :].copy()

    def _decode(self, as_if_ended: bool) -> tuple[int, Labels]:
        """The labels of all that is still in memory, and the sample at which they begin."""
        if self._received < self._windowing.length:
            return 0, self._labeller.label_checked(self._signal)
        parts = [m.evidence(self._signal, self._received, as_if_ended) for m in self._members]
        origin, stop, evidence = parts[0]
        if isinstance(self._labeller.predictor, EnsemblePredictor):
            # Only the samples that every member has covered.
            origin, stop = max(part[0] for part in parts), min(part[1] for part in parts)
            aligned = (shifted(part, start - origin) for start, _, part in parts)
            evidence = mean_evidence(aligned, stop - origin)
        return origin, self._labeller.decode(evidence, stop - origin)

    def _settle(self, until: int, as_if_ended: bool) -> None:
        if until <= self._settled:
            return
        # Most chunks neither complete a window nor outlast one, and so change no label.
        windows = [member.held for member in self._members], as_if_ended and self._received
        if windows != self._decoded_from:
            self._decoded_from, self._decoded = windows, self._decode(as_if_ended)
        origin, labels = self._decoded
        rows, self._settled = slice(self._settled - origin, until - origin), until
        self._held = Labels(
            np.concatenate([self._held.codes, labels.codes[rows]]),
            np.concatenate([self._held.confidence, labels.confidence[rows]]),
            labels.classes,
        )
        for member in self._members:
            member.forget(until - self._reach)

    def _release(self, until: int) -> Labels:
        codes, confidence, classes = self._held
        due = max(0, len(codes) - (self._settled - until))
        self._held = Labels(codes[due:], confidence[due:], classes)
        return Labels(codes[:due], confidence[:due], classes)
