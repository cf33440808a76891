"""Trials as they are stored, and what a sweep leaves behind."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pipeline.datasets.base import Record
from pipeline.experiments.results import StudyResult
from pipeline.files import read_versioned_json, write_json

FORMAT_VERSION = 1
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

    @property
    def score(self) -> float | None:
        return max((point[OBJECTIVE] for point in self.curve), default=None)


class SweepResult(Record):
    sweep: str
    key: str = ""
    second_objective: str | None = None
    trials: tuple[Trial, ...] = ()
    best: int | None = None
    best_settings: dict[str, Any] = {}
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

    folder: Path

    def put(self, trial: Trial) -> None:
        document = {"format_version": FORMAT_VERSION, **trial.model_dump()}
        write_json(self.folder / f"trial-{trial.number:05d}.json", document)

    def read(self) -> dict[int, Trial]:
        cure = "Delete it, and that trial will run again."
        documents = (
            read_versioned_json(path, FORMAT_VERSION, cure)
            for path in sorted(self.folder.glob("trial-*.json"))
        )
        return {trial.number: trial for trial in map(Trial.model_validate, documents)}


def write_sweep(folder: Path, result: SweepResult) -> None:
    write_json(folder / SWEEP_FILE, {"format_version": FORMAT_VERSION, **result.model_dump()})


def read_sweep(folder: Path) -> SweepResult:
    document = read_versioned_json(folder / SWEEP_FILE, FORMAT_VERSION, "Run `dvc repro`.")
    return SweepResult.model_validate(document)
