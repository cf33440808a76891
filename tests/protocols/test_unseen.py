from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.protocols.base import Splitting, Unsuitable
from pipeline.protocols.unseen import unseen_repetition, unseen_subject
from tests.support import generated


def samples(windows):
    return {start + offset for start in windows.starts for offset in range(windows.length)}


def covered(spans):
    return [sample for start, stop in spans for sample in range(start, stop)]


@given(
    st.sampled_from([unseen_subject, unseen_repetition]),
    st.integers(2, 5),
    st.integers(1, 5),
    st.sampled_from([2, 3, "all"]),
    st.integers(0, 9),
)
def test_sides_share_no_sample_and_each_is_tested_once(protocol, subjects, reps, folds, seed):
    parts = generated.recordings(subjects, reps, bout=20)
    data = generated.windowed(parts, {"length": 6, "step": 2})
    tested = []
    for fold in protocol(data, Splitting(folds=folds, seed=seed)):
        train, validation = (
            samples(data.windows(fold.train)),
            samples(data.windows(fold.validation)),
        )
        assert train
        assert validation
        assert not train & set(covered(fold.validation) + covered(fold.test))
        assert not validation & set(covered(fold.test))
        tested += covered(fold.test)
    assert sorted(tested) == list(range(len(data.signal)))


def test_validation_subjects_are_unseen_too():
    data = generated.windowed(generated.recordings(subjects=6))
    for fold in unseen_subject(data, Splitting(folds=3)):
        sides = [set(data.recording_at(s[:, 0])) for s in (fold.train, fold.validation, fold.test)]
        assert sorted(subject for side in sides for subject in side) == list(range(6))


def test_repetitions_are_held_out_whole_within_one_subject():
    data = generated.windowed()
    for fold in unseen_repetition(data, Splitting(folds="all")):
        spans = np.concatenate([fold.train, fold.validation, fold.test])
        assert set(data.recording_at(spans[:, 0])) == {int(fold.subject) - 1}
        assert (spans % 360 == 0).all()


def test_a_subject_without_labels_serves_only_for_training():
    *labelled, last = generated.recordings()
    data = generated.windowed([*labelled, replace(last, labels=np.full_like(last.labels, -1))])
    for fold in unseen_subject(data, Splitting()):
        assert data.recording_spans[-1].tolist() in fold.train.tolist()


def test_one_subject_cannot_be_held_out():
    with pytest.raises(Unsuitable, match="two subjects"):
        unseen_subject(generated.windowed(generated.recordings(subjects=1)), Splitting())
