"""`Results`, as `api.study` and `api.load_results` give it, against scikit-learn and SciPy."""

import shutil
import tempfile
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, f1_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pipeline import api
from pipeline.common import scratch
from pipeline.common.yaml_text import as_yaml
from pipeline.decoders import blocks
from pipeline.experiments.results import write_study
from pipeline.project.data import windowed
from pipeline.project.experiments import load_study
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from tests.support import generated, lab
from tests.support.generated import NEIGHBOUR, TINY_CNN, WINDOW
from tests.support.methods import TINY
from tests.support.running import run

BLIND = {"model": "qda", "features": "mean", "window": {"length": 1, "step": 1}}
PARTS = list(generated.recordings(repetitions=3, noise=2.5))
CHANNELS = [channel.name for channel in generated.CHANNELS]


def dataset(parts):
    """Every recording has an unlabelled stretch."""
    labels = [np.array(part.classes, object)[part.labels] for part in parts]
    for each in labels:
        each[100:130] = None
    signals, subjects = [part.signal for part in parts], [part.subject for part in parts]
    return api.dataset(signals, labels, subjects, rate_hz=generated.RATE, channels=CHANNELS)


@pytest.fixture(scope="module")
def results():
    methods = {"near": NEIGHBOUR, "blind": BLIND | {"decoders": ["nearest"]}}
    methods |= {"cnn": TINY_CNN | {"seeds": [0, 1]}, "dense": TINY["scale_trees"]}
    return api.study(
        methods,
        dataset(PARTS),
        window=WINDOW,
        protocols=["random_windows", "unseen_subject"],
        folds=4,
        decoders=["chosen", "nearest", "viterbi", "none"],
        claims=[{"text": "A window helps", "better": "near", "worse": "blind"}],
    )


def test_scikit_learns_metrics_on_the_predictions_give_the_scores(results):
    sides = results.scores.groupby(["method", "protocol", "decoder"])
    assert len(sides) == 17
    for (method, protocol, decoder), scores in sides:
        rows = results.predictions(method, protocol=protocol, decoder=decoder)
        for (fold, seed), stored in scores.groupby(["fold", "seed"]):
            part = rows[(rows.seed == seed) & ((rows.fold == fold) | (fold == "all"))]
            truth, label = part.truth.cat.codes, part.label.cat.codes
            found = {
                f"{way}_f": f1_score(truth, label, average=way) for way in ("macro", "weighted")
            }
            found["accuracy"] = accuracy_score(truth, label)
            assert stored.set_index("metric").value[list(found)].to_dict() == pytest.approx(found)


def test_each_persons_row_is_the_score_of_their_predictions(results):
    people = results.people.query("method == 'cnn' and protocol == 'unseen_subject'")
    people = people.query("decoder == 'chosen'").set_index(["subject", "seed"])
    assert len(people) == 8
    for key, rows in results.predictions("cnn").groupby(["subject", "seed"], observed=True):
        expected = f1_score(rows.truth.cat.codes, rows.label.cat.codes, average="macro")
        assert people.macro_f[key] == pytest.approx(expected)


def test_a_row_is_a_labelled_sample_of_a_recording(results):
    rows = results.predictions("near", subject=2)
    classes = [f"p_{name}" for name in rows.truth.cat.categories]
    assert list(rows) == [
        "subject",
        "recording",
        "seconds",
        "truth",
        "label",
        *classes,
        "fold",
        "seed",
    ]
    samples = np.r_[:100, 130 : len(PARTS[1].labels)]
    assert rows.seconds.to_numpy() == pytest.approx(samples / generated.RATE)
    assert list(rows.truth) == [generated.CLASSES[code] for code in PARTS[1].labels[samples]]
    assert rows[classes].sum(axis=1).to_numpy() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("method", "seed"), [("near", 0), ("cnn", 1)])
def test_a_model_that_was_not_kept_is_fitted_again_and_gives_the_same_labels(results, method, seed):
    rows = results.predictions(method, fold=2, seed=seed)
    (subject,) = rows.subject.unique()
    names = results.model(method, 2, seed=seed).predict(PARTS[int(subject) - 1].signal)
    assert list(np.delete(names, np.s_[100:130])) == list(rows.label)


def test_a_study_that_was_scored_by_window_gives_each_sample_under_any_decoder(results):
    by_window = api.study({"near": NEIGHBOUR}, dataset(PARTS), window=WINDOW, folds=4)
    assert set(by_window.scores.level) == {"window"}
    rows, scored = (each.predictions("near", decoder="viterbi") for each in (by_window, results))
    pd.testing.assert_frame_equal(rows, scored[list(rows)], check_categorical=False)
    assert len(by_window.model("near").predict(PARTS[0].signal)) == len(PARTS[0].signal)


def test_a_classifier_of_scikit_learns_gives_its_folds_model_after_another_call():
    method = {"model": make_pipeline(StandardScaler(), LogisticRegression()), "features": "mean"}
    first, _ = (
        api.study({"m": method}, dataset(PARTS), window=WINDOW, folds=4, decoders=["vote"])
        for _ in range(2)
    )
    rows = first.predictions("m", fold=0)
    names = first.model("m", 0).predict(PARTS[int(rows.subject[0]) - 1].signal)
    assert list(np.delete(names, np.s_[100:130])) == list(rows.label)


def test_a_comparison_is_a_paired_t_interval_beside_its_two_means(results):
    people = results.people.query("protocol == 'unseen_subject' and decoder == 'nearest'")
    near, blind = (people.macro_f[people.method == name].to_numpy() for name in ("near", "blind"))
    lead = results.compare("near", "blind")
    assert (lead.first, lead.second) == pytest.approx((near.mean(), blind.mean()))
    assert lead.difference == pytest.approx(lead.first - lead.second)
    assert (lead.low, lead.high) == pytest.approx(
        tuple(ttest_rel(near, blind).confidence_interval())
    )


def test_a_claim_is_judged_with_no_report(results):
    (row,) = results.verdicts().itertuples()
    assert (row.claim, row.verdict, row.after_holm) == ("A window helps", "holds", "holds")
    assert row.effect == pytest.approx(row.first - row.second)


def test_it_displays_as_a_row_for_each_method_under_the_honest_split(results):
    header, *lines = (line.split() for line in repr(results).splitlines())
    shown = [(line[header.index("method")], *line[3:5]) for line in lines]
    assert shown[:2] == [
        ("near", "unseen_subject", "chosen"),
        ("blind", "unseen_subject", "nearest"),
    ]
    assert results._repr_html_().count("<tr") == 1 + len(lines) == 5


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda results: results.predictions("naer"), "unknown method 'naer'.*near"),
        (lambda results: results.predictions("near", decoder="veto"), "unknown decoder.*vote"),
        (
            lambda results: results.predictions("near", protocol="random_windows", decoder="vote"),
            "unknown decoder",
        ),
        (lambda results: results.predictions("near", subject="Ann"), "unknown subject"),
        (lambda results: results.model("near", 9), "unknown fold"),
        (lambda results: results.compare("near", "cnn", "f1"), "unknown metric"),
        (lambda results: results.compare("near", "cnn", dataset="x"), "unknown dataset"),
    ],
)
def test_a_wrong_name_is_refused(results, ask, message):
    with pytest.raises(api.HarError, match=message):
        ask(results)


def test_a_report_replaces_no_files_of_the_users(results, tmp_path):
    (tmp_path / "tables").mkdir()
    with pytest.raises(api.HarError, match="holds other files"):
        results.report(tmp_path)


def test_evaluate_gives_the_scores_and_a_temporary_store_ends_with_its_results(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    arguments = {"near": NEIGHBOUR}, dataset(PARTS)
    results = api.study(*arguments, window=WINDOW, folds=2)
    pd.testing.assert_frame_equal(api.evaluate(*arguments, window=WINDOW, folds=2), results.scores)
    assert len(list(tmp_path.glob("har-store-*"))) == 1
    del results
    assert not list(tmp_path.glob("har-store-*"))


@pytest.mark.slow
def test_a_large_table_of_predictions_is_not_held_in_memory(monkeypatch):
    data = dataset(list(generated.recordings(subjects=8, repetitions=1, bout=12_000)))
    results = api.study(
        {"blind": BLIND | {"window": WINDOW}}, data, window=WINDOW, folds=8, decoders=["vote"]
    )
    whole = results.predictions("blind")
    monkeypatch.setattr(scratch, "BYTES_IN_MEMORY", 10_000)
    monkeypatch.setattr(scratch, "BLOCK", 3000)
    monkeypatch.setattr(blocks, "SAMPLES_AT_ONCE", 3000)
    tracemalloc.start()
    rows = results.predictions("blind")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pd.testing.assert_frame_equal(rows, whole)
    assert peak < whole.memory_usage().sum() / 4


def write_params(folder, method):
    study = {"window": "w", "protocols": {"unseen_subject": {"folds": 2}}, "decoders": ["vote"]}
    written = {"datasets": ["lab"], "ingest": {"lab": {"path": "lab"}}, "window": {"w": WINDOW}}
    written["study"] = {"mine": study | {"methods": {"near": method}}}
    (folder / "params.yaml").write_text(as_yaml(written))
    return Params(Layout(folder))


@pytest.fixture
def project(tmp_path):
    """With its study's result and cells where `dvc repro` leaves them."""
    lab.write_folder(tmp_path / "lab", repetitions=2, noise=2.5)
    params = write_params(tmp_path, NEIGHBOUR)
    with pytest.raises(api.HarError, match="has no results"):
        api.load_results(tmp_path)
    data = windowed(params, "lab", "w")
    study = load_study(params, "mine", "lab", data.manifest.description)
    (folder := params.layout.study("mine", "lab")).mkdir(parents=True)
    write_study(folder, run(study, data, params.layout.kept))
    return tmp_path


def test_a_project_gives_what_the_library_does_even_with_its_store_deleted(project):
    data = api.load_dataset(project / "lab")
    ours = api.study({"near": NEIGHBOUR}, data, window=WINDOW, folds=2, decoders=["vote"])
    for _ in ("from the store", "fitted again"):
        results = api.load_results(project)
        assert list(results.scores.value) == list(ours.scores.value)
        pd.testing.assert_frame_equal(results.predictions("near"), ours.predictions("near"))
        models = (each.model("near", 1) for each in (results, ours))
        assert np.array_equal(*(model.predict(data.signal) for model in models))
        shutil.rmtree(Layout(project).kept / "cells")
    assert "near has a macro F" in results.report(project / "report").read_text()


def test_after_an_edit_what_was_kept_is_given_and_nothing_is_fitted_again(project):
    signal = api.load_dataset(project / "lab").signal
    kept = api.load_results(project).model("near").predict(signal)
    write_params(project, NEIGHBOUR | {"neighbours": 9})
    assert np.array_equal(api.load_results(project).model("near").predict(signal), kept)
    shutil.rmtree(Layout(project).kept / "cells")
    with pytest.raises(api.HarError, match="the settings of near have changed"):
        api.load_results(project).predictions("near")
    lab.write_folder(project / "lab", seed=1)
    with pytest.raises(api.HarError, match="its data has changed"):
        api.load_results(project).model("near")
