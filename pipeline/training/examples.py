"""The labelled examples that a model is fitted and validated on."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.common.config import in_samples
from pipeline.models.base import DenseNetwork
from pipeline.training.method import Method
from pipeline.windows.data import Spans, Windows, compact
from pipeline.windows.windowing import Windowing

# Fixed, so that trials of different subsequence lengths are scored on the same samples.
DENSE_VALIDATION_LENGTH = 512
MOST_LEFT_OUT = 0.02  # of the training samples
MOST_SUBSEQUENCES = 2**23  # with more samples, they no longer start at every one


@dataclass(frozen=True)
class Examples:
    """Windows with a target each or, if dense, with a target for each of their samples."""

    windows: Windows
    dense: bool
    step: int = 1  # between dense examples

    def targets(self, index: np.ndarray | slice) -> np.ndarray:
        if not self.dense:
            return self.windows.labels[index].astype(np.int64)
        samples = self.windows.starts[index, None] + np.arange(self.windows.length)
        return self.windows.sample_labels[samples].astype(np.int64)

    def thinned(self, method: Method) -> "Examples":
        """As many samples as `validation_windows` of the method's windows would hold."""
        samples = method.training.validation_windows * method.window.length
        return replace(self, windows=self.windows.thinned(max(1, samples // self.windows.length)))

    @property
    def per_epoch(self) -> int:
        """Dense examples overlap, so an epoch takes enough to cover each sample once."""
        count = len(self.windows)
        return -(-count * self.step // self.windows.length) if self.dense else count


def _subsequences(windows: Windows, length: int, step: int) -> Windows:
    length = min(length, int(np.diff(windows.spans).max(initial=1)))
    if windows.sparse:  # the only labels may be at a span's end
        starts = [a + Windowing(length, step).starts(b - a) for a, b in windows.spans]
    else:
        starts = [compact(np.arange(a, b - length + 1, step)) for a, b in windows.spans]
    return replace(windows, starts=np.concatenate([windows.starts[:0], *starts]), length=length)


def _length_that_fits(spans: Spans) -> int:
    """A recording shorter than a subsequence is left out, so few samples may lie in such."""
    lengths = np.sort(np.diff(spans).ravel())
    return int(lengths[np.searchsorted(lengths.cumsum(), MOST_LEFT_OUT * lengths.sum())])


def _with_short_spans_repeated(windows: Windows) -> Windows:
    """A span as long as a subsequence has one start, where a long one has one for each sample.

    Unless such starts are repeated, a class that was recorded in short clips is hardly ever drawn.
    """
    spans = windows.spans[np.argsort(windows.spans[:, 0])]
    lengths = np.diff(spans).ravel()
    repeats = lengths // np.maximum(1, lengths - windows.length + 1)
    if (repeats[lengths >= windows.length] == 1).all():
        return windows
    owners = np.searchsorted(spans[:, 0], windows.starts, side="right") - 1
    return replace(windows, starts=windows.starts.repeat(repeats[owners]))


def training_examples(method: Method, train: Windows, rate_hz: float) -> Examples:
    step = 1
    if isinstance(method.model, DenseNetwork) and len(train.spans):
        length = min(in_samples(method.model.subsequence, rate_hz), _length_that_fits(train.spans))
        step = min(length, 1 + int(np.diff(train.spans).sum()) // MOST_SUBSEQUENCES)
        train = _subsequences(train, length, step)
    windows = train.labelled().thinned(method.training.max_windows)
    if isinstance(method.model, DenseNetwork):
        windows = _with_short_spans_repeated(windows)
    return Examples(windows, method.dense, step)


def validation_examples(method: Method, validation: Windows) -> Examples:
    if method.dense and len(validation.spans):
        # Short recordings must not drop out, so a piece is no longer than a typical one.
        length = min(DENSE_VALIDATION_LENGTH, int(np.median(np.diff(validation.spans))))
        validation = _subsequences(validation, length, step=length)
    return Examples(validation.labelled(), method.dense).thinned(method)
