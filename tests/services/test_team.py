"""A tuned study on Slurm, shared through S3 and MLflow on PostgreSQL. The tests run in order."""

import shutil
from collections import Counter

import boto3
import pandas as pd
import pytest

from pipeline.engines.embedded import environment
from pipeline.tracking.connection import import_mlflow
from tests.services.conftest import new_project
from tests.services.hosts import NODES
from tests.services.slurm import Job
from tests.support import fakes
from tests.support.project import Project

SPACE = {"training": {"learning_rate": {"low": 1e-3, "high": 0.02, "log": True}}}


@pytest.fixture(scope="module", autouse=True)
def s3_keys(compose):
    with environment({name: value for name, value in compose.items() if name.startswith("AWS_")}):
        yield


@pytest.fixture(scope="module")
def ann(scheduler, compose, tmp_path_factory):
    """Her project, once its job has ended."""
    project = new_project(tmp_path_factory.mktemp("ann"))
    project.variables |= compose
    shutil.copy(fakes.__file__, project.root)
    params, place = project.params, tmp_path_factory.mktemp("meeting")
    params["compute"] |= {"storage": "s3://har/tune", "checkpoint_seconds": 0}
    job = params["study"]["job"]
    job["methods"]["cnn"]["tune"] = {"trials": 3, "groups": 2, "space": SPACE}
    # These end only if all three train at once, and a node has room for one.
    meeting = {"model": "fakes.py:Meeting", "place": str(place), "training": {"max_steps": 2}}
    methods = {name: meeting | {"name": name, "width": 4} for name in "abc"}
    params["study"]["meeting"] = job | {"methods": methods, "splitting": {"max_folds": 1}}
    project.write_params(params)
    project.run("infra/add-remote", "s3://har/dvc", "http://store:8333")
    assert Job(project).end_state() == "COMPLETED"
    return project


def objects(folder):
    listing = boto3.Session().resource("s3").Bucket("har").objects.filter(Prefix=f"{folder}/")
    return {entry.key: entry.e_tag for entry in listing}


def runs(uri, experiment):
    client = import_mlflow().MlflowClient(uri)
    return client.search_runs([client.get_experiment_by_name(experiment).experiment_id])


def kinds(found):
    return Counter(run.data.tags["kind"] for run in found)


def trained_on(found):
    return {run.data.tags["node"].split("/")[0] for run in found if run.data.tags.get("node")}


def assert_a_logged_model_labels(project, uri, found):
    mlflow = import_mlflow()
    mlflow.set_tracking_uri(uri)
    (run,) = (r for r in found if (r.data.tags["kind"], r.info.run_name) == ("method", "cnn"))
    model = mlflow.pyfunc.load_model(f"runs:/{run.info.run_id}/model")
    recording = pd.read_csv(project.root / "recordings/subject1.csv")
    labels = model.predict(recording.drop(columns=["time", "activity"]))["label"]
    assert (labels == recording["activity"]).mean() > 0.8


def test_a_tuned_study_runs_on_three_nodes(ann, compose):
    methods = {row["method"] for row in ann.scores()}
    assert methods == {"cnn", "cnn_tuned", "cnn_ensemble", *"abc"}
    found = runs(compose["MLFLOW_TRACKING_URI"], "my-lab-lab")
    assert kinds(found) == {"study": 2, "method": 6, "cell": 9, "search": 2, "trial": 6}
    assert trained_on(found) == set(NODES)
    assert all(objects(folder) for folder in ("store/cells", "store/trials", "tune", "mlflow"))
    assert_a_logged_model_labels(ann, compose["MLFLOW_TRACKING_URI"], found)


def test_a_colleague_who_pulls_has_no_stage_to_run(ann, compose, tmp_path):
    ann.commit()
    ann.run("dvc", "push")
    ann.run("git", "clone", "-q", ".", tmp_path)
    bob = Project(tmp_path, compose)
    bob.run("dvc", "pull")
    assert bob.run("dvc", "repro").count("Running stage") == 1  # `stamp`, which always runs
    assert bob.scores() == ann.scores()


def test_the_store_spares_all_training_and_a_database_needs_no_server(ann, compose, tmp_path):
    unshared = shutil.ignore_patterns(".har", "results")
    database = compose["DATABASE"]
    assert database.startswith("postgresql://")
    direct = {"MLFLOW_TRACKING_URI": database, "MLFLOW_DEFAULT_ARTIFACT_ROOT": "s3://har/direct"}
    eve = Project(shutil.copytree(ann.root, tmp_path / "eve", ignore=unshared), compose | direct)
    eve.write_params(eve.params | {"mlflow_experiment": "eve"})
    eve.run("har", "run")
    scores = "results/studies/job/lab/scores.csv"
    assert eve.scores(scores) == ann.scores(scores)
    found = runs(database, "eve-lab")
    assert kinds(found) == kinds(runs(database, "my-lab-lab"))
    assert trained_on(found) == set(NODES)  # and nothing here
    assert objects("direct")
    assert_a_logged_model_labels(eve, database, found)
