"""From a method in params.yaml to a registered model."""

import json
import shutil
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.common.errors import HarError, unknown
from pipeline.common.files import atomic_folder, copy_files, write_json, write_text
from pipeline.common.saved_code import source_of
from pipeline.datasets.base import Description
from pipeline.datasets.mapped import Mapped
from pipeline.decoders.catalog import decoder_settings
from pipeline.experiments.definition import written_out
from pipeline.experiments.final import contest, held_out_study, standings, usual_decoder
from pipeline.experiments.plan import PlannedCell
from pipeline.experiments.results import StudyResult
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import Study
from pipeline.experiments.tasks import LazyData
from pipeline.experiments.tuning.settling import settled
from pipeline.experiments.tuning.sweep import WINNER
from pipeline.inference.calibration import (
    CALIBRATION,
    Calibration,
    Outcomes,
    Reliability,
    reliability,
)
from pipeline.inference.held_out import held_out_outcomes
from pipeline.inference.labeller import (
    AGREEMENT,
    READER_CODE,
    READING,
    Labeller,
    check_replaceable,
    save_code,
)
from pipeline.project.data import windowed
from pipeline.project.experiments import load_experiment, load_study
from pipeline.project.listing import Experiment
from pipeline.project.models import checked_name
from pipeline.project.params import Params
from pipeline.project.running import project_runner
from pipeline.reading.dataset import OwnData
from pipeline.reading.tables.table import TableOptions
from pipeline.results.measures import agreements
from pipeline.results.tables import StudyTables
from pipeline.tracking.artifacts import link_or_copy
from pipeline.tracking.connection import Connection
from pipeline.tracking.pyfunc import write_model
from pipeline.tracking.record import record_model
from pipeline.training.fitted_on import FITTED_ON, seen_by
from pipeline.training.saving import DATA, check_saving

DEFAULT_METHOD = "recommended"
CUT_DOWN, FULL = "quick", "workstation"  # the first budget only shows that everything runs
FORMAT_KEYS = (
    *TableOptions.model_fields,
    "time",
    "time_unit",
    "time_zone",
    "sensor",
    "file_rate_hz",
    "join",
    "file_units",
)


@dataclass(frozen=True)
class Trained:
    name: str
    folder: Path
    version: str  # in MLflow's registry
    held_out: StudyResult = field(repr=False)
    scores: dict[str, float]  # of the same method, on data that it was not fitted on
    method: str = ""
    standings: dict[str, float] = field(default_factory=dict)  # on validation, if it was chosen
    decoder: dict[str, Any] = field(default_factory=dict)
    reliability: Reliability | None = field(default=None, repr=False)
    agreement: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)  # by class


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


def _sized(
    params: Params, full: Params, experiment: Experiment, data: Description
) -> tuple[Study, Study]:
    """Its methods at their full size and at the project's budget, both with the budget's folds."""
    study = load_experiment(full, experiment, data)
    section, name, dataset = experiment
    if full is params or name not in params.names(section, dataset):
        return study, study
    usual = load_experiment(params, experiment, data)
    return replace(study, protocols=usual.protocols, seeds=usual.seeds), usual


def _as_searched(whole: Study, usual: Study, method: str) -> Study:
    """The size at which to search: the project's, whose trials are stored, if its space suits."""
    sizes = [study.methods[method].searched for study in (whole, usual) if method in study.methods]
    spaces = [list(s.tuning.space.dimensions) for s in sizes if s and not s.tuning.alternatives]
    return held_out_study(usual if len(spaces) == 2 and spaces[0] == spaces[1] else whole, method)


def _rivals(
    params: Params, owner: str, favourite: str, dataset: str, whole: Study, data: Description
) -> Study | None:
    """The contest that chooses the method, at the sizes of the project's budget."""
    if owner not in params.names("study", dataset):
        return None
    study = load_study(params, owner, dataset, data)
    methods = {name: method for name, method in study.methods.items() if name in whole.methods}
    if favourite not in methods or methods[favourite].searched:
        return None
    rivals = contest(replace(study, methods=methods), favourite)
    return rivals if len(rivals.methods) > 1 else None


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
    full = Params(params.layout, FULL) if params.budget == CUT_DOWN else params
    if sweep:
        experiment, found = Experiment("sweep", sweep, dataset), WINNER
    else:
        owner, found = _find_method(full, dataset, method or DEFAULT_METHOD)
        experiment = Experiment("study", owner, dataset)
    data = windowed(full, dataset, experiment.settings(full).window)
    whole, usual = _sized(params, full, experiment, description := data.manifest.description)
    rivals = None if method or sweep else _rivals(params, owner, found, dataset, whole, description)
    name = name or f"{dataset}-{sweep or found}".replace(":", "_")  # MLflow refuses a colon
    layout = params.layout
    check_replaceable(layout.model(name))
    check_saving(whole.methods[found].candidates[0], description)
    with project_runner(full) as runner:
        store, lazy = runner.store.cells, LazyData.of(lambda: data)
        if not (job := runner.plan_study(held_out_study(whole, found), lazy)).plan.entries:
            raise HarError(f"{dataset} leaves nothing to hold out. {' '.join(job.plan.notes)}")
        ranked = {}
        if rivals:
            contested = runner.plan_study(rivals, lazy)
            runner.run(contested.run)
            ranked = standings(contested.study, contested.plan, data, store)
            found = next(iter(ranked))
            # As in the contest, whose cells then serve again if they were of full size.
            job = runner.plan_study(replace(held_out_study(whole, found), validated=True), lazy)
        small = _as_searched(whole, usual, found)
        searches = runner.run(runner.plan_study(small, lazy).search) if job.plan.searches else []
        held_out = runner.run(partial(job.run, searches=searches))
        plan = settled(job.plan, searches)
        final = runner.final(whole.methods[found], whole.seeds[0], lazy, small.methods[found])
        decoder = final.decoder or usual_decoder(job.study, plan, data, store)
        ensemble = None
        if final.members:
            predictor, context = runner.predictor(final, lazy)
            ensemble = Labeller(predictor, decoder, context)
        else:
            runner.compute(final, lazy)
    settings = decoder_settings(decoder)
    if outcomes := held_out_outcomes(plan, decoder, data, store):
        settings[CALIBRATION] = Calibration.fitted(Outcomes.joined(outcomes)).model_dump()
    side = StudyTables(held_out).leading()[found]
    agreement = agreements(side).set_index("label").to_json(orient="index")  # with null for NaN
    trained = Trained(
        name,
        layout.model(name),
        "",
        held_out,
        side.metrics,
        found,
        ranked,
        settings,
        reliability(outcomes),
        json.loads(agreement),
    )
    seen = seen_by(final.cell.method, data)
    final = replace(final, decoder=decoder)
    return replace(trained, version=_keep(full, trained, store, final, seen, ensemble))


def _save_reading(params: Params, dataset: str, folder: Path) -> None:
    """So that the model can label files like those that it was trained from."""
    keys, reader = params.ingest_keys(dataset), params.dataset(dataset)
    reader = reader.reader if isinstance(reader, Mapped) else reader
    if "reader" in keys and "path" in keys:
        passed = {
            key: value for key, value in keys.items() if key not in ("reader", "path", "people")
        }
        is_folder = params.layout.users_path(keys["path"], "path").is_dir()
        write_json(
            folder / READING, {"reader": keys["reader"], "folder": is_folder, "keys": passed}
        )
        copy_files(source_of(type(reader)), folder / READER_CODE)
    elif isinstance(reader, OwnData) and (passed := {k: keys[k] for k in FORMAT_KEYS if k in keys}):
        headings = reader.plan.sessions[0].lead.table.names
        write_json(folder / READING, {"keys": passed, "headings": headings})


def _keep(
    params: Params,
    trained: Trained,
    store: CellStore,
    final: PlannedCell,
    seen: str,
    ensemble: Labeller | None,
) -> str:
    """Save and register the cell's model, or the ensemble, and return its version."""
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
    layout = params.layout
    connection = Connection(layout.home, params.mlflow_experiment, project_id=layout.project_id)
    with TemporaryDirectory(dir=layout.kept) as staging:
        saved = Path(staging, DATA)
        if ensemble:
            ensemble.save(saved)
        else:
            shutil.copytree(store.model(final.key), saved, copy_function=link_or_copy)
            save_code(saved, final.cell.method, final.decoder)
        write_json(saved / AGREEMENT, trained.agreement)
        _save_reading(params, held_out.dataset, saved)
        write_text(saved / FITTED_ON, seen)
        with atomic_folder(trained.folder) as scratch:
            write_model(scratch, saved, held_out.description, decoder, with_wheel=True)
            write_json(scratch / "held_out.json", summary)
            Labeller.load(scratch / DATA)  # one that does not load must not replace one that does
        patience = params.compute.mlflow_wait_seconds
        return record_model(
            connection, store, final.key, trained.name, held_out, decoder, scores, patience, saved
        )
