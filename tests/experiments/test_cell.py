from dataclasses import replace

import numpy as np
import pytest

from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.inputs import training_context
from pipeline.protocols.base import Splitting
from pipeline.protocols.catalog import PROTOCOLS
from tests.support import generated
from tests.support.generated import NEIGHBOUR, TINY_CNN

DATA = generated.windowed()


def cell(settings, protocol="unseen_subject", seed=0):
    fold = PROTOCOLS.load(protocol)(DATA, Splitting())[0]
    return Cell(generated.method(settings), fold, seed)


def with_other_test_data(data, fold):
    signal, labels = data.signal.copy(), data.labels.copy()
    for start, stop in fold.test:
        signal[start:stop] = 9 - 3 * signal[start:stop]
        labels[start:stop] = (labels[start:stop] + 1) % 3
    return replace(data, signal=signal, labels=labels)


@pytest.mark.parametrize("protocol", ["unseen_subject", "unseen_repetition"])
def test_changing_test_data_changes_no_weight_scaler_or_transition(protocol):
    subject = cell(TINY_CNN, protocol=protocol)
    before = run_cell(subject, DATA)
    after = run_cell(subject, with_other_test_data(DATA, subject.fold))
    assert before["model/weights.npz"] == after["model/weights.npz"]
    assert before["evidence.npz"] != after["evidence.npz"]


def test_a_cell_repeats_exactly_and_its_seed_matters():
    first, again, other = (
        run_cell(cell(TINY_CNN, seed=s), DATA)["evidence.npz"] for s in (0, 0, 1)
    )
    assert first == again != other


def test_the_key_follows_data_settings_fold_and_seed():
    keys = [
        cell(TINY_CNN).key(DATA),
        cell(TINY_CNN).key(generated.windowed(generated.recordings(seed=1))),
        cell(TINY_CNN | {"hidden": 17}).key(DATA),
        cell(TINY_CNN, protocol="unseen_repetition").key(DATA),
        cell(TINY_CNN, seed=1).key(DATA),
    ]
    assert len(set(keys)) == len(keys)
    assert cell(TINY_CNN | {"variant": "pff"}).key(DATA) == keys[0]  # the default, written out


def test_transitions_are_counted_within_training_spans():
    spans = DATA.recording_spans[:2]
    expected = np.ones((3, 3))
    for span in spans:
        labels = DATA.windows(span[None]).labels
        np.add.at(expected, (labels[:-1], labels[1:]), 1)
    context = training_context(DATA, spans, generated.method(NEIGHBOUR))
    np.testing.assert_allclose(context.transitions, expected / expected.sum(1, keepdims=True))
