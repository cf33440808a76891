"""What a search's fits may see."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.common.errors import HarError
from pipeline.datasets.base import UNLABELLED
from pipeline.experiments.inputs import inputs_of
from pipeline.experiments.plan import plan_study
from pipeline.protocols.catalog import PROTOCOLS
from pipeline.windows.spans import outside, starts_in
from tests.support import generated

SPLITTERS = {"own_split": "GroupKFold", "own_split_leaky": "ShuffleSplit"}
LEAKY = ("random_windows", "own_split_leaky")
TUNED = generated.NEIGHBOUR | {"tune": {"space": {"window": {"length": [12, 60]}}}}


def samples(*sides):
    return {sample for spans in sides for start, stop in spans for sample in range(start, stop)}


@st.composite
def apart(draw):
    """Spans that may touch."""
    edges = sorted(draw(st.sets(st.integers(0, 30), max_size=12)))
    kept = [pair for pair in pairwise(edges) if draw(st.booleans())]
    return np.array(kept, np.int64).reshape(-1, 2)


@given(apart(), apart())
def test_outside_and_starts_in_agree_with_sets(spans, others):
    left = outside(spans, others)
    assert samples(left) == samples(spans) - samples(others)
    assert all(any(a <= start < stop <= b for a, b in spans) for start, stop in left)
    assert starts_in(spans, others).tolist() == [start in samples(others) for start, _ in spans]


def people(count, protocol):
    recordings = list(generated.recordings(count, bout=60))
    if protocol != "unseen_dataset":
        return generated.windowed(recordings)
    named = [replace(r, subject=f"{'abc'[int(r.subject) % 3]}:{r.subject}") for r in recordings]
    return generated.windowed(named, parts=("a", "b", "c"))


@pytest.mark.parametrize("protocol", PROTOCOLS.paths)
@settings(max_examples=12)
@given(
    st.integers(3, 7),
    st.integers(2, 7),
    st.sampled_from([None, 2, 4]),
    st.booleans(),
    st.integers(0, 99),
)
def test_an_inner_fold_trains_on_neither_its_group_nor_the_test(
    protocol, count, folds, groups, lone, seed
):
    data = people(count, protocol)
    splitting = {"folds": folds, "seed": seed, "lone": lone, "max_subjects": 1, "max_folds": 2}
    splitting |= {"adapt": "1s", "gap": "0.5s"}
    if protocol in SPLITTERS:
        splitter = f"sklearn.model_selection.{SPLITTERS[protocol]}"
        splitting |= {"splitter": splitter, "options": {"n_splits": 3}}
    method = TUNED | {"tune": TUNED["tune"] | {"groups": groups}}
    study = generated.study({"m": method}, protocols=[protocol], splitting=splitting, seeds=[seed])
    plan = plan_study(study, data)
    defaults = [planned.cell.fold for planned in plan.cells if planned.method == "m"]
    searches = [search for search in plan.searches if search.name == "m"]
    assert {search.protocol for search in searches} == {protocol}
    for outer, search in zip(defaults, searches, strict=True):
        side, tested = samples(outer.train, outer.validation), set(map(tuple, outer.test))
        refit, turns = search.refit({}).fold, []
        assert samples(refit.train) == samples(refit.validation) == side
        for inner in search.judge.inner:
            fitted, group = (inner.fold.train, inner.fold.validation), inner.validation.test
            assert samples(*fitted) | samples(group) <= side
            assert samples(*fitted).isdisjoint(samples(group))
            assert set(map(tuple, inner.fold.test[~inner.validates])) == tested
            assert tested.isdisjoint(map(tuple, np.concatenate([*fitted, group])))
            if protocol not in LEAKY:  # whose windows overlap their test by design
                assert samples(*fitted, group).isdisjoint(samples(outer.test))
            turns += set(inner.validation.test_units)
        assert len(turns) == len(set(turns)) >= 2


def test_every_training_person_validates_once():
    data = generated.windowed(generated.recordings(9, repetitions=1))
    for folds in (2, 4, 9):
        study = generated.study({"m": TUNED}, splitting={"folds": folds})
        for search in plan_study(study, data).searches:
            turns = [unit for inner in search.judge.inner for unit in inner.validation.test_units]
            assert sorted([*turns, *search.outer.fold.test_units]) == list("123456789")


def labelled(data):
    return set(np.flatnonzero(data.labels != UNLABELLED).tolist())


@pytest.mark.parametrize(
    "condition", [{"labels": "9s"}, {"labels": 0.2}, {"people": 3}, {"labels": "9s", "people": 3}]
)
def test_a_search_has_just_the_labels_and_people_that_its_default_has(condition):
    data = generated.windowed(generated.recordings(8))
    study = generated.study({"m": TUNED | {"condition": condition}}, splitting={"folds": 4})
    plan = plan_study(study, data)
    for default, search in zip(plan.cells, plan.searches, strict=True):
        allowed = default.cell.fit.allowed(data)
        budget = labelled(allowed.data) & samples(allowed.train, allowed.validation)
        assert len(budget) <= len(data.labels) * 3 / 8
        for params in ({}, {"window.length": 60}):  # a longer window would draw other stretches
            refit = search.refit(params).fit.allowed(data)
            assert labelled(refit.data) & samples(refit.train, refit.validation) == budget
            for cell, inner in zip(search.cells(params), search.judge.inner, strict=True):
                given, group = cell.fit.allowed(data), samples(inner.validation.test)
                assert labelled(given.data) & (samples(given.train) | group) == budget
                for side in inputs_of(cell.method, given)[2:]:
                    assert (side.sample_labels != UNLABELLED).sum() == len(budget - group)


def test_a_training_side_with_labels_in_one_place_is_refused():
    (part,) = generated.recordings(1)
    part.labels[100:-100] = UNLABELLED
    splitting = {"per_subject": True, "test": ["4"]}
    study = generated.study({"m": TUNED}, protocols=["fixed_split"], splitting=splitting)
    with pytest.raises(HarError, match="fold 0 has too little to tune on"):
        plan_study(study, generated.windowed([part]))
