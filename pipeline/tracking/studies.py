"""A study in MLflow: a run for it, a child for each method, and under that each fold and seed."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.common.config import dotted
from pipeline.common.spreadsheet import as_csv
from pipeline.datasets.base import Description
from pipeline.experiments.results import CellResult, StudyResult, TuningFacts
from pipeline.experiments.store import CellStore
from pipeline.experiments.tuning.trials import SearchResult, Trial
from pipeline.metrics.classification import per_class
from pipeline.metrics.tally import Tally
from pipeline.results.tables import Side, StudyTables, frame_csv, person_of
from pipeline.tracking.artifacts import artifact_folder, link_or_copy
from pipeline.tracking.family import Family
from pipeline.tracking.provenance import result_tags
from pipeline.tracking.pyfunc import write_model
from pipeline.tracking.runs import Points, Runs, curve_points, flattened, known
from pipeline.tracking.searches import gain_of, record_searches, record_trial
from pipeline.tracking.writer import ROOT


def study_family(result: StudyResult) -> Family:
    return Family(result.dataset, result.key, result.study, "study", result_tags(result))


def _method_key(result: StudyResult, method: str) -> str:
    return f"method {result.key} {method}"


def _method_run(runs: Runs, result: StudyResult, method: str) -> str:
    tags = {"kind": "method", "method": method}
    return runs.open(_method_key(result, method), method, tags, runs.root())


def _class_tables(result: StudyResult, decoder: str, tally: Tally) -> dict[str, str]:
    """The per-class F-measure table and the confusion matrix, by their files' names."""
    classes, scores = result.description.classes, per_class(tally.confusion)
    columns = ["f_measure" if name == "f" else name for name in scores._fields]
    by_class = zip(classes, *(column.tolist() for column in scores), strict=True)
    counts = ([name, *row] for name, row in zip(classes, tally.confusion.tolist(), strict=True))
    return {
        f"f_measure_{decoder}.csv": as_csv([["class", *columns], *by_class]),
        f"confusion_{decoder}.csv": as_csv([["true \\ predicted", *classes], *counts]),
    }


def class_tables(sides: Iterable[Side], by_protocol: bool = False) -> dict[str, str]:
    return {
        f"{side.protocol}/{name}" if by_protocol else name: text
        for side in sides
        for name, text in _class_tables(side.run.stored, side.decoder, side.tally).items()
    }


def _scores(
    lead: Mapping[str, float], sides: Mapping[tuple[str, str], Mapping[str, float]], **more: Any
) -> Points:
    """Plain names hold the leading protocol and decoder, so that runs compare in one column."""
    others = {
        f"{protocol}/{decoder}/{metric}": metrics[metric]
        for (protocol, decoder), metrics in sides.items()
        for metric in metrics.keys() & {"accuracy", "macro_f", "weighted_f"}
    }
    return [(name, value, 0) for name, value in {**lead, **others}.items()] + known(more)


def _curve(tuning: TuningFacts | None, cell: CellResult) -> Points:
    """A tuned fit checks itself on the people whom it trains on, and an ensemble has no curve."""
    points = curve_points(cell.facts.curve)
    return [p for p in points if not tuning or (p[0] == "loss" and not tuning.ensemble)]


def _settings(
    tuning: TuningFacts | None, settings: dict[str, Any], of_one_fit: bool
) -> dict[str, Any]:
    """What was searched has no one value over folds, or over the members of an ensemble."""
    if not tuning or (of_one_fit and not tuning.ensemble):
        return settings
    return dotted(settings) | dict.fromkeys(tuning.space, "tuned")


def log_model(
    runs: Runs,
    key: str,
    run: str,
    name: str,
    saved: Path,
    description: Description,
    decoder: Mapping[str, Any],
    with_wheel: bool = False,
) -> str:
    """Log the saved model as the run's output, and return its id."""
    from mlflow.entities import LoggedModelOutput

    client, model, linked = runs.client, None, False
    if runs.resumed(key):
        earlier = client.search_logged_models([runs.experiment], f"source_run_id = '{run}'")
        model = next(iter(earlier), None)
        linked = bool(client.get_run(run).outputs.model_outputs)
    if model is None:
        settings = flattened(json.loads((saved / "model.json").read_bytes())["method"])
        name = re.sub(r"[^\w -]", "_", name)  # MLflow refuses most punctuation
        model = client.create_logged_model(runs.experiment, name, run, params=settings)
    upload = partial(client.log_model_artifacts, model.model_id)
    ids = {"run_id": run, "model_id": model.model_id}
    with artifact_folder(model.artifact_location, upload) as folder:
        write_model(folder, saved, description, decoder, link_or_copy, with_wheel, **ids)
    with runs.artifacts(key) as folder:  # where runs:/ID/model looks, whatever the model's name
        write_model(folder / "model", saved, description, decoder, link_or_copy, with_wheel, **ids)
    client.finalize_logged_model(model.model_id, "READY")
    if not linked:
        client.log_outputs(run, [LoggedModelOutput(model.model_id, 0)])
    return model.model_id


def _cell_name(cell: CellResult) -> str:
    where = f"{cell.protocol}{f' subject {cell.subject}' if cell.subject else ''}"
    return f"{cell.method} {where} fold {cell.fold} seed {cell.seed}"


def _cell_key(cell: CellResult) -> str:
    return f"cell {cell.key} {_cell_name(cell)}"


def _decoder(result: StudyResult, cell: CellResult, name: str) -> Mapping[str, Any]:
    return cell.chosen_decoder or result.decoders[name].settings


def _kept_model(store: CellStore | None, cell: CellResult) -> Path | None:
    """Not every cell keeps its model, and after `dvc pull` only the results are here."""
    if store is not None and cell.key in store and (store.model(cell.key) / "model.json").is_file():
        return store.model(cell.key)
    return None


def record_cell(runs: Runs, result: StudyResult, cell: CellResult, store: CellStore | None) -> None:
    if runs.needs(key := _cell_key(cell)):
        parent = _method_run(runs, result, cell.method)
        with runs.at_once(key):
            _write_cell(runs, result, cell, store, parent)


def _write_cell(
    runs: Runs, result: StudyResult, cell: CellResult, store: CellStore | None, parent: str
) -> None:
    key, name, facts, model = _cell_key(cell), _cell_name(cell), cell.facts, None
    tags = {"kind": "cell", "method": cell.method, "cell": cell.key, "node": facts.node}
    run = runs.open(key, name, tags, parent, facts.started)
    # Cells can be thousands, and frames of one row would cost half as much as MLflow does.
    tallies = {
        decoder: Tally.total(counts.tally() for counts in units.values())
        for decoder, units in cell.counts.items()
        if units
    }
    lead, tuning = next(iter(tallies)), result.methods[cell.method].tuning
    tables = (_class_tables(result, *each) for each in tallies.items())
    runs.attach(key, {name: text for files in tables for name, text in files.items()})
    decoder = _decoder(result, cell, lead)
    if saved := _kept_model(store, cell):
        title = f"{result.study} {name}"
        model = log_model(runs, key, run, title, saved, result.description, decoder)
    place = cell.model_dump(include={"protocol", "subject", "fold", "seed"})
    place |= {"device": facts.device, "precision": facts.precision}
    place |= {"decoder": lead, "decoding": decoder}
    null = result.description.null_index
    sides = {(cell.protocol, name): tally.metrics(null) for name, tally in tallies.items()}
    scores = _scores(
        sides[cell.protocol, lead],
        sides,
        people=len({person_of(cell, unit) for unit in cell.counts[lead]}),
        fit_seconds=facts.fit_seconds,
        predict_seconds=facts.predict_seconds,
        weights=facts.weights,
        train_accuracy=None if tuning and tuning.ensemble else facts.train_accuracy,
    )
    runs.end(
        key,
        _settings(tuning, facts.settings, of_one_fit=True) | place,
        [*scores, *_curve(tuning, cell)],
        facts.started + facts.fit_seconds + facts.predict_seconds,
        model=model,
    )


def _share_model(runs: Runs, lead: Side, store: CellStore | None) -> None:
    """Make the first cell's model, if it kept one, the method's as well."""
    result, cell = lead.run.stored, lead.fits.cell.iat[0]
    run = _method_run(runs, result, lead.method)
    models = runs.client.get_run(runs.id_of(_cell_key(cell))).outputs.model_outputs
    if models and not runs.client.get_run(run).outputs.model_outputs:
        runs.client.log_outputs(run, models)
    if models and (saved := _kept_model(store, cell)):
        model = saved, result.description, _decoder(result, cell, lead.decoder)
        ids = {"run_id": run, "model_id": models[0].model_id}
        with runs.artifacts(_method_key(result, lead.method)) as folder:
            write_model(folder / "model", *model, link_or_copy, False, **ids)


def record_methods(runs: Runs, result: StudyResult, store: CellStore | None) -> None:
    run = StudyTables(result)
    for method, lead in run.leading().items():
        if not runs.needs(key := _method_key(result, method)):
            continue
        for cell in result.select(method=method):
            record_cell(runs, result, cell, store)
        first, candidates = lead.fits.cell.iat[0], result.methods[method].candidates
        _share_model(runs, lead, store)
        sides = [side for side in run.sides.values() if side.method == method]
        files = class_tables(sides, by_protocol=True)
        runs.attach(key, files | {"settings.json": json.dumps(candidates, indent=1)})
        leading: dict[str, Any] = {"protocol": lead.protocol, "decoder": lead.decoder}
        leading["decoding"] = result.decoders[lead.decoder].settings
        leading |= {"candidates": str(len(candidates)), "tuning": lead.budget or "none"}
        verdict, gain = gain_of(lead)
        tuning = run.tuning(method)
        settings = _settings(tuning, candidates[0], of_one_fit=False) | leading | verdict
        scores = _scores(
            lead.metrics,
            {(side.protocol, side.decoder): side.metrics for side in sides},
            people=lead.counts.person.nunique(),
            fit_seconds=lead.fits.fit_seconds.mean(),
            weights=lead.weights,
        )
        metrics = [*scores, *gain, *_curve(tuning, first)]
        runs.end(key, settings, metrics, first.facts.started, seconds=lead.seconds)


def record_study_cell(
    runs: Runs, result: StudyResult, cell: CellResult, store: CellStore | None
) -> None:
    if not runs.complete(ROOT):
        record_cell(runs, result, cell, store)


def record_study_trial(runs: Runs, result: StudyResult, search: SearchResult, trial: Trial) -> None:
    if not runs.complete(ROOT):
        record_trial(runs, result, search, trial)


def record_study(runs: Runs, result: StudyResult, store: CellStore | None) -> None:
    if runs.complete(ROOT):
        return
    record_searches(runs, result)
    record_methods(runs, result, store)
    runs.root()
    run = StudyTables(result)
    metrics = [
        (f"{protocol}/{method}/{metric}", value, 0)
        for protocol, methods in run.headline.items()
        for method, values in methods.items()
        for metric, value in values.items()
    ]
    runs.attach(ROOT, {"scores.csv": frame_csv(run.scores)})
    runs.end(ROOT, {"protocols": result.protocols}, metrics, result.cells[0].facts.started)
