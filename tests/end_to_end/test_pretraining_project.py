"""A project that pretrains on its own unlabelled files."""

import numpy as np
import pandas as pd
import pytest

from pipeline import api
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.project.stamps import stamps
from tests.support import generated
from tests.support.project import Project

BRIEF = {"max_steps": 2, "checks": 1}
NET = {"model": "dilated", "maps": 8, "blocks": 1, "pretext": {"steps": 3}}
METHODS = {
    "net": NET | {"pretrain_on": {"lab": ["daily"], "default": "lab"}, "tune": {"trials": 2}},
    "dbn": {
        "model": "dbn",
        "layers": 2,
        "width": 8,
        "pretraining_steps": 3,
        "pretrain_on": "daily",
    },
}
STUDY = {"window": "w", "protocols": ["unseen_subject"], "splitting": {"folds": 2}}
PARAMS = {
    "datasets": ["lab", "daily"],
    "ingest": {"lab": {"path": "lab"}, "daily": {"path": "daily", "unlabelled": True}},
    "window": {"w": generated.WINDOW},
    "study": {"s": STUDY | {"defaults": {"training": BRIEF}, "methods": METHODS}},
}


def write(folder, seed, labelled):
    folder.mkdir(exist_ok=True)
    for part in generated.recordings(seed=seed):
        frame = pd.DataFrame(
            part.signal, columns=[f"{c.name} ({c.unit})" for c in generated.CHANNELS]
        )
        frame = frame.assign(time=frame.index / generated.RATE, subject=f"p{seed}{part.subject}")
        if labelled:
            frame["label"] = np.array(part.classes)[part.labels]
        frame.to_csv(folder / f"{part.name}.csv", index=False)


@pytest.fixture
def project(tmp_path):
    api.init(tmp_path)
    write(tmp_path / "lab", 0, labelled=True)
    write(tmp_path / "daily", 1, labelled=False)
    (project := Project(tmp_path)).write_params(PARAMS)
    return project


def test_labels_may_be_missing_only_on_purpose(project):
    assert "(unlabelled)" in project.har("inspect", "daily")
    project.har("ingest", "daily")
    for words in (("study", "s", "daily"), ("train", "daily", "--method", "dbn")):
        assert "daily has no labels" in project.har(*words, fails=True)
    project.write_params(PARAMS | {"datasets": ["daily"]})
    assert "daily has no labels" in project.har("check", fails=True)
    project.write_params(PARAMS | {"ingest": PARAMS["ingest"] | {"daily": {"path": "daily"}}})
    assert "needs two classes, and has no labels" in project.har("ingest", "daily", fails=True)


def test_a_misspelt_source_is_refused_before_anything_is_read(project):
    study = STUDY | {"methods": {"net": NET | {"pretrain_on": "dialy"}}}
    project.write_params(PARAMS | {"study": {"s": study}})
    assert "study.s.methods.net.pretrain_on: unknown dataset" in project.har("check", fails=True)


def test_training_is_stale_when_an_unlisted_source_changes(project):
    project.write_params(PARAMS | {"datasets": ["lab"]})
    before = stamps(Params(Layout(project.root)))
    write(project.root / "daily", 2, labelled=False)
    after = stamps(Params(Layout(project.root)))
    assert {name for name in before if before[name] != after[name]} == {"train", "report"}


@pytest.mark.slow
def test_it_is_planned_run_and_reported(project):
    def parents():
        work = (each for each in api.plan(project.root) if "(pretraining)" in each.method)
        return {
            each.method.split()[0]: (each.total, each.stored, each.seconds > 0) for each in work
        }

    assert parents() == {"dbn": (2, 0, True), "net": (1, 0, True)}
    project.run("dvc", "repro")
    assert parents() == {"dbn": (2, 2, False), "net": (1, 1, False)}
    methods = {(row["dataset"], row["method"]) for row in project.scores()}
    assert methods == {("lab", name) for name in ("dbn", "net", "net_tuned", "net_ensemble")}
    assert "other data: for lab, daily" in (project.root / "results/methods.md").read_text()
    assert "reversed_accuracy" in (project.root / "results/report.html").read_text()
