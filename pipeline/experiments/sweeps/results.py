"""Trials as they are stored, and what a sweep leaves behind."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from pipeline.common.files import digest, read_versioned_json, write_json, write_text
from pipeline.common.progress import notice
from pipeline.datasets.base import Record
from pipeline.experiments.results import StudyResult
from pipeline.experiments.shared import SharedStore

FORMAT_VERSION = 1
TRIAL_VERSION = 2  # version 1 had no checksum
SHARED_FOLDER = "trials"
SWEEP_FILE = "sweep.json"
OBJECTIVE = "validation_macro_f"


class Trial(Record):
    number: int
    params: dict[str, Any]
    state: Literal["finished", "pruned", "failed"]
    curve: list[dict[str, float]] = []
    weights: int | None = None
    latency: float | None = None  # seconds to label one window
    started: float = 0
    seconds: float = 0
    error: str = ""
    node: str = ""
    sampler: Literal["random", "tpe", ""] = ""  # what drew its settings, where that was recorded

    @property
    def score(self) -> float | None:
        return max((point[OBJECTIVE] for point in self.curve), default=None)


class Finalist(Record):
    """A trial's settings against the default's, in macro F, on folds that are not for testing."""

    trial: int
    lead: float  # the mean over subjects or repetitions
    low: float  # its lower bound


class SweepResult(Record):
    sweep: str
    key: str = ""
    second_objective: str | None = None
    space: dict[str, dict[str, Any]] = Field({}, exclude_if=lambda space: not space)
    trials: tuple[Trial, ...] = ()
    best: int | None = None
    finalists: tuple[Finalist, ...] = ()
    kept_default: bool = False  # as no finalist clearly beat it
    best_settings: dict[str, Any] = {}  # of the winner, which may be the default
    importance: dict[str, float] = {}
    test: StudyResult  # the winner beside the default, on data that the search never saw

    @property
    def pareto_front(self) -> list[Trial]:
        """The finished trials that no other beats on both objectives, cheapest first."""
        if self.second_objective is None:
            return []
        objective = self.second_objective
        finished = [trial for trial in self.trials if trial.state == "finished"]
        front: list[Trial] = []
        for trial in sorted(finished, key=lambda t: (getattr(t, objective), -(t.score or 0))):
            if not front or (trial.score or 0) > (front[-1].score or 0):
                front.append(trial)
        return front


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
            if (version, checksum) in ((1, None), (TRIAL_VERSION, self._checksum(facts))):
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


def write_sweep(folder: Path, result: SweepResult) -> None:
    write_json(folder / SWEEP_FILE, {"format_version": FORMAT_VERSION, **result.model_dump()})


def read_sweep(folder: Path) -> SweepResult:
    document = read_versioned_json(folder / SWEEP_FILE, FORMAT_VERSION, "Run `dvc repro`.")
    return SweepResult.model_validate(document)
