import json

import pytest

from pipeline.common.errors import HarError
from pipeline.experiments.store import Store
from pipeline.tracking import registry
from pipeline.tracking.connection import Connection, import_mlflow
from pipeline.tracking.failures import is_lasting
from pipeline.tracking.record import record_model
from pipeline.training.saving import MLFLOW_FILE
from tests.experiments.test_choices import CHOICE, JITTERY
from tests.support import generated
from tests.support.running import run
from tests.support.tracking import record


def registered(connection, store, result):
    return record_model(
        connection, store, result.cells[0].key, "m", result, {"decoder": "vote"}, {}, 0
    )


def test_a_moved_project_keeps_its_models_and_leaves_its_old_place(new_project, store, result):
    registered(Connection(old := new_project()), store, result)
    moved = Connection(old.rename(old.with_name("moved")))
    with registry.downloaded(moved, "models:/m/1") as folder:
        assert (folder / MLFLOW_FILE).is_file()
    assert registered(moved, store, result.model_copy(update={"key": "another"})) == "2"
    assert not old.exists()


def test_a_damaged_database_is_named_with_its_cure(new_project):
    connection = Connection(new_project())
    connection.database.write_bytes(connection.database.read_bytes()[:5000])
    with pytest.raises(HarError, match=r"mlflow\.db is damaged.*`har track`"):
        registry.downloaded(connection, "m").__enter__()


def test_it_asks_nothing_that_unity_catalog_refuses(new_project, store, result, monkeypatch):
    mlflow, connection = import_mlflow(), Connection(new_project())
    monkeypatch.setenv("HAR_MODEL_SCHEMA", "lab.har")
    monkeypatch.setattr(mlflow.MlflowClient, "search_registered_models", None)
    assert registered(connection, store, result) == "1"
    assert registry._newest(connection, connection.open(), "m") == "models:/lab.har.m/1"
    assert is_lasting(mlflow.MlflowException.invalid_parameter_value("needs three levels"))


def test_a_folds_model_is_logged_with_the_decoder_that_gave_its_scores(new_project, tmp_path):
    study = generated.study({"m": JITTERY}, decoders={"chosen": CHOICE}, splitting={"max_folds": 1})
    result = run(study, generated.windowed(generated.recordings(noise=1.5)), tmp_path / "store")
    record(Connection(root := new_project()), result, Store(tmp_path / "store").cells)
    logged = {json.loads(path.read_text())["decoder"] for path in root.rglob("decoder.json")}
    assert logged == {"duration"}
