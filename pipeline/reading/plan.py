"""What will be read, and how, decided from the top of each file."""

from dataclasses import dataclass, field

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import Channel, Findings
from pipeline.reading.annotations import Marks
from pipeline.reading.finding import FoundFile, wrapping
from pipeline.reading.grouping import Group
from pipeline.reading.sessions import Session


@dataclass
class ReadingPlan:
    notes: Findings = field(default_factory=Findings)
    files: list[FoundFile] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    marks: list[Marks] = field(default_factory=list)
    like_labels: list[FoundFile] = field(default_factory=list)  # and not read as labels
    sessions: list[Session] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)  # channels that nothing marks as a sensor's
    factors: list[np.ndarray] = field(default_factory=list)  # to the channels' units, by session
    unreadable: list[HarError] = field(default_factory=list)
    lenient: bool = False  # any number of files may be unreadable

    @property
    def wrapping(self) -> int:
        return wrapping(self.files)

    @property
    def has_labels(self) -> bool:
        streams = (part.stream for session in self.sessions for part in session.parts)
        return bool(self.marks) or any(s.labels or "label" in s.fields for s in streams)

    def set_aside(self, error: HarError, among: int) -> None:
        """A few bad files stop nothing. If half are bad, the fault is in the settings."""
        self.unreadable.append(error)
        if 2 * len(self.unreadable) >= among and not self.lenient:
            raise self.unreadable[0]
