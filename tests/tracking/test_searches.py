"""Searches and their trials in MLflow."""

import json
import re

import pytest

from pipeline.experiments.results import SweepResult
from pipeline.experiments.tuning.trials import Trial
from pipeline.results.results import Results
from pipeline.tracking.connection import Connection
from pipeline.tracking.tracker import Tracker
from pipeline.tracking.ui import comparison_links
from tests.support.tracking import census, record, runs_of
from tests.support.tuned import ERROR, SPACE, sweep_result, tuned_result

pytestmark = pytest.mark.slow
STATUSES = ("FINISHED", "KILLED", "FAILED")


def of_kind(connection, kind):
    return [run for run in runs_of(connection) if run.data.tags["kind"] == kind]


def record_sweep(connection, sweep):
    with Tracker(connection, None, patience=0) as tracker:
        tracker.sweep(sweep)
        tracker.finish()


def test_each_search_has_its_space_its_budget_and_a_view_of_its_own_trials(new_project, cells):
    connection, study = Connection(new_project()), tuned_result(cells, {"a": 4})
    first = study.searches[0]
    with Tracker(connection, None, patience=0) as tracker:
        outline = study.model_copy(update={"cells": (), "searches": ()})
        tracker.trial(outline, first.model_copy(update={"trials": ()}), first.trials[2])
        tracker.trial(
            outline, first.model_copy(update={"trials": first.trials[:1]}), first.trials[1]
        )
        tracker.finish()
        assert [run.data.metrics["lead"] for run in of_kind(connection, "trial")] == [
            pytest.approx(-0.1)
        ]
        tracker.study(study)
        tracker.finish()
    record(connection, study, None)
    counts = census(connection)
    assert [counts["trial", status] for status in STATUSES] == [6, 3, 3]
    searches = of_kind(connection, "search")
    assert len(searches) == counts["search", "FINISHED"] == 3

    client, search = connection.open(), searches[0].data
    assert json.loads(search.params["space.neighbours"]) == SPACE["neighbours"]
    assert (search.params["budget.trials"], search.params["chosen.neighbours"]) == ("4", "10")
    key = re.search(r"ShareKey=(\w+)", search.tags["mlflow.note.content"])[1]
    experiment = client.get_experiment_by_name("generated")
    view = json.loads(json.loads(experiment.tags[f"mlflow.sharedViewState.{key}"])["state"])
    assert {f"params.`{name}`" for name in SPACE} < set(view["selectedColumns"])
    order = [f"{view['orderByKey']} DESC"]
    trials = client.search_runs([experiment.experiment_id], view["searchFilter"], order_by=order)
    assert [run.info.run_name[-1] for run in trials] == ["2", "0", "1", "3"]
    assert all(set(run.data.params) == {*SPACE, "decoder"} for run in trials)
    assert trials[1].data.params["window.length"] == "1.2"
    failed = trials[-1].data
    assert (failed.metrics["score"], failed.metrics["lead"], failed.tags["error"]) == (
        0,
        -0.9,
        ERROR,
    )
    assert "generated, searches" in comparison_links(connection, "", ["generated"])

    (tuned,) = (run for run in of_kind(connection, "method") if run.info.run_name == "a_tuned")
    gain = Results([study]).compare("a_tuned", "a")
    assert tuned.data.metrics["gain"] == pytest.approx(gain.difference)
    assert (tuned.data.params["tuning"], tuned.data.params["neighbours"]) == ("4 trials", "tuned")
    curve = client.get_metric_history(tuned.info.run_id, "by_trials/score")
    assert sorted(point.step for point in curve) == [1, 3, 4]


def test_an_extended_sweep_keeps_its_runs(new_project, cells):
    connection = Connection(new_project())
    for count in (3, 4, 4):
        record_sweep(connection, sweep_result(cells, count))
    counts = census(connection)
    assert [counts[kind, "FINISHED"] for kind in ("sweep", "search", "trial")] == [1, 4, 8]
    assert "RUNNING" not in {status for _, status in counts}
    (root,) = of_kind(connection, "sweep")
    history = connection.open().get_metric_history(root.info.run_id, "best_trial")
    assert [point.step for point in history] == [3, 4]


def test_an_earlier_release_s_sweep_is_recorded(new_project, result):
    names = {"cnn": "default", "knn": "winner"}
    cells = [cell.model_copy(update={"method": names[cell.method]}) for cell in result.cells]
    methods = {new: result.methods[old] for old, new in names.items()}
    test = result.model_copy(update={"cells": cells, "methods": methods})
    states, curve = ("finished", "pruned", "failed"), [{"step": 1, "validation_macro_f": 0.5}]
    trials = [
        Trial(number=n, params={"width": n}, state=state, curve=curve, started=1e9 + n)
        for n, state in enumerate(states)
    ]
    space = {"width": {}, "rate": {}}
    sweep = SweepResult(sweep="search", key="search", space=space, trials=trials, best=0, test=test)
    record_sweep(connection := Connection(new_project()), sweep)
    found = {run.data.tags["state"]: run.data for run in of_kind(connection, "trial")}
    assert [found[state].metrics["score"] for state in states] == [0.5, 0.5, 0]
    assert found["pruned"].params == {"width": "1", "rate": "unused", "decoder": "unused"}
