"""A user's own metric, split, decoder and features, and any measure in a claim or a search."""

import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score, f1_score, zero_one_loss
from sklearn.model_selection import GroupKFold, KFold

from pipeline import api
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml
from pipeline.decoders.base import Decoder, nearest_window
from pipeline.inference.labeller import brought_code
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.report.claims import plot, verdicts_table
from pipeline.report.contrasts import differences
from pipeline.results import contrasts
from pipeline.results.tuning import tuned_methods
from tests.library.test_measures import METHODS, ROUGH, STUDY, dataset
from tests.support import generated, lab
from tests.support.results import rows_in

OWN = "examples/own_measures.py"
WINDOW = STUDY["window"]


def changes(truth, labels):
    """It depends on the samples' order."""
    return np.mean(labels[1:] != labels[:-1])


METRICS = {
    "kappa": cohen_kappa_score,
    "walking": partial(f1_score, labels=["walk"], average="macro"),
    "loss": {"function": zero_one_loss, "lower_is_better": True},
    "changes": changes,
}


@pytest.fixture(scope="module")
def data():
    return dataset()


@pytest.fixture(scope="module")
def results(data):
    claims = [
        {"text": metric, "metric": metric, "better": "rough", "worse": "rougher"}
        for metric in ("auroc", "brier", "false_alarms_per_hour", "loss")
    ]
    return api.study(METHODS, data, **STUDY, metrics=METRICS, claims=claims)


def study(data, **arguments):
    return api.study({"rough": ROUGH}, data, window=WINDOW, **arguments)


def people_by_fold(results):
    return [sorted(rows) for _, rows in results.people.groupby("fold").subject]


@pytest.mark.parametrize("decoder", STUDY["decoders"])
def test_a_metric_is_given_the_pooled_labels_and_each_persons(results, decoder):
    rows, side = (
        results.predictions("rough", decoder=decoder),
        "method == 'rough' and decoder == @decoder",
    )
    scores = results.scores.query(side).set_index(["fold", "metric"]).value
    people = results.people.query(side).set_index("subject")
    third = rows[rows.subject == "3"]
    for name in ("kappa", "walking", "changes"):
        whole, own = (METRICS[name](r.truth.to_numpy(), r.label.to_numpy()) for r in (rows, third))
        assert scores["all", name] == pytest.approx(whole)
        assert scores[people.fold["3"], name] == pytest.approx(own)
        assert people[name]["3"] == pytest.approx(own)


def test_where_less_is_better_the_lower_method_wins(results):
    verdicts = results.verdicts().set_index("claim")
    assert set(verdicts.verdict) == {"holds"}
    for metric, sign in (("auroc", 1), ("brier", -1), ("false_alarms_per_hour", -1), ("loss", -1)):
        lead = results.compare("rough", "rougher", metric)
        assert verdicts.effect[metric] == pytest.approx(sign * (lead.first - lead.second))
        assert lead.difference == pytest.approx(lead.first - lead.second)
        assert (lead.verdict, results.compare("rougher", "rough", metric).verdict) == (
            "holds",
            "reversed",
        )


def test_a_measure_with_units_is_not_shown_in_percent(results):
    metric = "false_alarms_per_hour"
    rows = contrasts.differences(results.runs, results.runs, tuple(METHODS), metric)
    (compared,) = rows_in(differences(rows, tuple(METHODS), metric))
    (claimed,) = rows_in(
        verdicts_table(results, results.claims.query("claim == @metric and dataset == 'all'"))
    )
    expected = f"{results.compare(*METHODS, metric).first:.1f}"
    assert compared["A"] == claimed["its side"] == expected
    figures = (plot(results.claims[results.claims.claim == name], "") for name in (metric, "auroc"))
    assert [len(list(each)) for each in figures] == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["false_alarms_per_hour", "loss"])
def test_a_search_takes_any_measure_as_its_objective(data, metric, cluster, tmp_path):
    tune = {"metric": metric, "trials": 3, "space": {"window.length": [4, 32]}, "pruning": False}
    method = ROUGH | {"features": lambda windows: windows.mean(1), "tune": tune}
    arguments = {"window": {"length": 4, "step": 4}, "metrics": {"loss": METRICS["loss"]}}
    results = api.study({"m": method}, data, **arguments, folds=3, max_folds=1)
    trials = results.trials
    assert set(trials.state) == {"finished"}
    assert list(trials.query("won == True")["window.length"]) == [32]
    assert (trials.score < 0).all()
    assert results.compare("m_tuned", "m", metric).advantage.value > 0
    (tuned,) = tuned_methods(results.runs[0])
    assert tuned.budget_curve().score.is_monotonic_decreasing
    assert tuned.budget_curve().difference.iat[-1] < 0
    assert results.report(tmp_path / "report").is_file()


def test_another_metric_or_decoder_fits_nothing(data, tmp_path):
    class Least(Decoder):
        def decode(self, evidence, samples, context):
            return evidence.probabilities.argmin(1)[nearest_window(evidence, np.arange(samples))]

    study(data, folds=2, store=tmp_path)
    stored = sorted(tmp_path.glob("cells/*"))
    results = study(data, folds=2, store=tmp_path, decoders=[Least()], metrics={"c": changes})
    assert stored
    assert sorted(tmp_path.glob("cells/*")) == stored
    rows, accuracy = results.predictions("rough"), results.summary.accuracy[0]
    assert results.summary.decoder[0] == "Least"
    assert (rows.truth == rows.label).mean() == pytest.approx(accuracy)
    assert accuracy < 0.2


def test_a_splitter_that_keeps_people_apart(data):
    results = api.study(METHODS, data, window=WINDOW, protocol=GroupKFold(3), decoders=["average"])
    assert set(results.summary.leak) == {""}
    assert results.compare(*METHODS).people == 6
    rows = results.predictions("rough")
    expected = [
        sorted(set(rows.subject[test]))
        for _, test in GroupKFold(3).split(rows, groups=rows.subject)
    ]
    assert [sorted(set(fold)) for fold in people_by_fold(results)] == expected


@pytest.mark.parametrize(
    "lists", [[[1, 2], [6]], [([3, 4], [1, 2]), ([1], [6])], [{"test": ["01", 2]}, {"test": [6]}]]
)
def test_lists_of_people(data, lists):
    results = study(data, protocol=lists)
    assert people_by_fold(results) == [["1", "2"], ["6"]]
    assert not results.summary.leak.any()


def test_only_those_who_are_listed_are_trained_on(data):
    results = study(data, protocol={"train": [2, 3], "validation": [4], "test": [1]})
    (cell,) = results.origin.cells(results.runs[0].stored, results.runs[0].stored.cells)
    sides = cell.fold.train, cell.fold.validation, cell.fold.test
    assert [cell.data.recording_at(side[:, 0]).tolist() for side in sides] == [[1, 2], [3], [0]]


@pytest.mark.parametrize(
    "protocol",
    [KFold(2, shuffle=True), {"train": [1, 2, 3], "test": [3]}, {"validation": [3], "test": [3]}],
)
def test_a_split_with_a_person_on_both_sides_is_marked(data, protocol):
    results = study(data, protocol=protocol)
    assert results.summary.leak[0].startswith("leaky")
    rows = results.predictions("rough")  # which deals the same folds again
    assert (rows.truth == rows.label).mean() == pytest.approx(results.summary.accuracy[0])


def test_the_report_sets_a_leaky_split_beside_an_honest_one(data, tmp_path):
    leaky = {"splitter": "sklearn.model_selection.KFold", "options": {"n_splits": 2}}
    results = study(data, protocols={"own_split": leaky, "unseen_subject": {"folds": 2}})
    assert results.summary.protocol[0] == "unseen_subject"
    assert "own_split_leaky puts one person on both" in results.report(tmp_path).read_text()


def test_features_as_a_function_equal_the_built_in_ones(data):
    methods = {"ours": ROUGH, "theirs": ROUGH | {"features": lambda windows: windows.mean(1)}}
    methods["cnn"] = generated.TINY_CNN | {"features": np.abs, "window": generated.WINDOW}
    results = api.study(methods, data, window=WINDOW, folds=2)
    assert results.compare("ours", "theirs").difference == pytest.approx(0, abs=1e-3)
    signal = data.signal[:200]
    ours, theirs = (results.model(name).predict_proba(signal) for name in ("ours", "theirs"))
    assert theirs == pytest.approx(ours, abs=1e-3)


class Short(Decoder):
    def decode(self, evidence, samples, context):
        return evidence.probabilities.argmax(1)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ({"metrics": {"m": "nowhere.py:f"}}, "metrics.m: could not load nowhere.py:f"),
        ({"metrics": {"m": 3}}, "expected a function"),
        ({"metrics": {"fold": changes}}, "the results use this name"),
        ({"metrics": {"m": f1_score}}, "The metric m failed: ValueError"),
        ({"protocol": [[1], [9]]}, "unknown subject '9'"),
        ({"protocol": GroupKFold(7)}, "cannot split"),
        ({"protocol": "own_split"}, "name one, or give `lists`"),
        ({"decoders": [Short]}, "one for each sample"),
        ({"claims": [{"text": "t", "metric": "kapa", "better": "a", "worse": "a"}]}, "'kappa'"),
        ({"defaults": {"features": lambda windows: windows.mean(0)}}, "each window a row"),
        ({"defaults": {"tune": {"metric": "aurok"}}}, "'auroc'"),
    ],
)
def test_mistakes_are_explained(data, arguments, problem):
    with pytest.raises(api.HarError, match=problem):
        api.study({"a": {"model": "logistic"}}, data, window=WINDOW, folds=2, **arguments)


def test_a_saved_model_brings_its_features_and_decoder(data, tmp_path, monkeypatch):
    monkeypatch.chdir(SOURCE_ROOT)
    own = {"features": f"{OWN}:ranges", "decoder": {"decoder": f"{OWN}:Sticky", "sure": 0.9}}
    model = api.fit("logistic", data, window=WINDOW, **own)
    api.save_model(model, tmp_path / "first")
    api.save_model(api.load_model(tmp_path / "first"), folder := tmp_path / "second")
    code = dict(brought_code(folder))
    assert list(code) == ["examples.own_measures:ranges", "examples.own_measures:Sticky"]
    assert all((source / OWN).is_file() for source in code.values())
    loaded = api.load_model(folder)
    assert type(loaded.decoder) is not type(model.decoder)
    assert (loaded.predict(data.signal[:900]) == model.predict(data.signal[:900])).all()
    unnamed = api.fit("logistic", data, window=WINDOW, features=lambda windows: windows.mean(1))
    with pytest.raises(api.HarError, match="top level"):
        api.save_model(unnamed, tmp_path / "third")


PLAN = """
from pathlib import Path
from pipeline.experiments.run import outline
from pipeline.experiments.plan import plan_study
from pipeline.project import data, experiments, layout, params
own = params.Params(layout.Layout(Path()))
windows = data.windowed(own, "lab", "w")
study = experiments.load_study(own, "s", "lab", windows.manifest.description)
plan = plan_study(study, windows)
print(plan.cells[0].key, plan.searches[0].key, outline(study, plan, windows, "").key)
"""


@pytest.mark.slow
def test_in_a_project_each_edit_changes_the_keys_of_what_it_affects(tmp_path):
    lab.write_folder(tmp_path / "lab")
    shutil.copy(SOURCE_ROOT / OWN, source := tmp_path / "mine.py")
    tune = {"metric": "worst", "space": {"trees": [5, 9]}}
    written = {
        "window": "w",
        "protocols": {"own_split": {"splitter": "sklearn.model_selection.LeaveOneGroupOut"}},
        "decoders": {"sticky": {"decoder": "mine.py:Sticky"}},
        "metrics": {"worst": "mine.py:worst_recall"},
        "methods": {"m": {"model": "forest", "features": "mine.py:ranges", "tune": tune}},
    }
    sections = {"datasets": ["lab"], "ingest": {"lab": {"path": "lab"}}, "window": {"w": WINDOW}}
    (tmp_path / "params.yaml").write_text(as_yaml(sections | {"study": {"s": written}}))
    assert list(Params(Layout(tmp_path)).plug_ins()) == ["mine.py"]

    def keys(old="", new=""):
        source.write_text(source.read_text().replace(old, new))
        command = [
            sys.executable,
            "-B",
            "-c",
            f"import sys; sys.path[:0] = [{str(SOURCE_ROOT)!r}]{PLAN}",
        ]
        return np.array(subprocess.check_output(command, cwd=tmp_path, text=True).split())

    each = [
        keys(),
        keys("return min", "return max"),
        keys(">= self", "> self"),
        keys("median", "mean"),
    ]
    changed = (np.array(each[1:]) != each[:-1]).tolist()
    assert changed == [[False, True, True], [False, True, True], [True, True, True]]
