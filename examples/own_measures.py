"""A metric, a decoder and features of your own. docs/extending.md shows how to name them."""

import numpy as np

from pipeline.decoders.base import Context, Decoder, Evidence, nearest_window


def worst_recall(truth: np.ndarray, labels: np.ndarray) -> float:
    """The recall of the class that is found least."""
    return min(float(np.mean(labels[truth == name] == name)) for name in set(truth))


class Sticky(Decoder):
    """Keeps its label until a window is sure of another."""

    sure: float = 0.7

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        is_sure = evidence.probabilities.max(1) >= self.sure
        last_sure = np.maximum.accumulate(np.arange(len(is_sure)) * is_sure)
        labels = evidence.probabilities.argmax(1)[last_sure]
        return labels[nearest_window(evidence, np.arange(samples))]


def ranges(windows: np.ndarray) -> np.ndarray:
    """Each channel's median and range, and the mean length of all channels as one vector."""
    size = np.linalg.norm(windows, axis=2).mean(1, keepdims=True)
    return np.hstack([np.median(windows, axis=1), np.ptp(windows, axis=1), size])
