"""Classes and people that a window would leave out, as all their recordings are too short."""

from collections.abc import Sequence

import numpy as np

from pipeline.common.config import SettingError
from pipeline.datasets.base import UNLABELLED

Losses = dict[str, int]  # such as "the class 'fall'", with the samples in its longest recording
MOST_NAMED = 5


class Longest:
    """The longest labelled recording of each class and of each subject."""

    def __init__(self, classes: Sequence[str]) -> None:
        self._classes = classes
        self._samples: dict[str, int] = {}

    def add(self, subject: str, labels: np.ndarray) -> None:
        held = [code for code in np.unique(labels).tolist() if code != UNLABELLED]
        names = [f"the class '{self._classes[code]}'" for code in held]
        for name in [*names, f"the subject '{subject}'"] if held else ():
            self._samples[name] = max(len(labels), self._samples.get(name, 0))

    def losses(self, length: int) -> Losses:
        """None if no recording is long enough, since nothing can then be scored at all."""
        short = {name: most for name, most in self._samples.items() if most < length}
        return short if len(short) < len(self._samples) else {}


def refuse_losses(losses: Losses, length: int) -> None:
    if not losses:
        return
    names, more = sorted(losses)[:MOST_NAMED], len(losses) - MOST_NAMED
    listed = ", ".join(names) + (f" and {more:,} more" if more > 0 else "")
    raise SettingError(
        "length",
        f"a window of {length:,} samples is longer than every recording of {listed}, which would "
        f"be neither learnt nor scored. Set it to {min(losses.values()):,} or less. Or leave them "
        "out: a class with `classes: {NAME: null}`, and a subject's files with `exclude`.",
    )
