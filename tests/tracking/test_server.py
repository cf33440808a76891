"""Several people and projects on one real MLflow server."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from pipeline.common.errors import HarError
from pipeline.project.models import load_model
from pipeline.tracking.connection import Connection
from pipeline.tracking.record import record_model
from pipeline.tracking.tracker import Tracker, TrackingError
from pipeline.tracking.ui import comparison_links
from tests.support.project import wait_until
from tests.support.services import MlflowServer, proxy
from tests.support.tracking import WHOLE, census, record, runs_of

pytestmark = pytest.mark.slow
AN_HOUR = 3600
BENS = {("study", "KILLED"): 1, ("method", "KILLED"): 1}


@pytest.fixture(scope="module")
def server(tmp_path_factory, empty_database):
    server = MlflowServer(tmp_path_factory.mktemp("server"), empty_database)
    try:
        server.start()
        yield server
    finally:
        server.stop()


@pytest.fixture
def person(server, tmp_path):
    """A function from a name to that person's connection. Each test has its own experiment."""

    def connect(name, address=server.uri):
        (tmp_path / name).mkdir(exist_ok=True)
        return Connection(tmp_path / name, f"/Shared/{tmp_path.name}", address)

    return connect


def interrupt(tracker):
    tracker.__exit__(KeyboardInterrupt)


def test_ctrl_c_does_not_end_a_colleagues_runs_of_the_same_study(person, result):
    ann, ben = person("ann"), person("ben")
    with Tracker(ann, None, 0) as anns:
        anns.cell(result, result.cells[0])
        anns.finish()
        bens = Tracker(ben, None, 0)
        bens.cell(result, result.cells[1])
        bens.finish()
        interrupt(bens)
        begun = {("study", "RUNNING"): 1, ("method", "RUNNING"): 1, ("cell", "FINISHED"): 2}
        assert census(ann) == begun | BENS
        anns.study(result)
        anns.finish()
    assert census(ann) == WHOLE | BENS | {("cell", "FINISHED"): 5}


def test_a_colleague_finishes_the_study_of_one_who_was_interrupted(person, result):
    anns = Tracker(ann := person("ann"), None, 0)
    anns.cell(result, result.cells[0])
    anns.finish()
    interrupt(anns)
    assert census(ann)["study", "KILLED"] == 1
    record(person("ben"), result, None)
    assert census(ann) == WHOLE


def test_two_who_start_in_the_same_instant_each_have_whole_runs(person, server, result):
    together = threading.Barrier(2)

    def in_step(method, path):
        if path.endswith("runs/create") and not together.broken:
            with suppress(threading.BrokenBarrierError):
                together.wait(30)
            together.abort()

    with proxy(server.uri, in_step) as address, ThreadPoolExecutor(2) as threads:
        people = [person(name, address) for name in ("ann", "ben")]
        list(threads.map(lambda connection: record(connection, result, None, 60), people))
    record(person("eve"), result, None)
    assert census(person("ann")) == {kind: 2 * count for kind, count in WHOLE.items()}


def test_resuming_on_other_hardware_replaces_the_half_written_run(person, server, result):
    def lose_the_end(method, path):
        return (502, b"Bad Gateway") if path.endswith("runs/update") else None

    with proxy(server.uri, lose_the_end) as address, pytest.raises(TrackingError, match="502"):
        record(person("ann", address), result, None)
    cell = result.cells[0]
    facts = cell.facts.model_copy(update={"device": "cuda", "started": cell.facts.started + 60})
    cells = (cell.model_copy(update={"facts": facts}), *result.cells[1:])
    record(ann := person("ann"), result.model_copy(update={"cells": cells}), None)
    assert census(ann) == WHOLE
    (run,) = (run for run in runs_of(ann) if run.data.tags.get("cell") == cell.key)
    assert run.data.params["device"] == "cuda"
    assert len(ann.open().get_metric_history(run.info.run_id, "loss")) == len(facts.curve)


@pytest.mark.parametrize(
    ("status", "body", "only"),
    [
        (401, b"<html>Sign in</html>", ""),
        (401, b'{"error_code": "UNAUTHENTICATED", "message": "Unauthorized"}', ""),
        (403, b'{"error_code": "PERMISSION_DENIED", "message": "no"}', "runs/create"),
        (403, b"Forbidden", "mlflow-artifacts"),
    ],
)
def test_a_refusal_is_reported_at_once(person, server, result, capsys, status, body, only):
    with proxy(server.uri, lambda _, path: (status, body) if only in path else None) as address:
        ann = person("ann", address.replace("//", "//ann:secret@"))
        with Tracker(ann, None, patience=AN_HOUR) as tracker:
            tracker.cell(result, result.cells[0])
            wait_until(lambda: f"(HTTP {status})" in capsys.readouterr().err, seconds=60)
            tracker.study(result)
            with pytest.raises(TrackingError, match=rf"refused .*\(HTTP {status}\)") as raised:
                tracker.finish()
        if not only:
            with pytest.raises(HarError, match="HTTP 401"):
                comparison_links(ann, address, ["generated"])
    assert "secret" not in str(raised.value)
    assert "Waiting" not in capsys.readouterr().err


def test_an_outage_is_waited_out(person, server, result, capsys):
    answers = iter([None] * 9 + [(503, b"Service Unavailable")] * 3)
    with proxy(server.uri, lambda *_: next(answers, None)) as address:
        record(person("ann", address), result, None, patience=AN_HOUR)
    assert "Waiting for MLflow" in capsys.readouterr().err
    assert census(person("ann")) == WHOLE


def test_a_deleted_experiment_stays_deleted(person, result):
    client = (ann := person("ann")).open()
    client.delete_experiment(number := ann.experiment_id(client, "generated"))
    with pytest.raises(TrackingError, match=f"was deleted.*restore --experiment-id {number}"):
        record(ann, result, None, patience=AN_HOUR)
    assert client.get_experiment(number).lifecycle_stage == "deleted"
    assert comparison_links(ann, "", ["generated"]) == {}


def test_projects_that_use_one_model_name_each_load_their_own(
    server, result, store, tmp_path, monkeypatch
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server.uri)
    monkeypatch.chdir(tmp_path)
    cells = {method: result.select(method=method)[0].key for method in ("cnn", "knn")}
    for version, project in (("1", "cnn"), ("2", "knn"), ("1", "cnn")):
        arguments = (cells[project], "wrist", result, result.decoders["vote"].settings, {}, 0)
        assert record_model(Connection(tmp_path, project), store, *arguments) == version
    for project, model in (("cnn", "ha_cnn"), ("knn", "neighbours")):
        (tmp_path / "params.yaml").write_text(f"mlflow_experiment: {project}\n")
        assert load_model("wrist").predictor.method.settings()["model"] == model
    (tmp_path / "params.yaml").write_text("mlflow_experiment: third\n")
    with pytest.raises(HarError, match="belongs to 'third'"):
        load_model("wrist")
