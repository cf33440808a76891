"""A study in MLflow: a run for it, a child for each method, and under that each fold and seed."""

import json
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.common.spreadsheet import as_csv
from pipeline.datasets.base import Description
from pipeline.experiments.results import CellResult, StudyResult, grouped, leak_last, pooled
from pipeline.experiments.scores import Score, headline, scores
from pipeline.experiments.store import CellStore
from pipeline.metrics.classification import per_class
from pipeline.tracking.artifacts import artifact_folder, link_or_copy
from pipeline.tracking.family import Family
from pipeline.tracking.provenance import result_tags
from pipeline.tracking.pyfunc import write_model
from pipeline.tracking.runs import Runs, flattened
from pipeline.tracking.writer import ROOT


def study_family(result: StudyResult) -> Family:
    return Family(result.dataset, result.key, result.study, "study", result_tags(result))


def _method_key(result: StudyResult, method: str) -> str:
    return f"method {result.key} {method}"


def _method_run(runs: Runs, result: StudyResult, method: str) -> str:
    tags = {"kind": "method", "method": method}
    return runs.open(_method_key(result, method), method, tags, runs.root())


def class_tables(result: StudyResult, cells: list[CellResult], folder: str = "") -> dict[str, str]:
    """The per-class F-measure table and the confusion matrix, under each decoder."""
    classes, files = result.description.classes, {}
    for decoder in cells[0].counts:
        confusion = pooled(cells, decoder).confusion
        columns = [column.tolist() for column in per_class(confusion)]
        header = ["class", "precision", "recall", "f_measure", "support"]
        files[f"{folder}f_measure_{decoder}.csv"] = as_csv(
            [header, *zip(classes, *columns, strict=True)]
        )
        rows = ([name, *row] for name, row in zip(classes, confusion.tolist(), strict=True))
        files[f"{folder}confusion_{decoder}.csv"] = as_csv([["true \\ predicted", *classes], *rows])
    return files


def _scores(result: StudyResult, cells: list[CellResult]) -> Iterator[tuple[str, float, int]]:
    """Plain names hold the first protocol and decoder, so that runs compare in one column."""
    for place, ((protocol,), members) in enumerate(grouped(cells, "protocol").items()):
        for rank, decoder in enumerate(members[0].counts):
            for metric, value in result.metrics(members, decoder).items():
                if place == rank == 0:
                    yield metric, value, 0
                if metric in ("accuracy", "macro_f", "weighted_f"):
                    yield f"{protocol}/{decoder}/{metric}", value, 0
    yield "fit_seconds", sum(cell.facts.fit_seconds for cell in cells) / len(cells), 0
    if cells[0].facts.weights is not None:
        yield "weights", cells[0].facts.weights, 0


def curve_points(curve: list[dict[str, float]]) -> list[tuple[str, float, int]]:
    return [(k, v, int(point["step"])) for point in curve for k, v in point.items() if k != "step"]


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


def record_cell(runs: Runs, result: StudyResult, cell: CellResult, store: CellStore | None) -> None:
    key, name, facts, model = _cell_key(cell), _cell_name(cell), cell.facts, None
    if not runs.needs(key):
        return
    tags = {"kind": "cell", "method": cell.method, "cell": cell.key, "node": facts.node}
    run = runs.open(key, name, tags, _method_run(runs, result, cell.method), facts.started)
    runs.attach(key, class_tables(result, [cell]))
    # Not every cell keeps its model, and after `dvc pull` only the results are here.
    saved = store.model(cell.key) if store is not None and cell.key in store else None
    if saved is not None and (saved / "model.json").is_file():
        decoder = cell.chosen_decoder or result.decoders[next(iter(cell.counts))].settings
        title = f"{result.study} {name}"
        model = log_model(runs, key, run, title, saved, result.description, decoder)
    place = cell.model_dump(include={"protocol", "subject", "fold", "seed"})
    costs = [(k, getattr(facts, k), 0) for k in ("train_accuracy", "predict_seconds")]
    runs.end(
        key,
        facts.settings | place | {"device": facts.device, "precision": facts.precision},
        [*_scores(result, [cell]), *costs, *curve_points(facts.curve)],
        facts.started + facts.fit_seconds + facts.predict_seconds,
        model=model,
    )


def _share_model(runs: Runs, run: str, cell: CellResult) -> None:
    """Make the cell's model, if it kept one, an output of `run` as well."""
    models = runs.client.get_run(runs.id_of(_cell_key(cell))).outputs.model_outputs
    if models and not runs.client.get_run(run).outputs.model_outputs:
        runs.client.log_outputs(run, models)


def record_methods(runs: Runs, result: StudyResult, store: CellStore | None) -> None:
    for (method,), cells in grouped(leak_last(result.cells), "method").items():
        if not runs.needs(key := _method_key(result, method)):
            continue
        for cell in cells:
            record_cell(runs, result, cell, store)
        _share_model(runs, _method_run(runs, result, method), cells[0])
        candidates = result.methods[method].candidates
        files = {"settings.json": json.dumps(candidates, indent=1)}
        for (protocol,), members in grouped(cells, "protocol").items():
            files |= class_tables(result, members, f"{protocol}/")
        runs.attach(key, files)
        settings = candidates[0] | {"protocol": cells[0].protocol, "candidates": len(candidates)}
        metrics = [*_scores(result, cells), *curve_points(cells[0].facts.curve)]
        runs.end(key, settings, metrics, cells[0].facts.started)


def record_study_cell(
    runs: Runs, result: StudyResult, cell: CellResult, store: CellStore | None
) -> None:
    if not runs.complete(ROOT):
        record_cell(runs, result, cell, store)


def record_study(runs: Runs, result: StudyResult, store: CellStore | None) -> None:
    if runs.complete(ROOT):
        return
    record_methods(runs, result, store)
    runs.root()
    metrics = [
        (f"{protocol}/{method}/{metric}", value, 0)
        for protocol, methods in headline(result).items()
        for method, values in methods.items()
        for metric, value in values.items()
    ]
    runs.attach(ROOT, {"scores.csv": as_csv([Score._fields, *scores(result)])})
    runs.end(ROOT, {"protocols": result.protocols}, metrics, result.cells[0].facts.started)
