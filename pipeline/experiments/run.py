"""Running a study: compute the cells that are not stored, then decode and score them all."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import as_completed
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from pipeline.common.config import listed
from pipeline.common.errors import HarError
from pipeline.common.files import digest
from pipeline.datasets.base import part_of_subject
from pipeline.datasets.catalog import DATASETS
from pipeline.decoders.base import Decoder
from pipeline.decoders.catalog import decoder_identity, decoder_settings
from pipeline.decoders.voting import Undecoded
from pipeline.experiments.keys import lineage
from pipeline.experiments.measuring import Measurer
from pipeline.experiments.plan import Entry, Plan, PlannedCell
from pipeline.experiments.results import (
    CellResult,
    Counts,
    DecoderFacts,
    MethodFacts,
    MetricFacts,
    OwnScore,
    Runs,
    StudyResult,
    Timeline,
    TuningFacts,
)
from pipeline.experiments.scoring import SCORING, decoded_streams
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import Study, StudyMethod
from pipeline.experiments.tasks import Engine, LazyData, cell_tasks, compute_cells
from pipeline.experiments.tuning.search import with_last_weights
from pipeline.experiments.tuning.settling import store_ensemble
from pipeline.experiments.validation import decided
from pipeline.metrics.events import Segments
from pipeline.metrics.own import metric_identities, own_measures
from pipeline.models.base import Encoder
from pipeline.protocols.leaks import PRETRAINED_ON, least_leaky
from pipeline.windows.data import WindowedData

TIMELINE_SAMPLES = 20_000
FAILURES_SHOWN = 5


def decoders_for(study: Study, planned: Entry) -> dict[str, Decoder]:
    if not planned.cell.fold.sequential:
        return {"none": Undecoded()}
    return {name: study.decoders[name] for name in study.methods[planned.method].decoders}


def tuning_facts(method: StudyMethod) -> TuningFacts | None:
    if method.searched is None:
        return None
    name, tuning, ensemble = method.searched
    budget, default = tuning.settings, tuning.default_method
    omitted = set(type(default.model).model_fields) - set(default.settings())
    return TuningFacts(
        search=name,
        ensemble=ensemble,
        space=tuning.space.written(),
        omitted={k: getattr(default.model, k) for k in tuning.space.dimensions if k in omitted},
        metric=budget.metric,
        trials=budget.trials if budget.core_seconds else budget.most_trials,
        core_seconds=budget.core_seconds,
        in_trials=budget.in_trials,
    )


def _is_pretrained_on_test(name: str, study: Study, plan: Plan, data: WindowedData) -> bool:
    """By the dataset's name or title, or by the name of a part of it that the method tests."""
    models = (m.model for corner in study.methods[name].corners for m in lineage(corner).values())
    seen = {n.casefold() for m in models if isinstance(m, Encoder) for n in listed(m.pretrained_on)}
    for built_in in seen & set(DATASETS.paths):  # which a project may have under another name
        with suppress(HarError, OSError):  # its files are not here
            seen.add(DATASETS.load(built_in)().describe(Path()).title.casefold())
    manifest = data.manifest
    names = {manifest.name, manifest.description.title}
    if seen and manifest.description.parts:
        tests = (planned.cell.fold.test for planned in plan.entries if planned.method == name)
        tested = {recording for test in tests for recording in data.recording_at(test[:, 0])}
        names |= {part_of_subject(manifest.recordings[n].subject) for n in tested}
    return not seen.isdisjoint(map(str.casefold, names))


def outline(
    study: Study, plan: Plan, data: WindowedData, budget: str, commit: str = ""
) -> StudyResult:
    """The study's result, but for its cells."""
    used = {k: v for planned in plan.entries for k, v in decoders_for(study, planned).items()}
    decoders = {
        k: DecoderFacts(level=v.level, settings=decoder_settings(v)) for k, v in used.items()
    }
    cells = [(p.method, p.protocol, p.key, list(decoders_for(study, p))) for p in plan.entries]
    scoring = [*map(decoder_identity, used.values()), *metric_identities(study.metrics)]
    leaky = [name for name in study.methods if _is_pretrained_on_test(name, study, plan, data)]
    return StudyResult(
        study=study.name,
        dataset=data.manifest.name,
        budget=budget,
        commit=commit,
        description=data.manifest.description,
        fingerprint=data.manifest.fingerprint,
        caveats=data.manifest.caveats,
        people=data.manifest.people,
        notes=(*plan.notes, *(f"{name} is {PRETRAINED_ON}." for name in leaky)),
        key=digest([study.name, budget, cells, scoring]),
        protocols={name: splitting.model_dump() for name, splitting in plan.protocols.items()},
        methods={
            name: MethodFacts(
                candidates=[candidate.settings() for candidate in method.candidates],
                tuning=tuning_facts(method),
                citation=method.candidates[0].model.citation,
                adapted=method.adapted,
                pretrained_on_test=name in leaky,
            )
            for name, method in study.methods.items()
        },
        decoders=decoders,
        metrics={
            name: MetricFacts(function=metric.function.name, lower_is_better=metric.lower_is_better)
            for name, metric in study.metrics.items()
        },
    )


def score_cell(
    study: Study, planned: PlannedCell, data: WindowedData, store: CellStore
) -> CellResult:
    fold = planned.cell.fold
    measurer = Measurer(data, fold, *store.evidence(planned.key), study.metrics)
    counts: dict[str, dict[str, Counts]] = {}
    chosen = {}
    for name, decoder in decoders_for(study, planned).items():
        taken = decided(decoder, planned, data, store)
        if taken is not decoder and not counts:
            chosen = decoder_settings(taken)
        tallies = measurer.tallies(taken)
        counts[name] = {unit: Counts.of(tally) for unit, tally in tallies.items()}
    facts, candidates = store.facts(planned.key), study.methods[planned.method].candidates
    if candidates[1:]:
        entries = [with_last_weights(candidate).settings() for candidate in candidates]
        facts = facts.model_copy(update={"chosen": entries.index(planned.cell.method.settings())})
    return CellResult(
        method=planned.method,
        protocol=planned.protocol,
        subject=fold.subject,
        fold=fold.name,
        seed=planned.cell.seed,
        key=planned.key,
        facts=facts,
        counts=counts,
        chosen_decoder=chosen,
    )


def _own_scores(
    study: Study, plan: Plan, data: WindowedData, store: CellStore
) -> Iterator[OwnScore]:
    """A user's metric does not add as counts do, so it is given the pooled labels themselves."""
    pools: dict[tuple[object, ...], list[Segments]] = defaultdict(list)
    for planned in plan.cells if study.metrics else ():
        fold, seed = planned.cell.fold, planned.cell.seed
        measurer = Measurer(data, fold, *store.evidence(planned.key))
        for name, decoder in decoders_for(study, planned).items():
            labels = measurer.labels(decided(decoder, planned, data, store))
            for part in (fold.name, "all"):
                pools[fold.subject, planned.protocol, planned.method, name, part, seed] += labels
    for place, labels in pools.items():
        for score in own_measures(study.metrics, labels, data.manifest.description.classes).items():
            yield OwnScore(**dict(zip(OwnScore.model_fields, (*place, *score), strict=True)))


def run_study(
    study: Study,
    plan: Plan,
    result: StudyResult,
    data: LazyData,
    engine: Engine,
    on_cell: Callable[[CellResult], None] = lambda cell: None,
) -> StudyResult:
    """Fill in `result`, an outline. Each cell is scored as soon as it is stored."""
    store, places = engine.store.cells, defaultdict(list)
    for place, planned in enumerate(cells := plan.cells):
        places[planned.key].append(place)  # methods with equal settings share their cells
    fitted = (planned for planned in plan.cells if not planned.members)
    futures = engine.submit(cell_tasks(fitted, data.outline, engine.store), data)
    for ensemble in (planned for planned in plan.cells if planned.members):
        compute_cell(ensemble, data, engine)
    awaited = {futures[key]: key for key in places if key in futures}
    stored = ((key, "") for key in places if key not in futures)
    ended = ((awaited[future], future.result()) for future in as_completed(awaited))
    scored, failures = dict[int, CellResult](), list[str]()
    for key, failure in chain(stored, ended):
        for place in places[key]:
            if failure:
                failures.append(f"{cells[place].title}: {failure}")
                continue
            with SCORING:
                scored[place] = score_cell(study, cells[place], data.outline, store)
            on_cell(scored[place])
    if failures:
        raise HarError(
            f"{study.name} on {result.dataset}: {len(failures)} of {len(plan.cells)} cells failed. "
            "The others are stored, and will not be computed again.\n  "
            + "\n  ".join(failures[:FAILURES_SHOWN])
        )
    with SCORING:
        timeline = _timeline(study, plan, data.outline, store)
        own_scores = tuple(_own_scores(study, plan, data.outline, store))
    in_order = tuple(scored[place] for place in range(len(cells)))
    found = {"cells": in_order, "timeline": timeline, "own_scores": own_scores}
    return result.model_copy(update=found)


def compute_cell(planned: PlannedCell, data: LazyData, engine: Engine) -> None:
    """See that one cell is stored."""
    if not planned.members:
        compute_cells([planned], data, engine)
    elif planned.key not in engine.store.cells:
        compute_cells(planned.members, data, engine)
        with SCORING:
            store_ensemble(planned, data.outline, engine.store.cells)


def _runs(labels: np.ndarray) -> Runs:
    labels = labels[:TIMELINE_SAMPLES]
    starts = np.flatnonzero(np.diff(labels, prepend=-2))
    return list(
        zip(labels[starts].tolist(), np.diff(starts, append=len(labels)).tolist(), strict=True)
    )


def _timeline(study: Study, plan: Plan, data: WindowedData, store: CellStore) -> Timeline | None:
    """Every method's labels for the first honest fold's stream with most changes of activity."""
    decodable = [planned for planned in plan.cells if planned.cell.fold.sequential]
    if not decodable:
        return None
    protocol = least_leaky(planned.protocol for planned in decodable)[0]
    first = next(planned for planned in decodable if planned.protocol == protocol)

    def place(planned: PlannedCell) -> tuple[object, ...]:
        fold = planned.cell.fold
        return planned.protocol, fold.subject, fold.name, planned.cell.seed

    name, decoder = next(iter(decoders_for(study, first).items()))
    predicted = {}
    for planned in (p for p in plan.cells if place(p) == place(first)):
        taken = planned.decoder or decided(decoder, planned, data, store)
        streams = decoded_streams(data, planned.cell.fold, *store.evidence(planned.key), taken)
        unit, truth, labels = max(streams, key=lambda stream: len(_runs(stream[1])))
        predicted[planned.method] = _runs(labels)
    return Timeline(
        protocol=first.protocol, decoder=name, unit=unit, truth=_runs(truth), predicted=predicted
    )
