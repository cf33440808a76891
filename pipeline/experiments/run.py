"""Running a study: compute the cells that are not stored, then decode and score them all."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pipeline.decoders.base import Decoder
from pipeline.decoders.catalog import decoder_settings
from pipeline.decoders.voting import Undecoded
from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.distributed.tasks import compute_cells
from pipeline.experiments.exhibits import exhibits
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
from pipeline.files import digest
from pipeline.windows.data import WindowedData

TIMELINE_SAMPLES = 20_000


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
        tallies = tally_units(data, fold, evidence, context, decoder)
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


def run_study(
    study: Study,
    plan: Plan,
    result: StudyResult,
    data: WindowedData,
    store: CellStore,
    cluster: Cluster,
    on_cell: Callable[[CellResult], None] = lambda cell: None,
) -> StudyResult:
    """Fill in `result`, an outline. `on_cell` hears of each cell as soon as it is scored."""
    places = defaultdict(list)  # methods with equal settings share their cells
    for place, planned in enumerate(plan.cells):
        places[planned.key].append(place)
    scored: dict[int, CellResult] = {}

    def score(key: str) -> None:
        for place in places[key]:
            scored[place] = score_cell(study, plan.cells[place], data, store)
            on_cell(scored[place])

    missing = [plan.cells[found[0]] for key, found in places.items() if key not in store]
    for key in [key for key in places if key in store]:
        score(key)
    title = f"{study.name} on {data.manifest.name}"
    for key, files in compute_cells(missing, data, cluster, title):
        store.put(key, files)
        score(key)
    cells = tuple(scored[place] for place in range(len(plan.cells)))
    timeline = _timeline(study, plan, data, store)
    shown = exhibits(study, plan, data, store)
    return result.model_copy(update={"cells": cells, "timeline": timeline, "exhibits": shown})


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
        streams = decoded_streams(data, planned.cell.fold, *store.evidence(planned.key), decoder)
        unit, truth, labels = max(streams, key=lambda stream: len(_runs(stream[1])))
        predicted[planned.method] = _runs(labels)
    return Timeline(
        protocol=first.protocol, decoder=name, unit=unit, truth=_runs(truth), predicted=predicted
    )
