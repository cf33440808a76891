"""The ended trials of one search. They are all that resuming needs."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.experiments.shared import SharedStore
from pipeline.experiments.sweeps.results import Trial
from pipeline.files import digest, write_text
from pipeline.progress import notice

FORMAT_VERSION = 2  # version 1 had no checksum
SHARED_FOLDER = "trials"


@dataclass(frozen=True)
class TrialStore:
    folder: Path  # named by the search's key
    shared: SharedStore = field(default_factory=SharedStore)

    def _checksum(self, trial: dict[str, object]) -> str:
        return digest([self.folder.name, trial])

    def _keep(self, trial: Trial) -> Path:
        facts, path = trial.model_dump(), self.folder / f"trial-{trial.number:05d}.json"
        document = {"format_version": FORMAT_VERSION, "sha256": self._checksum(facts), **facts}
        write_text(path, json.dumps(document))
        return path

    def _shared_name(self, path: Path) -> str:
        return f"{SHARED_FOLDER}/{self.folder.name}/{path.name}"

    def put(self, trial: Trial) -> None:
        path = self._keep(trial)
        self.shared.write_soon(self._shared_name(path), path.read_bytes)

    def _parsed(self, content: bytes, place: object) -> Trial | None:
        try:
            facts = json.loads(content)
            version, checksum = facts.pop("format_version"), facts.pop("sha256", None)
            if (version, checksum) in ((1, None), (FORMAT_VERSION, self._checksum(facts))):
                return Trial.model_validate(facts)
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        notice(f"{place} is damaged, and will be replaced.")
        return None

    def read(self) -> dict[int, Trial]:
        """With those that only the shared store has. It is given those that it lacks."""
        trials, theirs = {}, dict(self.shared.sizes(f"{SHARED_FOLDER}/{self.folder.name}"))
        for path in sorted(self.folder.glob("trial-*.json")):
            if trial := self._parsed(path.read_bytes(), path):
                trials[trial.number] = trial
                if theirs.pop(self._shared_name(path), None) is None:
                    self.shared.write_soon(self._shared_name(path), path.read_bytes)

        def take(name: str, content: bytes) -> None:
            if trial := self._parsed(content, f"{name} in {self.shared.address}"):
                trials[trial.number] = trial
                self._keep(trial)

        self.shared.read_each(theirs, take)
        return trials
