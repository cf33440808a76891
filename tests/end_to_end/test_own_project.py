"""A lab's project, made by `har init`, with a model and a reader as in docs/extending.md.

Its commands run in this process. test_team.py takes such a project through DVC.
"""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from pipeline import api
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import parse_value
from pipeline.engines.runner import StudyJob
from pipeline.tracking.connection import Connection, import_mlflow
from tests.support import generated, lab
from tests.support.project import Project

pytestmark = pytest.mark.slow


def example(page, number=0):
    text = (SOURCE_ROOT / "docs" / page).read_text()
    return parse_value(re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)[number])


@pytest.fixture(scope="module")
def project(tmp_path_factory, cluster):
    parent = Project(tmp_path_factory.mktemp("labs"))
    project = Project(parent.root / "données du labo")
    lab.write_folder(project.root / "recordings")
    for recording in generated.recordings(subjects=3):
        (project.root / "arrays").mkdir(exist_ok=True)
        names = np.array(recording.classes)[recording.labels]
        np.savez(project.root / "arrays" / recording.name, signal=recording.signal, labels=names)
    parent.har("init", project.root)
    shutil.copytree(SOURCE_ROOT / "examples", project.root / "examples")

    # To be quick, one shipped study and one sweep stand for all, with few of their methods.
    params = project.params | {"datasets": ["lab"], "ingest": {"lab": {"path": "recordings"}}}
    study = params["study"]["ha2016"]
    gru = example("extending.md", 0)["study"]["ha2016"]["methods"]["gru"]
    gru["training"] = {"epochs": 6, "checks": 3, "max_steps": 500}  # for `har train` too
    study |= {"methods": {"gru": gru}, "only": ["cnn_2d", "gru"], "test_everyone": []}
    sweep = {"window": "ha", "trials": 2, "groups": 2, "space": {"hidden": [4, 8]}}
    sweep |= {"splitting": {"max_folds": 1}}
    tune = {"trials": 3, "groups": 2, "members": 2, "space": {"window": {"length": ["1s", "2s"]}}}
    tuned = {"window": "ha", "protocols": {"unseen_subject": {"max_folds": 1}}}
    tuned["methods"] = {"knn": generated.NEIGHBOUR | {"tune": tune}}
    sweep |= {"method": gru | {"training": {"epochs": 2}}}
    params["ingest"] |= example("extending.md", 2)["ingest"]
    studies = {"ha2016": study, "tuned": tuned}
    project.write_params(params | {"study": studies, "sweep": {"size": sweep}})
    project.plan_before = project.har("plan", "--workers", 8)
    for stage in ("ingest lab", "window lab", "run", "report"):
        project.har(*stage.split())
    return project


def test_a_folder_of_csv_files_reaches_a_report(project):
    pooled = [r for r in project.scores() if (r["fold"], r["metric"]) == ("all", "accuracy")]
    methods = "cnn_2d", "gru", "knn", "knn_tuned", "knn_ensemble"
    assert {(row["dataset"], row["method"]) for row in pooled} == {("lab", m) for m in methods}
    assert all(float(row["value"]) > 0.7 for row in pooled)
    assert "Data: lab" in (project.root / "results/report.html").read_text()
    assert str(SOURCE_ROOT) not in (project.root / "dvc.yaml").read_text()


def test_plan_counts_what_is_stored(project):
    assert re.search(r"ha2016 +lab +2 +0 +0m ", project.plan_before)
    assert re.search(r"Roughly .* on 8 workers", project.plan_before)
    assert [(work.total, work.stored, work.seconds) for work in api.plan(project.root)] == [
        *[(1, 1, 0)] * 3,
        (3, 3, 0),  # the tuned method's trials
        (1, 1, 0),
        (4, 4, 0),  # the sweep's, in one fold and on everyone
    ]


def test_an_own_reader_joins_as_any_dataset(project):
    profile = json.loads(project.har("inspect", "arrays", "--json"))
    assert (profile["samples"], len(profile["subjects"])) == (3 * 1440, 3)
    assert "3 recordings" in project.har("ingest", "arrays")


def test_a_trained_model_is_registered_and_labels_a_file_anywhere(project, tmp_path):
    assert "models:/mine/1" in project.har("train", "--method", "gru", "--name", "mine")
    assert "models:/mine/2" in project.har("train", "--sweep", "size", "--name", "mine")
    version = Connection(project.root).client().get_model_version("mine", "1")
    (held_out,) = [
        r
        for r in project.scores()
        if (r["method"], r["fold"], r["metric"]) == ("gru", "all", "macro_f")
    ]
    assert float(version.tags["held_out_macro_f"]) == pytest.approx(
        float(held_out["value"]), abs=1e-4
    )

    recording = project.root / "recordings/subject2.csv"
    printed = project.har("predict", "models:/mine/1", recording, "--timeline")
    about = json.loads((project.root / "predictions/subject2.about.json").read_text())
    days = pd.read_csv(project.root / "predictions/subject2.days.csv", keep_default_na=False)
    for row in api.load_results(project.root).agreement("gru").itertuples():
        assert about["agreement"][row.label]["bias_minutes"] == pytest.approx(row.bias_minutes)
        minutes = days.minutes[days.label == row.label].sum()
        assert [row.label, f"{minutes:.2f}", f"{row.bias_minutes:+.2f}"] in (
            line.split()[:3] for line in printed.splitlines()
        )
    labels = project.root / "predictions/subject2.labels.csv"
    assert json.loads(project.har("score", recording, labels, "--json"))["accuracy"] > 0.5
    frame = pd.read_csv(recording).drop(columns=["time", "activity"])
    served = import_mlflow().pyfunc.load_model("models:/mine/1").predict(frame)
    assert served["label"].tolist() == pd.read_csv(labels)["label"].tolist()

    elsewhere = Project(tmp_path)
    shutil.copytree(project.root / "models/mine", tmp_path / "copy")
    elsewhere.run("har", "predict", "copy", recording)
    assert (tmp_path / "predictions/subject2.segments.csv").is_file()


@pytest.mark.parametrize("wanted", ["--method knn_tuned", "--method knn_ensemble", "--sweep size"])
def test_what_a_search_chose_is_registered_and_predicts_and_streams(project, wanted):
    flag, name = wanted.split()
    assert f"models:/{name}/1" in project.har("train", flag, name, "--name", name)
    model = api.load_model(project.root / "models" / name)
    assert ("an ensemble of 2" in repr(model)) == (name == "knn_ensemble")
    recording = project.root / "recordings/subject2.csv"
    project.har("predict", f"models:/{name}/1", recording)
    labels = pd.read_csv(project.root / "predictions/subject2.labels.csv")["label"]
    frame, stream = pd.read_csv(recording), api.Stream(model)
    chunks = np.array_split(frame.drop(columns=["time", "activity"]).to_numpy(), 7)
    streamed = [*(stream.feed(chunk).names for chunk in chunks), stream.finish().names]
    assert (labels == frame["activity"]).mean() > 0.6
    assert (labels == np.concatenate(streamed)).mean() > 0.9  # a stream cannot look far ahead


def test_a_failed_study_is_named_by_the_report(project, monkeypatch):
    def fail(*_):
        raise api.HarError("2 of 2 cells failed.")

    monkeypatch.setattr(StudyJob, "run", fail)
    project.har("study", "ha2016", "lab", fails=True)
    said = "The study ha2016 on lab failed, and is left out. 2 of 2 cells failed."
    assert said in project.har("report")
    assert said in (project.root / "results/report.html").read_text()


def test_init_replaces_nothing(project):
    with pytest.raises(api.HarError, match="exists already"):
        api.init(project.root)
