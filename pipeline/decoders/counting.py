"""What decoders learn from training labels.

Only a change of class within one stretch of time shows that an activity has ended. The end of a
file or a span does not, and nor does a join between two of them.
"""

from collections.abc import Iterable

import numpy as np

from pipeline.common.scratch import blocks
from pipeline.datasets.base import UNLABELLED
from pipeline.decoders.base import Context
from pipeline.metrics.classification import confusion_matrix

USUAL_SECONDS = 8  # how long a class is taken to last, until its bouts are seen to end
USUAL_BOUTS = 3  # that guess weighs as much as this many bouts
# People who were told to walk for two minutes may still walk for five seconds in daily life.
LONGEST_SECONDS = 20
FEWEST_WINDOWS = 2  # in a bout. With fewer, a decoder would rather change class than stay


def counted_context(
    pieces: Iterable[np.ndarray], classes: int, rate_hz: float, step: int
) -> Context:
    """Each piece is the labels of one stretch of time, `step` samples apart."""
    pairs, unended = np.zeros((classes, classes)), np.zeros(classes)
    totals = np.zeros(classes)
    for piece in pieces:
        last, run = np.empty(0, np.int64), 0  # the latest label, and how long it has lasted
        for rows in blocks(len(piece)):
            known = piece[rows][piece[rows] != UNLABELLED]
            totals += np.bincount(known, minlength=classes)
            chain = np.concatenate([last, known])
            pairs += confusion_matrix(chain[:-1], chain[1:], classes)
            changes = np.flatnonzero(np.diff(chain))
            run = len(chain) - 1 - changes[-1] if len(changes) else run + len(known)
            last = chain[-1:]
        unended[last] += run
    ends = pairs.sum(1) - pairs.diagonal()
    durations = _durations(totals - unended, ends, rate_hz / step)
    # One of each is added, so that nothing is impossible for not having been seen.
    priors = (totals + 1) / (totals + 1).sum()
    transitions = (pairs + 1) / (pairs + 1).sum(1, keepdims=True)
    # The counts of a class that never ends would only measure its files.
    transitions[ends == 0] = _unordered(durations)[ends == 0]
    return Context(rate_hz, priors, transitions, durations)


def _durations(windows: np.ndarray, bouts: np.ndarray, windows_per_second: float) -> np.ndarray:
    """Each class's mean length, given its bouts that ended and the windows that those held."""
    seconds = np.minimum(windows / windows_per_second, bouts * LONGEST_SECONDS)
    mean = (seconds + USUAL_BOUTS * USUAL_SECONDS) / (bouts + USUAL_BOUTS)
    return np.maximum(mean * windows_per_second, FEWEST_WINDOWS)


def _unordered(durations: np.ndarray) -> np.ndarray:
    """Transitions under which each class lasts that long, and any other may follow it."""
    others = ~np.eye(len(durations), dtype=bool)
    leave = others / durations[:, None] / max(1, len(durations) - 1)
    return leave + np.diag(1 - leave.sum(1))
