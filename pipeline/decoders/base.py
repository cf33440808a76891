"""What decoders take and give."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pipeline.common.config import Config
from pipeline.common.errors import HarError


@dataclass(frozen=True)
class Evidence:
    """Class probabilities for windows in time order. A dense method's windows are one sample."""

    starts: np.ndarray
    length: int
    probabilities: np.ndarray  # (windows, classes)

    @property
    def is_dense(self) -> bool:
        """Window n is sample n."""
        return self.length == 1 and np.array_equal(self.starts, np.arange(len(self.starts)))


@dataclass(frozen=True)
class Context:
    """What a decoder may know beyond the evidence, all of it from training data."""

    rate_hz: float
    priors: np.ndarray  # (classes,)
    transitions: np.ndarray  # (from, to), between successive windows
    # (classes,) how many windows a bout is expected to last. Earlier releases stored none.
    durations: np.ndarray | None = None

    def arrays(self) -> dict[str, np.ndarray]:
        """What a model or a cell stores of it, beside the rate."""
        arrays = {"priors": self.priors, "transitions": self.transitions}
        return arrays if self.durations is None else arrays | {"durations": self.durations}

    @classmethod
    def from_arrays(cls, rate_hz: float, arrays: Mapping[str, np.ndarray]) -> "Context":
        return cls(rate_hz, arrays["priors"], arrays["transitions"], arrays.get("durations"))

    def every(self, steps: int) -> "Context":
        """For evidence whose windows lie `steps` times as far apart."""
        return replace(
            self,
            transitions=np.linalg.matrix_power(self.transitions, steps),
            durations=None if self.durations is None else self.durations / steps,
        )


class Decoder(Config):
    """Subclasses add their options as fields."""

    # `window` leaves one label for each window, which is scored against its commonest label.
    level: ClassVar[str] = "sample"

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        """A class for each of `samples` successive samples. There is at least one window."""
        raise NotImplementedError

    def checked_labels(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        """What `decode` gives, once it is checked."""
        labels, classes = (
            np.asarray(self.decode(evidence, samples, context)),
            evidence.probabilities.shape[1],
        )
        is_whole = labels.shape == (samples,) and labels.dtype.kind in "iu"
        if not is_whole or labels.min(initial=0) < 0 or labels.max(initial=0) >= classes:
            raise HarError(
                f"{type(self).__name__}.decode must give {samples} whole numbers from 0 to "
                f"{classes - 1}, one for each sample. It gave {labels.shape} of {labels.dtype}."
            )
        return labels

    def reach(self, rate_hz: float, step: int) -> int:
        """How many samples beyond its own windows a label depends on. A stream waits for them."""
        return 0


def nearest_window(evidence: Evidence, positions: np.ndarray) -> np.ndarray:
    """For each position, the window whose centre is closest."""
    if evidence.is_dense:
        return positions.clip(0, len(evidence.starts) - 1)
    centres = evidence.starts + (evidence.length - 1) / 2
    return np.searchsorted((centres[:-1] + centres[1:]) / 2, positions)
