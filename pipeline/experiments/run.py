"""Running a study: compute the cells that are not stored, then decode and score them all."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from pipeline.decoders.base import Decoder
from pipeline.decoders.catalog import decoder_settings
from pipeline.decoders.voting import Undecoded
from pipeline.errors import HarError
from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.exhibits import exhibits
from pipeline.experiments.jobs import Source
from pipeline.experiments.queue import Queue
from pipeline.experiments.results import (
    CellResult,
    Counts,
    DecoderFacts,
    MethodFacts,
    Runs,
    StudyResult,
    Timeline,
)
from pipeline.experiments.scoring import decoded_streams, tally_units
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import Plan, PlannedCell, Study
from pipeline.experiments.validation import decided
from pipeline.files import digest
from pipeline.windows.data import WindowedData

TIMELINE_SAMPLES = 20_000
FAILURES_SHOWN = 5
R = TypeVar("R")
T = TypeVar("T")


def decoders_for(study: Study, planned: PlannedCell) -> dict[str, Decoder]:
    if not planned.cell.fold.sequential:
        return {"none": Undecoded()}
    return {name: study.decoders[name] for name in study.methods[planned.method].decoders}


def outline(
    study: Study, plan: Plan, data: WindowedData, budget: str, commit: str = ""
) -> StudyResult:
    """The study's result, but for its cells."""
    used = {k: v for planned in plan.cells for k, v in decoders_for(study, planned).items()}
    decoders = {
        k: DecoderFacts(level=v.level, settings=decoder_settings(v)) for k, v in used.items()
    }
    cells = [(p.method, p.protocol, p.key, list(decoders_for(study, p))) for p in plan.cells]
    return StudyResult(
        study=study.name,
        dataset=data.manifest.name,
        budget=budget,
        commit=commit,
        description=data.manifest.description,
        fingerprint=data.manifest.fingerprint,
        caveats=data.manifest.caveats,
        notes=tuple(plan.notes),
        key=digest([study.name, budget, cells, [facts.settings for facts in decoders.values()]]),
        protocols={name: splitting.model_dump() for name, splitting in plan.protocols.items()},
        methods={
            name: MethodFacts(
                candidates=[candidate.settings() for candidate in method.candidates],
                citation=method.candidates[0].model.citation,
            )
            for name, method in study.methods.items()
        },
        decoders=decoders,
    )


def score_cell(
    study: Study, planned: PlannedCell, data: WindowedData, store: CellStore
) -> CellResult:
    fold = planned.cell.fold
    evidence, context = store.evidence(planned.key)
    counts = {}
    for name, decoder in decoders_for(study, planned).items():
        tallies = tally_units(data, fold, evidence, context, decided(decoder, planned, data, store))
        counts[name] = {unit: Counts.of(tally) for unit, tally in tallies.items()}
    return CellResult(
        method=planned.method,
        protocol=planned.protocol,
        subject=fold.subject,
        fold=fold.name,
        seed=planned.cell.seed,
        key=planned.key,
        facts=store.facts(planned.key),
        counts=counts,
    )


class Run(Generic[R]):
    """A study or a sweep under way on a queue. Its listeners hear nothing before that runs."""

    def __init__(self, started: R, queue: Queue) -> None:
        self.started, self._queue = started, queue
        self.on_end: Callable[[R], None] = lambda result: None
        self.on_failure: Callable[[HarError], None] = lambda error: None
        self._outcome: R | HarError | None = None

    @property
    def result(self) -> R:
        assert self._outcome is not None, "the queue has not run"
        if isinstance(self._outcome, HarError):
            raise self._outcome
        return self._outcome

    def _end(self, result: R) -> None:
        self._outcome = result
        self.on_end(result)

    def _fail(self, error: HarError) -> None:
        if self._outcome is None:
            self._outcome = error
            self.on_failure(error)

    def _aside(self, work: Callable[[], T], then: Callable[[T], None]) -> None:
        """A `HarError` in `work` fails this run alone."""

        def done(future: Future[T]) -> None:
            if isinstance(error := future.exception(), HarError):
                self._fail(error)
            elif self._outcome is None:
                then(future.result())

        self._queue.aside(work, done)


class StudyRun(Run[StudyResult]):
    def __init__(
        self,
        study: Study,
        plan: Plan,
        started: StudyResult,
        data: WindowedData,
        source: Source,
        queue: Queue,
    ) -> None:
        """`data` need not hold the signal's values, which `source` gives."""
        super().__init__(started, queue)
        self.on_cell: Callable[[CellResult], None] = lambda cell: None
        self._study, self._plan, self._data, self._source = study, plan, data, source
        self._waiting = defaultdict(list)  # methods with equal settings share their cells
        for place, planned in enumerate(plan.cells):
            self._waiting[planned.key].append(place)
        self._scored: dict[int, CellResult] = {}
        self._failures: list[str] = []
        stored = queue.want(plan.cells, source, self._cell_ended)
        self.stored = sum(len(self._waiting[key]) for key in stored)
        for key in stored:
            self._cell_ended(key, "")
        if not plan.cells:
            self._aside(self._conclude, self._end)

    def _cell_ended(self, key: str, failure: str) -> None:
        for place in self._waiting.pop(key):
            if failure:
                self._failures.append(f"{_describe(self._plan.cells[place])}: {failure}")
            else:
                self._aside(partial(self._score, place), lambda cell: self.on_cell(cell))
        if not self._waiting:
            self._aside(self._conclude, self._end)

    def _score(self, place: int) -> CellResult:
        planned = self._plan.cells[place]
        self._scored[place] = score_cell(self._study, planned, self._data, self._queue.store)
        return self._scored[place]

    def _conclude(self) -> StudyResult:
        study, plan, store = self._study, self._plan, self._queue.store
        if len(self._scored) < len(plan.cells):
            raise HarError(
                f"{study.name} on {self.started.dataset}: {len(self._failures)} of "
                f"{len(plan.cells)} cells failed. The others are stored, and will not be computed "
                "again.\n  " + "\n  ".join(self._failures[:FAILURES_SHOWN])
            )
        with_signal = replace(self._data, signal=self._source.load().signal)
        update = {
            "cells": tuple(self._scored[place] for place in range(len(plan.cells))),
            "timeline": _timeline(study, plan, self._data, store),
            "exhibits": exhibits(study, plan, with_signal, store),
        }
        return self.started.model_copy(update=update)


def _describe(planned: PlannedCell) -> str:
    fold = planned.cell.fold
    subject = f", subject {fold.subject}" if fold.subject else ""
    place = f"{planned.protocol}{subject}, fold {fold.name}, seed {planned.cell.seed}"
    return f"{planned.method} ({place})"


def run_study(
    study: Study,
    plan: Plan,
    result: StudyResult,
    data: WindowedData,
    store: CellStore,
    cluster: Cluster,
    on_cell: Callable[[CellResult], None] = lambda cell: None,
) -> StudyResult:
    """Fill in `result`, an outline, on a queue of its own."""
    queue = Queue(store, cluster)
    run = StudyRun(study, plan, result, data, Source.of(lambda: data), queue)
    run.on_cell = on_cell
    queue.run()
    return run.result


def compute_cell(
    planned: PlannedCell, data: WindowedData, store: CellStore, cluster: Cluster
) -> None:
    """See that one cell is stored."""

    def on_end(key: str, failure: str) -> None:
        if failure:
            raise HarError(f"{_describe(planned)}: {failure}")

    queue = Queue(store, cluster)
    queue.want([planned], Source.of(lambda: data), on_end)
    queue.run()


def _runs(labels: np.ndarray) -> Runs:
    labels = labels[:TIMELINE_SAMPLES]
    starts = np.flatnonzero(np.diff(labels, prepend=-2))
    return list(
        zip(labels[starts].tolist(), np.diff(starts, append=len(labels)).tolist(), strict=True)
    )


def _timeline(study: Study, plan: Plan, data: WindowedData, store: CellStore) -> Timeline | None:
    """Every method's labels for the first fold's test stream with the most changes of activity."""
    first = next((p for p in plan.cells if p.cell.fold.sequential), None)
    if first is None:
        return None

    def place(planned: PlannedCell) -> tuple[object, ...]:
        fold = planned.cell.fold
        return planned.protocol, fold.subject, fold.name, planned.cell.seed

    name, decoder = next(iter(decoders_for(study, first).items()))
    predicted = {}
    for planned in (p for p in plan.cells if place(p) == place(first)):
        own = decided(decoder, planned, data, store)
        streams = decoded_streams(data, planned.cell.fold, *store.evidence(planned.key), own)
        unit, truth, labels = max(streams, key=lambda stream: len(_runs(stream[1])))
        predicted[planned.method] = _runs(labels)
    return Timeline(
        protocol=first.protocol, decoder=name, unit=unit, truth=_runs(truth), predicted=predicted
    )
