"""A fitted method: raw samples in, class probabilities out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.common.config import in_samples
from pipeline.common.errors import HarError
from pipeline.common.scratch import blocks, counting, scratch_array
from pipeline.datasets.base import Description
from pipeline.datasets.size_check import TrainingSizes
from pipeline.decoders.base import Evidence
from pipeline.models.base import Dense, FittedEstimator
from pipeline.nn.devices import without_autocast
from pipeline.nn.wearer import Wearer
from pipeline.training.frontend import Frontend
from pipeline.training.hardware import keep_freed_memory
from pipeline.training.method import Method
from pipeline.windows.data import Spans, Windows
from pipeline.windows.windowing import Windowing

# Of raw signal in a batch: few enough for a network's maps to stay in a CPU's cache, and enough to
# occupy a GPU. A forest on summary features costs far more for each call than for each window.
CPU_VALUES, GPU_VALUES, SUMMARISED_VALUES = 2**16, 2**20, 2**19


class NotProbabilities(HarError):
    """A model gave NaN or infinity, which `argmax` would take for the first class."""


@dataclass(frozen=True)
class Predictor:
    method: Method
    description: Description
    frontend: Frontend
    core: nn.Module | FittedEstimator
    wearer: Wearer | None = None  # if it has been adapted to one

    @property
    def weights(self) -> int | None:
        if isinstance(self.core, FittedEstimator):
            return None
        return sum(parameter.numel() for parameter in self.core.parameters()) or None

    @property
    def trained(self) -> TrainingSizes:
        return self.frontend.trained

    def to(self, device: torch.device) -> "Predictor":
        for part in (self.frontend, self.core, self.wearer):
            if isinstance(part, nn.Module):
                part.to(device)
        return self

    @property
    def windowing(self) -> Windowing:
        """How a recording is cut for the model."""
        if not isinstance(self.method.model, Dense):
            return self.method.window
        length = in_samples(self.method.model.test_subsequence, self.description.rate_hz)
        return Windowing(length, self.method.model.test_step(length))

    def _batch_size(self, windows: Windows) -> int:
        values = CPU_VALUES if self.frontend.scale.is_cpu else GPU_VALUES
        if isinstance(self.core, FittedEstimator) and self.method.features == "statistics":
            values = SUMMARISED_VALUES
        return min(values // 16, max(16, values // (windows.length * windows.signal.shape[1])))

    def _outputs(self, windows: Windows) -> Iterator[np.ndarray]:
        """The probabilities of each batch in turn."""
        size = self._batch_size(windows)
        for first in range(0, len(windows), size):
            yield self.batch_probabilities(windows.gather(slice(first, first + size)))

    def inputs(self, windows: np.ndarray) -> Tensor:
        batch = torch.from_numpy(windows).to(self.frontend.scale.device)
        with without_autocast(batch):
            return self.frontend(batch)

    @torch.no_grad()
    def batch_probabilities(self, windows: np.ndarray) -> np.ndarray:
        inputs = self.inputs(windows)
        if isinstance(self.core, FittedEstimator):
            found = torch.from_numpy(self.core.probabilities(inputs.numpy()))
        else:  # along the last axis, a softmax over a few classes is not vectorised
            found = self.core(inputs).float().movedim(-1, 1).softmax(1).movedim(1, -1)
        if self.wearer:
            found = self.wearer(torch.from_numpy(windows).to(found.device), found)
        return self._checked(found)

    def _checked(self, probabilities: Tensor) -> np.ndarray:
        found = probabilities.cpu().numpy()
        if not np.isfinite(found).all():
            raise NotProbabilities(
                f"{self.method.model_name} gave probabilities that are NaN or infinite. Check the "
                "signal for huge values, and the model's settings, such as `scaling` or "
                "`training.learning_rate`."
            )
        return found

    @torch.no_grad()
    def _slid(self, windows: Windows, slide: Callable[..., Tensor]) -> Iterator[np.ndarray]:
        count = self._batch_size(windows)
        for first in range(0, len(windows), count):
            starts = windows.starts[first : first + count]
            signal = self.inputs(
                windows.signal[None, starts[0] : starts[-1] + windows.length].copy()
            )
            offsets = torch.from_numpy(starts - starts[0]).to(signal.device)
            yield self._checked(slide(signal[0], offsets, windows.length).float().softmax(-1))

    def probabilities(self, windows: Windows) -> np.ndarray:
        slide = getattr(self.core, "slide", None)
        close = np.diff(windows.starts).max(initial=0) <= windows.length // 4
        if slide is not None and close and self.method.features == "raw" and not self.wearer:
            return np.concatenate(list(self._slid(windows, slide)))
        return np.concatenate(list(self._outputs(windows)))

    def evidence(self, signal: np.ndarray) -> Evidence:
        """Probabilities along one recording of (samples, channels), however short."""
        keep_freed_memory()
        samples, windowing = len(signal), self.windowing
        if samples < windowing.length:
            signal = np.pad(signal, ((0, windowing.length - samples), (0, 0)), mode="symmetric")
        windows = Windows.of(signal, windowing.starts(len(signal)), windowing.length)
        if self.method.dense:
            pieces = chain.from_iterable(self._outputs(windows))
            return self.assemble(windows.starts, pieces, samples)
        return Evidence(windows.starts, windows.length, self.probabilities(windows))

    def assemble(self, starts: np.ndarray, outputs: Iterable[np.ndarray], samples: int) -> Evidence:
        """Evidence from the model's output for each window. Dense outputs are averaged."""
        length = self.windowing.length
        if not self.method.dense:
            return Evidence(starts, length, np.array(list(outputs)))
        total = scratch_array((starts[-1] + length, len(self.description.classes)), np.float32)
        for start, piece in zip(starts, outputs, strict=True):
            total[start : start + length] += piece
        for rows in blocks(len(total)):
            total[rows] /= total[rows].sum(1, keepdims=True)
        return Evidence(counting(min(samples, len(total))), 1, total[:samples])

    def evidence_in(self, signal: np.ndarray, spans: Spans) -> Iterator[Evidence]:
        """Each span's evidence, from its own samples alone."""
        length = self.windowing.length
        if len(spans) and (np.diff(spans) == length).all():  # lone windows
            rows = self.probabilities(Windows.of(signal, spans[:, 0], length))
            return (self.assemble(np.zeros(1, np.int64), [row], length) for row in rows)
        if self.frontend.scale.is_cuda:
            return self._batched_together(signal, spans)
        return (self.evidence(signal[start:stop]) for start, stop in spans)

    def _batched_together(self, signal: np.ndarray, spans: Spans) -> Iterator[Evidence]:
        """Each batch waits its turn on a shared GPU, so short recordings must not have one each."""
        windowing = self.windowing
        starts = [windowing.starts(stop - start) for start, stop in spans]
        placed = [in_span + start for in_span, start in zip(starts, spans[:, 0], strict=True)]
        windows = Windows.of(signal, np.concatenate([spans[:0, 0], *placed]), windowing.length)
        rows = chain.from_iterable(self._outputs(windows))
        for in_span, (start, stop) in zip(starts, spans, strict=True):
            if len(in_span):
                yield self.assemble(in_span, islice(rows, len(in_span)), stop - start)
            else:  # it is shorter than a window
                yield self.evidence(signal[start:stop])
