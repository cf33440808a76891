"""What labelling a recording gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pipeline.inference.written_times import WrittenTimes


class Segment(NamedTuple):
    start: float
    end: float
    label: str
    confidence: float
    first_line: int
    last_line: int


@dataclass(frozen=True)
class Prediction:
    """An item for each row that was read. One in a long dropout has the code UNLABELLED.

    Where sensors were joined, the rows are those of the fastest motion sensor. If the device was
    off the body, `classes` has `not worn` after the model's own.
    """

    lines: np.ndarray
    seconds: np.ndarray  # on the file's clock, or from its start
    codes: np.ndarray
    confidence: np.ndarray
    classes: tuple[str, ...]
    segments: list[Segment]
    notices: list[str]
    subjects: list[str] = field(default_factory=list)  # of each segment, where the file says
    times: WrittenTimes = field(default_factory=WrittenTimes)
