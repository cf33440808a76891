"""Trials, and what a sweep leaves behind."""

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


class Finalist(Record):
    """A trial's settings against the default's, in macro F, on folds that are not for testing."""

    trial: int
    lead: float  # the mean over subjects or repetitions
    low: float  # its lower bound


class SweepResult(Record):
    sweep: str
    key: str = ""
    second_objective: str | None = None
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


def write_sweep(folder: Path, result: SweepResult) -> None:
    write_json(folder / SWEEP_FILE, {"format_version": FORMAT_VERSION, **result.model_dump()})


def read_sweep(folder: Path) -> SweepResult:
    document = read_versioned_json(folder / SWEEP_FILE, FORMAT_VERSION, "Run `dvc repro`.")
    return SweepResult.model_validate(document)
