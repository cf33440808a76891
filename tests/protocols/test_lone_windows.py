from dataclasses import replace
from itertools import groupby

import pytest

from pipeline.protocols.base import Splitting, Unsuitable
from pipeline.protocols.lone_windows import lone_windows
from tests.support import generated


def test_it_agrees_with_a_plain_loop():
    data = generated.windowed(generated.recordings(subjects=5, bout=70), {"length": 24, "step": 5})
    labels = data.labels.copy()
    labels[100:130], labels[300:310] = -1, (labels[300] + 1) % 3
    data, expected = replace(data, labels=labels), []
    for entry, (start, stop) in zip(data.manifest.recordings, data.recording_spans, strict=True):
        for label, run in groupby(range(start, stop), labels.__getitem__):
            samples = list(run)
            expected += [(first, entry.subject) for first in samples[:-23:12] if label >= 0]
    folds = lone_windows(data, Splitting(folds=10))
    found = [pair for f in folds for pair in zip(f.test[:, 0].tolist(), f.test_units, strict=True)]
    assert sorted(found) == expected
    for fold in folds:
        sides = (fold.train, fold.validation, fold.test)
        people = [set(data.recording_at(side[:, 0])) for side in sides]
        assert sum(map(len, people)) == len(set.union(*people)) == 5
        assert all(len(set(labels[a:b])) == 1 for side in sides for a, b in side)
        assert not fold.sequential


def test_it_does_not_suit_activities_shorter_than_a_window():
    with pytest.raises(Unsuitable, match="one activity for 24 samples"):
        lone_windows(generated.windowed(generated.recordings(bout=10)), Splitting())
