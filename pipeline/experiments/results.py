"""What a study or a sweep leaves behind: all that the report and MLflow need, and no weights."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from pipeline.common.files import read_versioned_json, write_json, write_text
from pipeline.datasets.base import Description, People, Record
from pipeline.experiments.store import CellFacts
from pipeline.experiments.tuning.trials import SearchResult, Trial
from pipeline.metrics.events import Events
from pipeline.metrics.tally import Tally

FORMAT_VERSION = 1
STUDY_FILE, SWEEP_FILE, FAILURE_FILE = "study.json", "sweep.json", "failure.json"
Runs = list[tuple[int, int]]  # (label, samples)


class Counts(Record):
    confusion: list[list[int]]
    misalignment: list[int]
    bouts: list[int] = [0, 0]
    measures: dict[str, float] = Field({}, exclude_if=lambda measures: not measures)
    events: list[Events] = Field([], exclude_if=lambda events: not events)

    @classmethod
    def of(cls, tally: Tally) -> "Counts":
        return cls(
            confusion=tally.confusion.tolist(),
            misalignment=tally.misalignment.tolist(),
            bouts=tally.bouts.tolist(),
            measures=dict(tally.measures),
            events=list(tally.events),
        )

    def tally(self) -> Tally:
        counts = np.array(self.confusion), np.array(self.misalignment), np.array(self.bouts)
        return Tally(*counts, self.measures, self.events)


class CellResult(Record):
    method: str
    protocol: str
    subject: str
    fold: str
    seed: int
    key: str
    facts: CellFacts
    counts: dict[str, dict[str, Counts]]  # by decoder, then by subject or repetition
    # The settings of the option that its first decoder took, if that is a choice.
    chosen_decoder: dict[str, Any] = Field({}, exclude_if=lambda settings: not settings)


class TuningFacts(Record):
    """How each fold chose a method's settings."""

    search: str  # the `method` of its searches: its default or, under `choose`, itself
    ensemble: bool = False
    space: dict[str, dict[str, Any]] = {}
    omitted: dict[str, Any] = {}  # the default's value where its settings leave a dimension out
    metric: str = "macro_f"
    trials: int | None = None  # the budget of each fold: either, or both
    core_seconds: float | None = None
    in_trials: dict[str, Any] = Field({}, exclude_if=lambda changes: not changes)


class MethodFacts(Record):
    candidates: list[dict[str, Any]]  # its settings, its default's, or each entry of `choose`
    tuning: TuningFacts | None = Field(None, exclude_if=lambda tuning: tuning is None)
    citation: str = ""
    adapted: bool = Field(False, exclude_if=lambda adapted: not adapted)
    pretrained_on_test: bool = Field(False, exclude_if=lambda leaky: not leaky)


class DecoderFacts(Record):
    level: str
    settings: dict[str, Any]  # with its kind under `decoder`


class MetricFacts(Record):
    function: str
    lower_is_better: bool


class OwnScore(Record):
    """A user's metric, of a fold's pooled predictions or of those of `all` folds."""

    subject: str
    protocol: str
    method: str
    decoder: str
    fold: str
    seed: int
    metric: str
    value: float


class Timeline(Record):
    protocol: str
    decoder: str
    unit: str
    truth: Runs
    predicted: dict[str, Runs]  # by method


class StudyResult(Record):
    study: str
    dataset: str
    budget: str
    description: Description
    fingerprint: str
    caveats: tuple[str, ...] = ()
    people: People = Field({}, exclude_if=lambda people: not people)
    notes: tuple[str, ...] = ()  # what was skipped, and why
    key: str = ""
    commit: str = ""
    protocols: dict[str, dict[str, Any]] = {}
    methods: dict[str, MethodFacts] = {}
    decoders: dict[str, DecoderFacts] = {}
    metrics: dict[str, MetricFacts] = Field({}, exclude_if=lambda metrics: not metrics)
    own_scores: tuple[OwnScore, ...] = Field((), exclude_if=lambda scores: not scores)
    cells: tuple[CellResult, ...] = ()
    searches: tuple[SearchResult, ...] = Field((), exclude_if=lambda searches: not searches)
    timeline: Timeline | None = None
    exhibits: dict[str, Any] = {}  # numbers behind the figures that need a model

    def select(self, **wanted: object) -> list[CellResult]:
        """The cells whose fields have the wanted values."""
        return [c for c in self.cells if all(getattr(c, k) == v for k, v in wanted.items())]


class Finalist(Record):
    """A trial's lead over the default in a sweep of release 0.3 or earlier, which held finals."""

    trial: int
    lead: float  # the mean over subjects or repetitions
    low: float  # its lower bound


class SweepResult(Record):
    sweep: str
    key: str = ""
    second_objective: str | None = None
    space: dict[str, dict[str, Any]] = Field({}, exclude_if=lambda space: not space)
    trials: tuple[Trial, ...] = ()  # of the search on everyone
    best: int | None = None
    finalists: tuple[Finalist, ...] = ()
    kept_default: bool = False  # as no finalist clearly beat it
    best_settings: dict[str, Any] = {}  # of the winner, which may be the default
    importance: dict[str, float] = {}
    test: StudyResult  # each fold's own winner, and its ensemble, beside the default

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


def write_study(folder: Path, result: StudyResult) -> None:
    document = {"format_version": FORMAT_VERSION, **result.model_dump(mode="json")}
    write_text(folder / STUDY_FILE, json.dumps(document, ensure_ascii=False) + "\n")


def read_study(folder: Path) -> StudyResult:
    document = read_versioned_json(folder / STUDY_FILE, FORMAT_VERSION, "Run `dvc repro`.")
    return StudyResult.model_validate(document)


def write_failure(folder: Path, reason: str) -> None:
    """In place of the result of a study or a sweep."""
    write_json(folder / FAILURE_FILE, {"format_version": FORMAT_VERSION, "reason": reason})


def read_failure(folder: Path) -> str:
    return read_versioned_json(folder / FAILURE_FILE, FORMAT_VERSION, "Run `dvc repro`.")["reason"]
