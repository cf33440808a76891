"""Two people on one project, with one store and one MLflow server. The tests run in order."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest

from pipeline.tracking.connection import import_mlflow
from tests.support import generated, lab
from tests.support.project import Project
from tests.support.services import MlflowServer

pytestmark = pytest.mark.slow
MODELS = """\
import os

import numpy as np

from pipeline.models.base import Estimator, softmax


class Centroid(Estimator):
    sharpness: float = 1

    def fit(self, inputs, labels, shape, seed):
        with open(os.environ["FITS"], "a") as log:
            print(type(self).__name__, file=log)
        rows = inputs.reshape(len(inputs), -1)
        return {"centres": np.array([rows[labels == c].mean(0) for c in range(shape.classes)])}

    def distance(self, offsets):
        return np.square(offsets).sum(-1)

    def probabilities(self, state, inputs):
        offsets = inputs.reshape(len(inputs), 1, -1) - state["centres"]
        return softmax(-self.sharpness * self.distance(offsets))


class Blocks(Centroid):
    def distance(self, offsets):
        return np.abs(offsets).sum(-1)
"""
CENTROID = {"model": "counted.py:Centroid", "features": "mean_variance", "sharpness": 1}
SETTINGS = {
    "compute": {"cpus": 1},  # a second worker would only import torch again
    "datasets": ["lab"],
    "ingest": {"lab": {"path": "recordings"}},
    "window": {"w": generated.WINDOW},
    "study": {
        "ours": {
            "window": "w",
            "protocols": ["unseen_subject"],
            "splitting": {"folds": 2},
            "methods": {"centroid": CENTROID, "blocks": CENTROID | {"model": "counted.py:Blocks"}},
        }
    },
    "sweep": {
        "sharp": {"window": "w", "method": CENTROID, "space": {"sharpness": [5]}}
        | {"splitting": {"max_folds": 1}, "trials": 2, "groups": 2}
    },
}


@dataclass
class Team:
    ann: Project
    bob: Project
    log: Path
    server: MlflowServer

    def fits(self, project, *command):
        self.log.write_text("")
        self.output = project.run(*command)
        return Counter(self.log.read_text().split())

    def edit(self, before, after):
        path = self.bob.root / "counted.py"
        assert before in path.read_text()
        path.write_text(path.read_text().replace(before, after))

    def runs(self, condition):
        client = import_mlflow().MlflowClient(self.server.uri)
        experiment = client.get_experiment_by_name("données-du-labo-lab").experiment_id
        return client.search_runs([experiment], condition)


@pytest.fixture(scope="module")
def team(tmp_path_factory, empty_database):
    folder = tmp_path_factory.mktemp("team")
    server = MlflowServer(folder, empty_database)
    variables = {"HAR_STORE": str(folder / "store"), "MLFLOW_TRACKING_URI": server.uri}
    variables["FITS"] = str(folder / "fits.log")
    ann = Project(folder / "ann" / "données du labo", variables)
    bob = Project(folder / "bob" / "study", variables)
    Project(folder).run("har", "init", ann.root)
    ann.write_params(ann.params | SETTINGS)
    lab.write_folder(ann.root / "recordings", noise=2)
    (ann.root / "counted.py").write_text(MODELS)
    for name in ("pipeline.py", "stages.py"):
        (ann.root / name).write_text("raise SystemExit('this is the user\\'s own script')\n")
    try:
        server.start()
        yield Team(ann, bob, folder / "fits.log", server)
    finally:
        server.stop()


def test_the_first_person_trains_everything(team):
    # Two folds of each method, the sweep's default and winner, and two fits for each of
    # two trials, in its fold's search and in that on everyone.
    assert team.fits(team.ann, "dvc", "repro") == {"Centroid": 12, "Blocks": 2}
    assert len(list(team.ann.root.glob(".har/cells/*/model"))) == 4
    team.ann.commit()


def test_a_colleague_with_a_fresh_clone_trains_nothing(team):
    team.ann.run("git", "clone", "-q", ".", team.bob.root)
    team.bob.run("git", "remote", "remove", "origin")  # DVC cannot copy a non-ASCII .git/config
    assert not team.fits(team.bob, "dvc", "repro")
    assert team.bob.scores() == team.ann.scores()
    assert len(team.runs("tags.kind = 'cell'")) == 7
    team.bob.run("git", "checkout", "dvc.lock")


def test_an_experiment_trains_what_it_changes_and_keeps_it(team):
    options = "--temp", "-n", "two", "-S", "study.ours.methods.blocks.sharpness=2"
    assert team.fits(team.bob, "dvc", "exp", "run", *options, "train") == {"Blocks": 2}
    assert re.search(r"blocks.sharpness +1 +2", team.bob.run("dvc", "exp", "diff", "HEAD", "two"))
    assert len(list(team.bob.root.glob(".har/cells/*"))) == 17  # of which 8 are of trials
    assert len(team.runs("tags.kind = 'cell' and params.sharpness = '2.0'")) == 2


def test_changed_arithmetic_trains_the_cells_that_run_it_and_a_comment_none(team):
    team.edit(
        "    sharpness: float = 1", '    """Nearest mean."""\n\n    sharpness: float = (1)  # !'
    )
    team.edit("np.abs(offsets).sum(-1)", "np.abs(offsets).max(-1)")
    assert team.fits(team.bob, "dvc", "repro", "train") == {"Blocks": 2}
    assert "4 cells, 2 stored" in team.output
    assert {run.info.status for run in team.runs("")} == {"FINISHED"}


def test_pruning_takes_what_is_not_used_and_leaves_the_shared_store_unless_asked(team):
    shared = team.log.with_name("store") / "cells"
    assert re.search(r"cells +19 \(.* 4 \(", team.bob.har("store", "--prune"))
    assert len(list(team.bob.root.glob(".har/cells/*"))) == 15
    for answer, left in (("n", 19), ("y", 15)):
        team.bob.har("store", "--prune-shared", answer=answer, fails=answer == "n")
        assert len(list(shared.iterdir())) == left
