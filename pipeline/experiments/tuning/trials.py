"""Trials and searches, as they are stored."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from pipeline.common.files import digest, write_text
from pipeline.common.progress import notice
from pipeline.datasets.base import Record
from pipeline.experiments.shared import SharedStore

# Version 1 had no checksum. Up to version 2, a trial was one fit, and was scored by window.
TRIAL_VERSION = 3
SHARED_FOLDER = "trials"
Sampler = Literal["default", "listed", "portfolio", "random", "tpe", ""]


def _if_any(default: Any) -> Any:
    return Field(default, exclude_if=lambda value: not value)


class Trial(Record):
    number: int
    params: dict[str, Any]  # none for the default
    state: Literal["finished", "pruned", "failed"]
    scores: list[float] = _if_any([])  # after each validation group, of all those so far
    units: dict[str, float] = _if_any({})  # the score of each person or repetition that validated
    decoder: dict[str, Any] = _if_any({})  # the settings of the one that gave these scores
    cells: dict[str, float] = _if_any({})  # the seconds of each, whichever trial computed it
    curve: list[dict[str, float]] = []  # before version 3, its fit's checks
    weights: int | None = None
    latency: float | None = None  # seconds to label one window
    started: float = 0
    seconds: float = 0
    error: str = ""
    node: str = ""
    sampler: Sampler = ""  # what gave its settings, where that was recorded

    @property
    def score(self) -> float | None:
        checks = (point["validation_macro_f"] for point in self.curve)
        return self.scores[-1] if self.scores else max(checks, default=None)

    @property
    def core_seconds(self) -> float:
        """What it would have cost, had no other fold shared its fits."""
        return sum(self.cells.values()) or self.seconds

    def lead_over(self, default: "Trial") -> float | None:
        """On the same people. The score of a pruned trial is of only some of them."""
        shared = min(len(self.scores), len(default.scores))
        return self.scores[shared - 1] - default.scores[shared - 1] if shared else None


class Incumbent(Record):
    """The trial that a smaller budget would have chosen, and how its own fits do on the test."""

    trials: int  # the least budget that chooses it
    trial: int
    confusions: dict[str, list[list[int]]]  # by tested person or repetition
    values: dict[str, float | None] = _if_any({})  # of the objective, if no confusion gives it


class SearchResult(Record):
    """One fold's search or, with the fold `all`, the one on everyone."""

    method: str  # the name of its default
    protocol: str
    subject: str
    fold: str
    seed: int
    key: str
    trials: tuple[Trial, ...] = ()
    winner: int = 0
    members: tuple[int, ...] = ()  # of the ensemble
    ensemble_decoder: dict[str, Any] = {}
    importance: dict[str, float] = {}
    incumbents: tuple[Incumbent, ...] = ()

    @property
    def place(self) -> tuple[str, str, str, str, int]:
        return self.method, self.protocol, self.subject, self.fold, self.seed

    def trial(self, number: int) -> Trial:
        return next(trial for trial in self.trials if trial.number == number)


@dataclass(frozen=True)
class TrialStore:
    """The ended trials of one search. It is all that resuming needs."""

    folder: Path  # named by the search's key
    shared: SharedStore = field(default_factory=SharedStore)

    def _checksum(self, trial: dict[str, object]) -> str:
        return digest([self.folder.name, trial])

    def _keep(self, trial: Trial) -> Path:
        facts, path = trial.model_dump(), self.folder / f"trial-{trial.number:05d}.json"
        document = {"format_version": TRIAL_VERSION, "sha256": self._checksum(facts), **facts}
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
            summed = 1 < version <= TRIAL_VERSION and checksum == self._checksum(facts)
            if summed or (version, checksum) == (1, None):
                return Trial.model_validate(facts)
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        notice(f"{place} is damaged, and will be replaced.")
        return None

    def read(self) -> dict[int, Trial]:
        """Every stored trial. The local and shared stores each get those that they lack."""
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
