import errno
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote, urlparse

import pandas as pd
import pytest

from pipeline.experiments.store import CellStore, Store
from pipeline.tracking.connection import Connection, import_mlflow
from pipeline.tracking.runs import Runs
from pipeline.tracking.transactions import one_transaction
from pipeline.tracking.ui import NEW_PEOPLE, comparison_links
from tests.support import generated
from tests.support.results import metrics
from tests.support.running import run as run_study
from tests.support.tracking import DATA, record, runs_of

pytestmark = pytest.mark.slow


def all_runs(root):
    return runs_of(Connection(root))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory, empty_database, result, store):
    root = tmp_path_factory.mktemp("données du labo")
    shutil.copy(empty_database, root)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DVC_EXP_NAME", "wider-net")
        record(Connection(root), result, store)
    return root, result, store


def test_runs_nest_as_study_method_and_fold(recorded):
    runs = {run.info.run_id: run for run in all_runs(recorded[0])}
    kinds = [
        (run.data.tags["kind"], parent and runs[parent].data.tags["kind"])
        for run in runs.values()
        for parent in [run.data.tags.get("mlflow.parentRunId")]
    ]
    assert sorted(kinds) == [("cell", "method")] * 4 + [("method", "study")] * 2 + [("study", None)]
    assert {run.info.status for run in runs.values()} == {"FINISHED"}


def test_a_cell_holds_settings_curves_tables_and_a_model_that_labels(recorded):
    root, result, _ = recorded
    cell = result.cells[0]
    (found,) = [run for run in all_runs(root) if run.data.tags.get("cell") == cell.key]
    client = Connection(root).client()
    assert found.data.params["training.learning_rate"] == "0.01"
    assert found.data.tags["data_fingerprint"] == DATA.manifest.fingerprint
    assert found.data.tags["mlflow.source.git.commit"] == "abc123"
    assert found.data.metrics["weights"] == cell.facts.weights
    assert found.data.metrics["macro_f"] == metrics(result, [cell], "vote")["macro_f"]
    assert [m.step for m in client.get_metric_history(found.info.run_id, "loss")] == [20, 40, 60]
    artifacts = Path(unquote(urlparse(found.info.artifact_uri).path))
    assert (artifacts / "f_measure_vote.csv").read_text().count("\n") == 4
    assert (artifacts / "confusion_vote.csv").is_file()

    model = import_mlflow().pyfunc.load_model(f"runs:/{found.info.run_id}/model")
    frame = pd.DataFrame(DATA.signal[:1440], columns=[c.name for c in generated.CHANNELS])
    truth = [generated.CLASSES[code] for code in DATA.labels[:1440]]
    assert (model.predict(frame.iloc[:, ::-1])["label"] == truth).mean() > 0.85


def test_a_method_has_a_curve_and_a_model_with_a_name_and_scores(recorded):
    root, result, _ = recorded
    cell, client = result.cells[0], Connection(root).client()
    query = f"tags.kind = 'method' and tags.method = '{cell.method}'"
    (run,) = client.search_runs([all_runs(root)[0].info.experiment_id], query)
    assert [m.step for m in client.get_metric_history(run.info.run_id, "loss")] == [20, 40, 60]
    seconds = (run.info.end_time - run.info.start_time) / 1000
    assert seconds == pytest.approx(run.data.metrics["fit_seconds"], abs=0.001)
    assert run.data.params["decoding.decoder"] == "vote"
    loaded = import_mlflow().pyfunc.load_model(f"runs:/{run.info.run_id}/model")
    frame = pd.DataFrame(DATA.signal[:200], columns=[c.name for c in generated.CHANNELS])
    assert len(loaded.predict(frame)) == 200
    (output,) = client.get_run(run.info.run_id).outputs.model_outputs
    model = client.get_logged_model(output.model_id)
    assert model.name == f"{result.study} {cell.method} unseen_subject fold 0 seed 0"
    scores = {metric.key: metric.value for metric in model.metrics}
    assert scores["macro_f"] == metrics(result, [cell], "vote")["macro_f"]


def test_the_opening_view_leaves_out_leaky_splits(new_project, result):
    connection = Connection(new_project())
    for protocol in ("random_windows", "unseen_repetition", "unseen_subject"):
        cells = [result.cells[0].model_copy(update={"protocol": protocol})]
        record(connection, result.model_copy(update={"cells": cells, "key": protocol}), None)
        comparison_links(connection, "", ["generated"])
        experiment = connection.client().get_experiment_by_name("generated")
        view = json.loads(json.loads(experiment.tags["mlflow.sharedViewState.methods"])["state"])
        shown = connection.client().search_runs([experiment.experiment_id], view["searchFilter"])
        expected = [] if protocol == "random_windows" else [protocol]
        assert [run.data.params["protocol"] for run in shown] == expected


def test_a_method_is_listed_by_its_honest_split_though_a_leaky_one_came_first(
    new_project, tmp_path
):
    protocols = {"unseen_repetition": {"max_folds": 1}, "unseen_subject": {"max_folds": 1}}
    study = generated.study({"knn": generated.NEIGHBOUR}, protocols=protocols)
    data = generated.windowed(generated.recordings(noise=4))
    result = run_study(replace(study, keep_models="first"), data, tmp_path / "store")
    record(connection := Connection(new_project()), result, Store(tmp_path / "store").cells)
    client = connection.client()
    experiments = [client.get_experiment_by_name("generated").experiment_id]
    (method,) = client.search_runs(experiments, NEW_PEOPLE)
    leaky, honest = (metrics(result, result.select(protocol=p), "vote") for p in protocols)
    assert method.data.metrics["macro_f"] == honest["macro_f"] != leaky["macro_f"]
    assert method.data.params["decoder"] == "vote"
    (model,) = client.search_logged_models(experiments)
    assert "unseen_subject" in model.name


def test_every_run_names_its_dataset_commit_and_dvc_experiment(recorded):
    for run in all_runs(recorded[0]):
        (used,) = run.inputs.dataset_inputs
        assert (used.dataset.name, used.dataset.digest) == ("generated", DATA.manifest.fingerprint)
        assert run.data.tags["mlflow.source.git.commit"] == "abc123"
        assert run.data.tags["dvc.experiment"] == "wider-net"
        assert run.data.tags["mlflow.source.name"] == f"wider-net in {recorded[0].name}"


@pytest.mark.parametrize("links", [True, False])
def test_only_kept_models_are_logged_and_as_links(new_project, result, store, monkeypatch, links):
    def another_disk(*_):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    if not links:
        monkeypatch.setattr(os, "link", another_disk)
    root, kept = new_project(), store.model(result.cells[0].key)
    monkeypatch.setattr(CellStore, "model", lambda _, key: kept if key in str(kept) else root)
    record(Connection(root), result, store)
    logged = list((root / "mlartifacts").rglob("weights.npz"))  # as a model, and in two runs
    assert [path.read_bytes() for path in logged] == [(kept / "weights.npz").read_bytes()] * 3
    assert [path.samefile(kept / "weights.npz") for path in logged] == [links] * 3


@pytest.mark.parametrize(
    ("interrupted_at", "halfway"), [(None, False), ("end", False), ("attach", True), ("end", True)]
)
def test_recording_again_adds_nothing(recorded, monkeypatch, interrupted_at, halfway):
    root, result, store = recorded
    if halfway:  # only the project's own database undoes a run that is half written
        monkeypatch.setenv("MLFLOW_TRACKING_URI", Connection(root).uri)
    if interrupted_at:
        result = result.model_copy(update={"key": f"{interrupted_at}_{halfway}"})
        with monkeypatch.context() as patch:
            patch.setattr(Runs, interrupted_at, lambda *_, **__: 1 / 0)
            with pytest.raises(Exception, match="har track"):
                record(Connection(root), result, store)
    record(Connection(root), result, store)
    family = [run for run in all_runs(root) if run.data.tags["har.family"] == result.key]
    assert [run.info.status for run in family] == ["FINISHED"] * 7
    models = Connection(root).client().search_logged_models([family[0].info.experiment_id])
    assert sum(model.source_run_id in {run.info.run_id for run in family} for model in models) == 4


def test_a_run_that_is_written_in_one_transaction_holds_the_same(new_project, result, store):
    record(Connection(root := new_project()), result, store)
    plain = Connection(other := new_project("other"), server=f"sqlite:///{other}/mlflow.db")
    record(plain, result, store)

    def held(connection):
        return {
            run.data.tags["har.key"]: (
                *(run.info.status, run.data.tags["har.complete"]),
                *(run.data.params, run.data.metrics),
                *(len(run.inputs.dataset_inputs), len(run.outputs.model_outputs)),
            )
            for run in runs_of(connection)
        }

    assert held(Connection(root)) == held(plain)


def test_a_transaction_lands_whole_or_raises(new_project):
    from mlflow.entities import Metric

    client = Connection(new_project()).open()

    def write(times):
        with one_transaction(client):
            run = client.create_run("0").info.run_id
            for _ in range(times):  # MLflow meets a point that it has with a rollback
                client.log_batch(run, [Metric("loss", 1, 1, 1)])

    with pytest.raises(Exception, match="transaction"):
        write(2)
    write(1)
    assert [run.data.metrics for run in client.search_runs(["0"])] == [{"loss": 1}]
