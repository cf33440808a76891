"""One run's studies and sweeps, in a project's own database."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from pipeline.tracking.connection import Connection, import_mlflow
from pipeline.tracking.tracker import Tracker, TrackingError
from pipeline.tracking.writer import Writer
from tests.support.project import free_port
from tests.support.s3 import falling_silent
from tests.support.tracking import WHOLE, census, record, runs_of

pytestmark = pytest.mark.slow


def test_a_failed_study_ends_alone(new_project, result):
    connection, other = Connection(new_project()), result.model_copy(update={"key": "other"})
    with Tracker(connection, None, patience=0) as tracker, ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda cell: tracker.cell(result, cell), result.cells))
        tracker.cell(other, other.cells[0])
        tracker.failed(other)
        tracker.study(result)
        tracker.finish()
        failed = {("study", "FAILED"): 1, ("method", "FAILED"): 1, ("cell", "FINISHED"): 5}
        assert census(connection) == WHOLE | failed
    assert not list(connection.root.glob(".har/writers/*"))


def test_a_finished_study_costs_one_query(new_project, result, monkeypatch):
    connection = Connection(new_project())
    studies = [result.model_copy(update={"key": key, "cells": result.cells[:1]}) for key in "abc"]
    for study in studies:
        record(connection, study, None)
    calls, client = [], import_mlflow().MlflowClient(connection.uri)

    class Counting:
        def __getattr__(self, name):
            calls.append(name)
            return getattr(client, name)

    monkeypatch.setattr(Connection, "open", lambda _: Counting())
    with Tracker(connection, None, patience=0) as tracker:
        for study in studies:
            tracker.cell(study, study.cells[0])
            tracker.study(study)
        tracker.finish()
    assert calls == ["get_experiment_by_name", *["search_runs"] * (1 + len(studies))]


def test_a_parameter_that_changed_since_an_interruption_stands_as_a_tag(new_project, result):
    connection = Connection(new_project())
    with Tracker(connection, None, patience=0) as tracker:
        tracker.cell(result, result.cells[0])
    (method,) = (
        run.info.run_id for run in runs_of(connection) if run.data.tags["kind"] == "method"
    )
    (client := connection.open()).log_param(method, "hidden", "99")
    record(connection, result, None)
    assert census(connection) == WHOLE
    assert client.get_run(method).data.tags["resumed.hidden"] == "16"


def test_only_a_dead_writers_runs_are_ended_by_the_next(new_project, result, tmp_path):
    connection = Connection(tmp_path, server=f"sqlite:///{new_project()}/mlflow.db")

    def study_status_after_a_newcomer(root):
        Writer(Connection(root, server=connection.server)).experiment("generated")
        (status,) = (status for kind, status in census(connection) if kind == "study")
        return status

    with Tracker(connection, None, patience=0) as tracker:
        tracker.cell(result, result.cells[0])
        tracker.finish()
        assert study_status_after_a_newcomer(tmp_path) == "RUNNING"
        assert study_status_after_a_newcomer(tmp_path / "colleague") == "RUNNING"
        # A killed process leaves its files, and none of its locks.
        shutil.copytree(tmp_path / ".har", tmp_path / "killed/.har")
        assert study_status_after_a_newcomer(tmp_path / "killed") == "KILLED"


def test_a_silent_store_of_files_is_asked_once_in_each_round(
    new_project, result, monkeypatch, capsys
):
    from botocore.config import Config

    monkeypatch.setitem(Config.OPTION_DEFAULTS, "read_timeout", 1)
    monkeypatch.setattr("pipeline.tracking.tracker.QUIET_SECONDS", 0.5)
    monkeypatch.setattr("pipeline.tracking.tracker.PAUSE_SECONDS", 600)
    monkeypatch.setenv("MLFLOW_DEFAULT_ARTIFACT_ROOT", "s3://team")
    connection = Connection(root := new_project(), server=f"sqlite:///{root}/mlflow.db")
    with falling_silent(monkeypatch, free_port(), ["PUT"]) as asked:
        with Tracker(connection, None, patience=0) as tracker:
            for key in "abc":
                tracker.study(result.model_copy(update={"key": key}))
            with pytest.raises(TrackingError, match="Read timeout"):
                tracker.finish()
        assert len(asked) == 2  # for the first study, and once more at the end
    assert "Waiting for MLflow" in capsys.readouterr().err
