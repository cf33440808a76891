"""A project's tuned method, as `har plan` and `har store --prune` see it."""

import re

import pytest

from pipeline import api
from pipeline.common.config import merged
from pipeline.engines.runner import Runner
from pipeline.experiments import fits
from pipeline.experiments.results import write_study
from pipeline.experiments.store import Store
from pipeline.project.experiments import load_experiment
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.project.planning import suited
from tests.support import generated, lab
from tests.support.project import Project
from tests.support.running import lazy
from tests.support.searching import PlainEngine

TUNE = {"trials": 3, "members": 1, "space": {"neighbours": {"low": 2, "high": 40}}}
STUDY = {"window": "w", "protocols": ["unseen_subject"], "splitting": {"folds": 3}}
PARAMS = {
    "datasets": ["lab"],
    "ingest": {"lab": {"path": "recordings"}},
    "window": {"w": generated.WINDOW},
    "study": {"s": STUDY | {"methods": {"m": generated.NEIGHBOUR | {"tune": TUNE}}}},
}


@pytest.fixture
def project(tmp_path):
    (project := Project(tmp_path)).write_params(PARAMS)
    lab.write_folder(tmp_path / "recordings", noise=2)
    for stage in ("ingest", "window"):
        project.har(stage, "lab")
    return project


def run(project):
    params = Params(Layout(project.root))
    ((experiment, data),) = suited(params)
    runner = Runner(PlainEngine(Store(params.layout.kept)))
    study = load_experiment(params, experiment, data.manifest.description)
    return runner.plan_study(study, lazy(data)).run()


def retune(project, **tune):
    project.write_params(merged(PARAMS, {"study": {"s": {"methods": {"m": {"tune": tune}}}}}))


def planned(project):
    return {
        work.method: (work.total, work.stored, work.seconds > 0) for work in api.plan(project.root)
    }


def entries(project, kind="*"):
    return set(project.root.glob(f".har/{kind}/*"))


def test_a_slow_plan_shows_progress(project, monkeypatch):
    monkeypatch.setattr("pipeline.common.progress.QUIET_SECONDS", 0)
    assert "Planning: 1 " in project.har("plan")


def test_plan_counts_every_fold_s_trials_and_those_that_are_stored(project):
    assert planned(project) == {"m": (3, 0, True), "m (trials)": (9, 0, True)}
    run(project)
    assert planned(project) == {"m": (3, 3, False), "m (trials)": (9, 9, False)}
    assert re.search(r"s +lab +12 +12 ", project.har("plan"))
    retune(project, trials=5)
    assert planned(project)["m (trials)"] == (15, 9, True)
    retune(project, trials=None, core_seconds=4)  # each stored trial took two
    assert planned(project)["m (trials)"] == (6, 6, False)


def test_pruning_keeps_what_a_search_or_its_result_needs_and_nothing_else(project, monkeypatch):
    result = run(project)
    project.har("store", "--prune")
    with monkeypatch.context() as patched:
        patched.setattr(fits, "fit", lambda *_: pytest.fail("it was fitted again"))
        assert run(project) == result

    (folder := Layout(project.root).study("s", "lab")).mkdir(parents=True)
    write_study(folder, result)
    retune(project, space={"neighbours": {"low": 3}})
    before = entries(project)
    project.har("store", "--prune")
    assert entries(project) == before

    (folder / "study.json").unlink()
    project.har("store", "--prune")
    assert not entries(project, "trials")
    assert {path.name for path in entries(project, "cells")} == {
        cell.key for cell in result.select(method="m")
    }
