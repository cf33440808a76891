from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline import api
from pipeline.common.config import SettingError
from pipeline.conditions.labels import allowed_by
from pipeline.conditions.sensors import as_tested, sensed
from pipeline.conditions.settings import Condition
from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.folds import split
from pipeline.experiments.plan import plan_study
from pipeline.experiments.store import Store
from pipeline.experiments.validation import validation_tally
from pipeline.protocols.base import Splitting
from pipeline.windows.data import Windows
from pipeline.windows.spans import lengths, owners, union
from tests.support import generated
from tests.support.methods import TINY
from tests.support.results import metrics
from tests.support.running import run

DATA = generated.windowed(generated.recordings(subjects=6))
DESCRIPTION = DATA.manifest.description
PROTOCOLS = ("unseen_subject", "unseen_repetition", "random_windows", "lone_windows")
quick = settings(max_examples=40, deadline=None, derandomize=True)


@quick
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9)), max_size=8))
def test_a_union_covers_the_same_samples_once(pairs):
    spans = np.array([(start, start + size) for start, size in pairs], int).reshape(-1, 2)
    covered = [sample for span in union(spans) for sample in range(*span)]
    assert covered == sorted({sample for span in spans for sample in range(*span)})


@quick
@given(st.sampled_from(PROTOCOLS), st.integers(1, 30), st.integers(0, 9))
def test_no_class_keeps_more_than_its_budget_or_a_wrong_label(protocol, seconds, seed):
    fold = split(DATA, protocol, Splitting(max_folds=1, max_subjects=1))[0]
    allowed = allowed_by(Condition(labels=f"{seconds}s"), DATA, fold.train, fold.validation, seed)
    kept = allowed.data.labels >= 0
    assert 0 < np.bincount(DATA.labels[kept]).max() <= seconds * generated.RATE
    assert (allowed.data.labels == DATA.labels)[kept].all()


@quick
@given(st.sampled_from(PROTOCOLS), st.sampled_from([3, 7, 10, 12.5, 19]))
def test_at_any_rate_windows_stay_in_their_spans_and_keep_their_labels(protocol, rate):
    fold = split(DATA, protocol, Splitting(max_folds=1, max_subjects=1))[0]
    full = DATA.windows(fold.train)
    own = sensed(full, Condition(rate_hz=rate), DESCRIPTION)
    assert own.spans.max() <= len(own.signal) == len(own.sample_labels)
    assert (own.starts + own.length <= own.spans[owners(own.spans, own.starts), 1]).all()
    assert own.length == round(full.length * Fraction(rate) / generated.RATE)
    assert np.mean(own.labels == full.labels) > 0.9


@pytest.mark.parametrize("key", ["rate_hz", "test_rate_hz"])
def test_a_lower_rate_loses_fast_motion_and_keeps_slow(key):
    time = np.arange(2000) / generated.RATE
    signal = np.sin(2 * np.pi * np.outer(time, [1, 8] * 3), dtype=np.float32)
    spans = np.array([[0, 2000]])
    windows = Windows(signal, np.zeros(2000, int), spans, np.empty(0, int), 20)
    shown = as_tested(windows, Condition(**{key: 5}), DESCRIPTION, spans)
    assert shown.signal[50:-50, :2].std(0) == pytest.approx([0.5**0.5, 0], abs=0.02)
    assert signal[:, 1].std() > 0.7


def test_decoders_count_and_choose_on_the_budgets_labels_alone(tmp_path):
    method = generated.NEIGHBOUR | {"condition": {"labels": "20s"}}
    study = generated.study({"m": method}, decoders=["chosen"])
    run(study, DATA, tmp_path)
    planned, store = plan_study(study, DATA).cells[0], Store(tmp_path).cells
    allowed = planned.cell.fit.allowed(DATA)
    tally = validation_tally(study.decoders["chosen"], planned, DATA, store)
    assert 0 < tally.confusion.sum() < 3 * 20 * generated.RATE < lengths(allowed.validation).sum()
    windows = allowed.data.windows(allowed.train).labelled()
    counts = 1 + np.bincount(windows.labels)
    assert store.evidence(planned.key)[1].priors == pytest.approx(counts / counts.sum())


@pytest.mark.parametrize("name", ["forest", "scale_trees", "dbn"])
def test_every_condition_is_scored_on_the_same_samples(name, tmp_path):
    conditions = {"rate_hz": [12.5], "channels": ["gyro"], "test_rate_hz": [15], "labels": ["9s"]}
    splitting = {"max_folds": 1}
    study = generated.study({"m": TINY[name]}, conditions=conditions, splitting=splitting)
    result = run(study, DATA, tmp_path)
    assert len(result.cells) == 5
    truths = [
        np.sum([c.confusion for c in cell.counts["vote"].values()], (0, 2)) for cell in result.cells
    ]
    assert all(np.array_equal(truth, truths[0]) for truth in truths)
    assert min(metrics(result, [cell], "vote")["accuracy"] for cell in result.cells) > 0.7
    assert run(study, DATA, tmp_path).cells == result.cells  # all were found in the store


def test_a_model_fitted_under_a_condition_takes_that_data(tmp_path):
    condition = {"channels": ["wrist_acc"], "rate_hz": 10}
    method = generated.method(TINY["scale_trees"], condition=condition)
    fold = split(DATA, "unseen_subject", Splitting())[0]
    Store(tmp_path).cells.put("key", run_cell(Cell(method, fold, 0), DATA))
    model = api.load_model(Store(tmp_path).cells.model("key"))
    assert (model.description.rate_hz, len(model.description.channels)) == (10, 3)
    shown = sensed(DATA.windows(fold.test), method.condition, DESCRIPTION)
    assert np.mean(model.label(shown.signal).codes == shown.sample_labels) > 0.9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"conditions": {"labels": [10]}}, r"conditions\.labels: expected a share"),
        ({"conditions": {"lables": [0.1]}}, r"conditions\.lables.*labels"),
        ({"conditions": {"channels": ["mag"]}}, r"conditions\.channels.*mag.*gyro"),
        ({"conditions": {"rate_hz": [40]}}, r"conditions\.rate_hz.*20 Hz"),
        ({"conditions": {"labels": ["0.2s"]}}, r"condition\.labels.*half a window"),
        (
            {"defaults": {"condition": {"channels": "acc", "test_channels": "gyro"}}},
            "test_channels",
        ),
        ({"defaults": {"choose": [{"condition": {"people": 1}}]}}, "share one condition"),
        ({"splitting": {"balanced": True}}, r"splitting\.balanced.*lone"),
    ],
)
def test_a_bad_condition_is_refused(changes, message):
    with pytest.raises(SettingError, match=message):
        generated.study({"m": generated.NEIGHBOUR}, **changes)


def test_balanced_lone_windows_hold_one_class_each_and_do_not_overlap():
    parts = [
        replace(r, labels=np.where(r.labels == 2, 1, r.labels)) for r in generated.recordings()
    ]
    data = generated.windowed(parts, {"length": 50, "step": 50})
    fold = split(data, "unseen_subject", Splitting(lone=True, balanced=True))[0]
    for side in (fold.train, fold.validation, fold.test):
        labels = data.labels[side[:, :1] + np.arange(50)]
        assert (labels == labels[:, :1]).all()
        assert np.bincount(labels[:, 0]).tolist() == [len(side) // 2] * 2
        assert len(union(side)) == len(side)
