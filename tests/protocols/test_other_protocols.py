from dataclasses import replace

import numpy as np
import pytest

from pipeline.common.errors import HarError
from pipeline.experiments.plan import suitable_protocols
from pipeline.protocols.base import Splitting, Unsuitable
from pipeline.protocols.fixed import fixed_split
from pipeline.protocols.random_windows import random_windows
from tests.support import generated

DATA = generated.windowed()


def test_random_windows_deals_each_window_to_one_side_and_tests_it_once():
    tested = []
    for fold in random_windows(DATA, Splitting()):
        sides = [DATA.windows(spans).starts for spans in (fold.train, fold.validation, fold.test)]
        assert sorted(np.concatenate(sides)) == DATA.starts.tolist()
        assert np.isin(sides[2] + 12, sides[0]).any()  # the leak that it is there to show
        assert fold.test_units == tuple(str(r + 1) for r in DATA.recording_at(sides[2]))
        tested += sides[2].tolist()
    assert sorted(tested) == DATA.starts.tolist()


def test_a_publishers_split_is_kept_and_validation_comes_from_its_training_side():
    parts = [
        replace(r, split="test" if r.subject == "2" else "train") for r in generated.recordings()
    ]
    (fold,) = fixed_split(generated.windowed(parts), Splitting(validation_share=0.25))
    assert set(DATA.recording_at(fold.test[:, 0])) == {1}
    assert fold.train.tolist() == [[start, start + 1080] for start in (0, 2880, 4320)]
    assert fold.validation.tolist() == [[start, start + 360] for start in (1080, 3960, 5400)]


def test_named_repetitions_split_each_subject():
    folds = fixed_split(DATA, Splitting(per_subject=True, train=[1], validation=[2], test=[4]))
    assert [fold.subject for fold in folds] == ["1", "2", "3", "4"]
    sides = (folds[1].train, folds[1].validation, folds[1].test)
    assert [spans.tolist() for spans in sides] == [[[1440, 1800]], [[1800, 2160]], [[2520, 2880]]]


def test_a_split_that_names_nothing_in_the_data_is_refused():
    with pytest.raises(Unsuitable, match="test side"):
        fixed_split(DATA, Splitting(test=["nobody"]))


@pytest.mark.parametrize(
    ("splitting", "message"),
    [
        ({"test": [4, 44]}, r"`splitting.test`.*unknown subject '44'"),
        ({"test": [4], "train": [1, "tow"]}, r"`splitting.train`.*unknown subject 'tow'"),
        ({"test": [4], "validation": [9]}, r"`splitting.validation`.*unknown subject '9'"),
        ({"test": [4, 5], "per_subject": True}, "unknown repetition '5'"),
        ({"test": [4], "train": [1, 4]}, "'4' is in both `test` and `train`"),
    ],
)
def test_a_wrong_name_in_a_fixed_split_stops_the_study(splitting, message):
    with pytest.raises(HarError, match=message):
        suitable_protocols(DATA, {"fixed_split": Splitting(**splitting)})


def sides_of(fold):
    sides = fold.train, fold.validation, fold.test
    return [sorted({int(n) + 1 for n in DATA.recording_at(side[:, 0])}) for side in sides]


def test_a_subject_is_found_however_its_number_is_written():
    (fold,) = fixed_split(DATA, Splitting(validation=["01"], test=["2.0", 3]))
    assert sides_of(fold) == [[4], [1], [2, 3]]


def test_named_sides_hold_where_no_test_side_is_named():
    (fold,) = fixed_split(DATA, Splitting(train=[4], validation=[1]))
    assert sides_of(fold) == [[4], [1], [3]]
    parts = [
        replace(r, split="test" if r.subject == "2" else "train") for r in generated.recordings()
    ]
    (fold,) = fixed_split(generated.windowed(parts), Splitting(validation=[3]))
    assert sides_of(fold) == [[1, 4], [3], [2]]
