"""From a method in params.yaml to a registered model."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pipeline.datasets.base import Description
from pipeline.datasets.mapped import Mapped
from pipeline.datasets.own.dataset import OwnData
from pipeline.datasets.tables.table import TableOptions
from pipeline.decoders.catalog import decoder_settings
from pipeline.engines.cluster import Cluster
from pipeline.engines.remote import RayEngine
from pipeline.errors import HarError, unknown
from pipeline.experiments.definition import written_out
from pipeline.experiments.final import contest, final_cell, held_out_study, standings, usual_decoder
from pipeline.experiments.results import StudyResult
from pipeline.experiments.run import compute_cell, outline, run_study
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import CellStore, Store
from pipeline.experiments.study import Plan, Study, plan_study
from pipeline.experiments.sweeps.results import read_sweep
from pipeline.experiments.tasks import LazyData
from pipeline.files import atomic_folder, copy_files, write_json
from pipeline.inference.calibration import (
    CALIBRATION,
    Calibration,
    Outcomes,
    Reliability,
    reliability,
)
from pipeline.inference.held_out import held_out_outcomes
from pipeline.inference.labeller import READER_CODE, READING
from pipeline.project.data import windowed
from pipeline.project.experiments import load_study, load_sweep
from pipeline.project.models import checked_name
from pipeline.project.params import Params
from pipeline.saved_code import source_of
from pipeline.tracking.connection import Connection
from pipeline.tracking.pyfunc import write_model
from pipeline.tracking.record import record_model
from pipeline.training.saving import DATA

DEFAULT_METHOD = "recommended"
FORMAT_KEYS = (*TableOptions.model_fields, "time", "time_unit", "sensor", "file_rate_hz", "join")


@dataclass(frozen=True)
class Trained:
    name: str
    folder: Path
    version: str  # in MLflow's registry
    held_out: StudyResult
    scores: dict[str, float]  # of the same method, on data that it was not fitted on
    method: str = ""
    standings: dict[str, float] = field(default_factory=dict)  # on validation, if it was chosen
    decoder: dict[str, Any] = field(default_factory=dict)
    reliability: Reliability | None = None


def _find_method(params: Params, dataset: str, wanted: str) -> tuple[str, str]:
    names = [
        f"{study}/{method}"
        for study in params.names("study", dataset)
        for _, method, _ in written_out(params.study(study, dataset))
    ]
    found = [name for name in names if wanted in (name, name.partition("/")[2])]
    if len(found) > 1:
        raise HarError(
            f"--method: several studies have '{wanted}'. Choose from {', '.join(found)}."
        )
    if not found:
        raise HarError(f"--method: {unknown('method', wanted, names)}")
    study, _, method = found[0].partition("/")
    return study, method


def _winner(params: Params, name: str, dataset: str, description: Description) -> Study:
    """Held out as the sweep was, so that its scores are of people whom the search never saw."""
    result = read_sweep(params.layout.sweep(name, dataset))
    if result.best is None:
        raise HarError(
            f"The sweep {name} has no winner on {dataset}. List it under its `datasets`."
        )
    sweep = load_sweep(params, name, dataset, description)
    study = replace(sweep, default=result.best_settings).comparison({"winner": {}})
    alone = {p: s.model_copy(update={"max_subjects": 1}) for p, s in study.protocols.items()}
    return replace(study, protocols=alone)


def train(
    params: Params,
    dataset: str,
    method: str | None = None,
    sweep: str | None = None,
    name: str | None = None,
) -> Trained:
    if method and sweep:
        raise HarError("Give --method or --sweep, not both.")
    name = name if name is None else checked_name(name)
    if sweep:
        data = windowed(params, dataset, params.sweep(sweep, dataset).window)
        study = _winner(params, sweep, dataset, data.manifest.description)
    else:
        owner, found = _find_method(params, dataset, method or DEFAULT_METHOD)
        data = windowed(params, dataset, params.study(owner, dataset).window)
        study = load_study(params, owner, dataset, data.manifest.description)
        study = held_out_study(study, found) if method else contest(study, found)
    name = name or f"{dataset}-{sweep or found}".replace(
        ":", "_"
    )  # which MLflow's registry refuses
    layout, plan = params.layout, plan_study(study, data)
    if not plan.cells:
        raise HarError(f"{dataset} leaves nothing to hold out. {' '.join(plan.notes)}")
    with (
        SharedStore.from_environment(layout.home) as shared,
        Cluster(params.compute, params.plug_ins()) as cluster,
    ):
        engine = RayEngine(Store(layout.kept.absolute(), shared), cluster)
        store, lazy = engine.store.cells, LazyData.of(lambda: data)

        def run(study: Study, plan: Plan) -> StudyResult:
            started = outline(study, plan, data, params.budget, layout.commit())
            return engine.run_one(lambda: run_study(study, plan, started, lazy, engine))

        held_out, ranked = run(study, plan), {}
        if len(study.methods) > 1:
            best = next(iter(ranked := standings(study, plan, data, store)))
            study = replace(study, methods={best: study.methods[best]})
            held_out = run(study, plan := plan_study(study, data))  # its cells are stored by now
        final = final_cell(study, held_out, data)
        engine.run_one(lambda: compute_cell(final, lazy, engine))
    decoder = usual_decoder(study, plan, data, store)
    settings = decoder_settings(decoder)
    if outcomes := held_out_outcomes(plan, decoder, data, store):
        settings[CALIBRATION] = Calibration.fitted(Outcomes.joined(outcomes)).model_dump()
    scores = held_out.metrics(held_out.cells, next(iter(held_out.cells[0].counts)))
    trained = Trained(
        name,
        layout.model(name),
        "",
        held_out,
        scores,
        final.method,
        ranked,
        settings,
        reliability(outcomes),
    )
    return replace(trained, version=_keep(params, trained, store, final.key))


def _save_reading(params: Params, dataset: str, folder: Path) -> None:
    """So that the model can label files like those that it was trained from."""
    keys, reader = params.ingest_keys(dataset), params.dataset(dataset)
    reader = reader.reader if isinstance(reader, Mapped) else reader
    if "reader" in keys and "path" in keys:
        own = {key: value for key, value in keys.items() if key not in ("reader", "path")}
        is_folder = params.layout.users_path(keys["path"], "path").is_dir()
        write_json(folder / READING, {"reader": keys["reader"], "folder": is_folder, "keys": own})
        copy_files(source_of(type(reader)), folder / READER_CODE)
    elif isinstance(reader, OwnData) and (own := {k: keys[k] for k in FORMAT_KEYS if k in keys}):
        headings = reader.plan.sessions[0].lead.table.names
        write_json(folder / READING, {"keys": own, "headings": headings})


def _keep(params: Params, trained: Trained, store: CellStore, key: str) -> str:
    """Save and register the model, and return its version."""
    held_out, decoder, scores = trained.held_out, trained.decoder, trained.scores
    summary = {
        "dataset": held_out.dataset,
        "protocol": held_out.cells[0].protocol,
        "budget": held_out.budget,
        "method": trained.method,
        "validation": trained.standings,
        "scores": scores,
        "reliability": trained.reliability and trained.reliability.model_dump(),
    }
    with atomic_folder(trained.folder) as scratch:
        write_model(scratch, store.model(key), held_out.description, decoder)
        _save_reading(params, held_out.dataset, scratch / DATA)
        write_json(scratch / "held_out.json", summary)
    connection = Connection(params.layout.home, params.mlflow_experiment)
    patience = params.compute.mlflow_wait_seconds
    return record_model(connection, store, key, trained.name, held_out, decoder, scores, patience)
