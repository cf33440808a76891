"""Each measure of `Results`, against scikit-learn, SciPy or a plain loop over its predictions."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_1samp
from sklearn.metrics import brier_score_loss, cohen_kappa_score, roc_auc_score

from pipeline import api
from pipeline.results.evidence import evidence_of
from tests.support import generated, lab
from tests.support.generated import RATE

PEOPLE = pd.DataFrame(
    {"sex": ["f", "m", "f", "m", "f", None], "age": [20, 31, 42, 53, 64, 75]}, index=range(1, 7)
)
ROUGH = {"model": "logistic", "features": "mean"}
METHODS = {"rough": ROUGH, "rougher": ROUGH | {"window": {"length": 2, "step": 2}}}
STUDY = {"window": {"length": 8, "step": 4}, "folds": "all", "decoders": ["average", "none"]}


def dataset(**more):
    """People's recordings differ in length, and each has an unlabelled stretch."""
    parts = list(generated.recordings(subjects=6, repetitions=3, noise=3))
    labels = [np.array(part.classes, object)[part.labels] for part in parts]
    for each in labels:
        each[100:130] = None
    ends = [1080 - 50 * n for n in range(6)]
    return api.dataset(
        [part.signal[:end] for part, end in zip(parts, ends, strict=True)],
        [each[:end] for each, end in zip(labels, ends, strict=True)],
        [part.subject for part in parts],
        rate_hz=RATE,
        channels=[channel.name for channel in generated.CHANNELS],
        **more,
    )


@pytest.fixture(scope="module")
def results():
    return api.study(METHODS, dataset(people=PEOPLE), **STUDY)


def bouts(rows, column, label):
    """Each as a set of sample numbers."""
    samples = (rows.seconds * RATE).round().astype(int)
    own = samples[rows[column] == label]
    runs = groupby(enumerate(own), lambda pair: pair[1] - pair[0])
    return [{sample for _, sample in run} for _, run in runs]


@pytest.mark.parametrize("decoder", STUDY["decoders"])
def test_each_persons_measures(results, decoder):
    people = results.people.query("method == 'rough' and decoder == @decoder").set_index("subject")
    assert len(people) == 6
    for subject, rows in results.predictions("rough", decoder=decoder).groupby("subject"):
        truth, chances = rows.truth.cat.codes, rows.filter(like="p_").to_numpy(float)
        gaps = pd.Series(chances.max(1) - (chances.argmax(1) == truth.to_numpy()))
        bins = pd.cut(chances.max(1), np.linspace(0, 1, 16))
        expected = {
            "kappa": cohen_kappa_score(rows.truth, rows.label),
            "auroc": np.mean([roc_auc_score(truth == n, chances[:, n]) for n in range(3)]),
            "brier": brier_score_loss(truth, chances.astype(np.float32)),
            "calibration_error": gaps.groupby(bins).sum().abs().sum() / len(rows),
        }
        assert people.loc[subject, list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)


def test_events(results):
    events, rows = results.events("rough").set_index("label"), results.predictions("rough")
    assert sorted(events.index) == ["run", "walk"]
    for label, found in events.iterrows():
        count, alarms, delays = 0, 0, []
        for _, own in rows.groupby("subject"):
            true, claimed = bouts(own, "truth", label), bouts(own, "label", label)
            hits = [bout & set().union(*claimed) for bout in true]
            delays += [min(hit) - min(bout) for bout, hit in zip(true, hits, strict=True) if hit]
            alarms += sum(run.isdisjoint(set().union(*true)) for run in claimed)
            count += len(true)
        assert (found.bouts, found.found) == (count, len(delays))
        assert found.false_alarms_per_hour == pytest.approx(alarms / (len(rows) / RATE / 3600))
        assert found.median_delay_seconds == np.median(delays) / RATE
        for name in ("false_alarms_per_hour", "average_precision"):
            assert found[f"{name}_low"] < found[name] < found[f"{name}_high"]
    people = results.people.query("method == 'rough' and decoder == 'average'")
    assert events.average_precision.mean() == pytest.approx(people.average_precision.mean())


def test_a_decoder_by_window_has_the_events_of_the_nearest_window(results):
    by_window, unscored = (results.events("rough", decoder=name) for name in ("none", "nearest"))
    pd.testing.assert_frame_equal(by_window, unscored)
    assert not by_window.equals(results.events("rough"))


def test_agreement(results):
    rows, agreement = results.predictions("rough"), results.agreement("rough").set_index("label")
    true, claimed = (pd.crosstab(rows.subject, rows[c]) / RATE / 60 for c in ("truth", "label"))
    for label, errors in (claimed - true).items():
        found, mean, spread = agreement.loc[label], errors.mean(), 1.96 * errors.std()
        assert (found.bias_minutes, found.low, found.high) == pytest.approx(
            (mean, mean - spread, mean + spread)
        )
        interval = ttest_1samp(errors, 0).confidence_interval()
        assert (found.bias_low, found.bias_high) == pytest.approx(tuple(interval))
    extra = [
        len(bouts(own, "label", "run")) - len(bouts(own, "truth", "run"))
        for _, own in rows.groupby("subject")
    ]
    in_bouts = results.agreement("rough", "bouts").set_index("label")
    assert in_bouts.bias_bouts["run"] == pytest.approx(np.mean(extra))


def test_results_that_were_stored_without_events_work_them_out(results):
    stored = results.runs[0].stored
    counts = {"__all__": {"__all__": {"measures", "events"}}}
    earlier = stored.model_dump(exclude={"cells": {"__all__": {"counts": counts}}})
    opened = api.Results([type(stored).model_validate(earlier)], origin=results.origin)
    assert "auroc" not in opened.people
    pd.testing.assert_frame_equal(opened.events("rough"), results.events("rough"))


def test_lone_windows_have_no_events():
    results = api.study({"rough": ROUGH}, dataset(), **STUDY | {"folds": 2}, lone=True)
    assert results.people.auroc.notna().all()
    with pytest.raises(api.HarError, match="lone windows"):
        results.events("rough")
    with pytest.raises(api.HarError, match="no table of people"):
        results.subgroups("sex")


def test_subgroups(results):
    table = results.subgroups("sex").query("method == 'rough'").set_index("sex")
    assert table.people.to_dict() == {"f": 3, "m": 2, "unknown": 1}
    people = results.people.query("method == 'rough' and decoder == 'average'")
    women = people.macro_f[people.subject.isin(["1", "3", "5"])]
    expected = women.mean(), *ttest_1samp(women, 0).confidence_interval()
    assert tuple(table.loc["f", ["macro_f", "low", "high"]]) == pytest.approx(expected)
    assert list(results.subgroups("age", "kappa").age[:3]) == ["20 to 31", "42 to 53", "64 to 75"]
    assert list(results.subgroups("age", bins=[64]).people[:2]) == [4, 2]
    with pytest.raises(api.HarError, match="Did you mean 'sex'"):
        results.subgroups("sexx")


def test_facts_about_people_change_no_key_and_are_not_published(results):
    assert dataset().manifest.fingerprint == results.runs[0].stored.fingerprint
    assert evidence_of(results.runs[0].stored, "").result.people == {}


def test_a_file_of_people(tmp_path):
    lab.write_folder(tmp_path / "lab")
    first = api.load_dataset(tmp_path / "lab").manifest.recordings[0].subject
    (path := tmp_path / "people.csv").write_text(f"age;Subject\n30;{first}\n40;nobody\n")
    data = api.load_dataset(tmp_path / "lab", people=path)
    assert data.manifest.people == {first: {"age": 30}}
    for text, problem in (("who,age\nx,1\n", "Name them alike"), ("a,b\n1,2\n1,3\n", "two rows")):
        path.write_text(text)
        with pytest.raises(api.HarError, match=problem):
            api.load_dataset(tmp_path / "lab", people=path)


def test_motionsense_brings_its_table_of_subjects(tmp_path, monkeypatch):
    (folder := tmp_path / "motionsense/jog_9").mkdir(parents=True)
    rows = "".join(f"{n}{f',{n % 7}' * 12}\n" for n in range(60))
    (folder / "sub_2.csv").write_text(f"{',c' * 12}\n{rows}")
    monkeypatch.setenv("HAR_DATA_DIR", str(tmp_path))
    without = api.load_dataset("motionsense").manifest
    (folder.parent / "data_subjects_info.csv").write_text("\ufeffcode,age,gender\n1,9,1\n2,8,0\n")
    whole = api.load_dataset("motionsense").manifest
    assert (without.people, whole.people) == ({}, {"2": {"age": 8, "gender": "female"}})
    assert without.caveats == whole.caveats
