"""A file or folder of the user's own recordings, as a dataset."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from pydantic import PrivateAttr

from pipeline.common.errors import HarError
from pipeline.datasets.base import Dataset, Description, Findings, Recording, whole_recordings
from pipeline.reading.checks import without_answers
from pipeline.reading.options import FolderOptions
from pipeline.reading.people import doubt_names, subjects_of
from pipeline.reading.plan import ReadingPlan
from pipeline.reading.proposal import propose_pattern
from pipeline.reading.reading import Reading, make_plan
from pipeline.reading.sessions import Session


class OwnData(FolderOptions, Dataset):
    _read_already: dict[int, Path] = PrivateAttr({})

    def inputs(self) -> list[str]:
        return [self.path, *([self.labels] if self.labels else [])]

    @cached_property
    def plan(self) -> ReadingPlan:
        return make_plan(self)

    @cached_property
    def proposed_pattern(self) -> str | None:
        """One that the files' names suggest, and by which their tops can be read."""
        if self.pattern or not (pattern := propose_pattern(self.plan, self)):
            return None
        try:
            make_plan(self.model_copy(update={"pattern": pattern}))
        except HarError:
            return None
        return pattern

    @property
    def _unowned(self) -> list[Session]:
        """The sessions that have no column of subjects."""
        return [
            session
            for session in self.plan.sessions
            if not any("subject" in part.columns.roles for part in session.parts)
        ]

    @cached_property
    def subjects(self) -> dict[str, str]:
        """Of those sessions, by their names."""
        sessions = self._unowned
        found = subjects_of(sessions, self, self.plan.wrapping, self.proposed_pattern)
        return {session.name: name for session, name in zip(sessions, found, strict=True)}

    def describe(self, folder: Path) -> Description:
        return Description(
            title=Path(self.path).name,
            rate_hz=self.rate_hz or self.plan.sessions[0].parts[0].clock.rate_hz,
            channels=tuple(self.plan.channels),
            null_class=self.null_class,
        )

    def reading(self, findings: Findings) -> Reading:
        return Reading(self, self.plan, self.subjects, self.describe(Path()).rate_hz, findings)

    def take_from(self, folders: dict[int, Path]) -> None:
        """Where `Reading.save` has put some sessions, by their places in the plan."""
        self._read_already.update(folders)

    def _pieces(self, findings: Findings) -> Iterator[Recording]:
        if pattern := self.proposed_pattern:
            findings.warn(
                f'the files\' names suggest `pattern: "{pattern}"`, which is not set',
                cures=[{"pattern": pattern}],
            )
        elif self.subject_pattern is None and not any(
            "subject" in s.lead.fields for s in self._unowned
        ):
            doubt_names(self._unowned, self.plan.wrapping, self.plan.has_labels, findings)
        yield from without_answers(self.reading(findings).pieces(self._read_already), self.plan)

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        return whole_recordings(self._pieces(findings))

    def pieces(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        if type(self).read is not OwnData.read:  # a subclass changes what is read
            return self.read(folder, findings)
        return self._pieces(findings)
