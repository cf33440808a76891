"""Brief activities are kept, however long the recordings that a model was trained on."""

import json
from dataclasses import replace

import numpy as np
import onnxruntime
import pytest

from pipeline import api
from pipeline.datasets.base import Recording
from pipeline.decoders.base import Evidence
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.inputs import training_context
from pipeline.experiments.store import CellStore
from pipeline.protocols.base import Fold
from tests.support import generated
from tests.support.generated import CLASSES, NEIGHBOUR, RATE, TINY_CNN

TREES = {"model": "scale_trees", "frames": 600, "trees": 8}
LONG = 300 * RATE
BRIEF = np.repeat([0, 1, 0, 2, 1, 2, 0, 1], 5 * RATE)
FILES = [np.full(LONG, label) for label in (0, 1, 2, 0, 1, 2)]
LAYOUTS = {
    "a file for each activity": (FILES, False),
    "files that we join": (FILES, True),
    "one real change": ([*FILES, np.repeat([0, 1], LONG)], False),
    "a protocol of long bouts": ([np.concatenate(FILES)] * 4, False),
}


def dataset(layout):
    pieces, joined = LAYOUTS[layout]
    rng = np.random.default_rng(0)
    parts = (
        Recording(f"r{n}", "1", generated.signal_for(own, rng), own.astype(np.int16), CLASSES)
        for n, own in enumerate(pieces)
    )
    return generated.windowed(parts, joined=joined)


def decoded(decoder, context, step):
    """BRIEF, from a model that is always right, and never very sure."""
    starts = np.arange(0, len(BRIEF), step)
    evidence = Evidence(starts, step, np.where(np.eye(3)[BRIEF[starts]], 0.6, 0.2))
    return parse_decoder({"decoder": decoder}).decode(evidence, len(BRIEF), context)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("decoder", ["duration", "chosen"])
def test_a_stored_cell_keeps_bouts_of_five_seconds(decoder, layout, tmp_path):
    data = dataset(layout)
    spans = data.recording_spans
    fold = Fold("1", spans, spans[:1], np.array([[0, 100]]), ("1",))
    store = CellStore(tmp_path)
    store.put("key", run_cell(Cell(generated.method(TREES), fold, 0), data, keep_model=False))
    np.testing.assert_array_equal(decoded(decoder, store.evidence("key")[1], 1), BRIEF)


@pytest.mark.parametrize("layout", ["a file for each activity", "files that we join"])
@pytest.mark.parametrize("decoder", ["duration", "viterbi", "unordered"])
def test_a_model_of_windows_keeps_them_too(decoder, layout):
    data, method = dataset(layout), generated.method(NEIGHBOUR, window={"step": 10})
    context = training_context(data, data.recording_spans, method)
    np.testing.assert_array_equal(decoded(decoder, context, 10), BRIEF)


def test_the_hmm_does_not_learn_the_order_in_which_we_joined_files():
    data = dataset("files that we join")
    context = training_context(data, data.recording_spans, generated.method(NEIGHBOUR))
    assert context.transitions[0, 1] == context.transitions[0, 2]


@pytest.fixture(scope="module")
def files():
    rng = np.random.default_rng(0)
    signals = [generated.signal_for(labels, rng) for labels in FILES]
    channels = [channel.name for channel in generated.CHANNELS]
    return api.dataset(signals, FILES, rate_hz=RATE, subjects=list("aaabbb"), channels=channels)


@pytest.fixture(scope="module")
def model(files):
    return api.fit(TREES, files, window=generated.WINDOW, decoder="duration")


def test_an_export_gives_durations_in_windows(files, tmp_path):
    network = api.fit(TINY_CNN, files, window={"length": 24, "step": 10}, decoder="duration")
    api.export(network, tmp_path / "model.onnx")
    facts = onnxruntime.InferenceSession(tmp_path / "model.onnx").get_modelmeta()
    assert json.loads(facts.custom_metadata_map["durations"]) == [8 * RATE / 10] * 3


def test_a_saved_model_keeps_them_whole_and_in_a_stream(model, tmp_path, capsys):
    api.save_model(model, tmp_path / "model")
    loaded = api.load_model(tmp_path / "model")
    assert "earlier release" not in "".join(capsys.readouterr())
    signal, stream = generated.signal_for(BRIEF, np.random.default_rng(1)), api.Stream(loaded)
    streamed = np.concatenate([stream.feed(signal).codes, stream.finish().codes])
    for codes in (loaded.label(signal).codes, streamed):
        assert (codes == BRIEF).mean() > 0.9
        assert np.count_nonzero(np.diff(codes)) == 7


def test_an_earlier_releases_model_decodes_as_it_did_and_says_so(model, tmp_path, capsys):
    transitions = np.where(np.eye(3), 1 - 1 / LONG, 0.5 / LONG)
    context = replace(model.context, transitions=transitions, durations=None)
    api.save_model(replace(model, context=context), tmp_path / "model")
    loaded = api.load_model(tmp_path / "model")
    assert "expects an activity to last 300 s" in "".join(capsys.readouterr())
    assert len(set(decoded("duration", loaded.context, 1))) == 1


def test_unseen_peoples_bouts_in_motionsense(real_data, monkeypatch):
    """A small `recommended`, fitted on twelve people and tried on the other twelve."""
    monkeypatch.setenv("HAR_DATA_DIR", str(real_data("motionsense").parent))
    whole = api.load_dataset("motionsense")
    entries, size = whole.manifest.recordings, 250
    cuts = np.cumsum([entry.samples for entry in entries])[:-1]
    signals, classes = np.split(whole.signal, cuts), whole.labels[np.append(0, cuts)]
    people = np.array([int(entry.subject) for entry in entries])
    train = np.flatnonzero(people % 2)
    data = api.dataset(
        [signals[n] for n in train],
        [np.full(len(signals[n]), classes[n]) for n in train],
        rate_hz=50,
        subjects=people[train].tolist(),
        channels=[channel.name for channel in whole.description.channels],
    )
    small = {"trees": {"frames": 8000, "trees": 24}, "perceptron": {"frames": 8000, "steps": 400}}
    method = {"model": "blend", "network": None, **small}
    fitted = api.fit(method, data, window={"length": 50, "step": 12}, decoder="duration")
    rng, pieces, truth = np.random.default_rng(0), [], []
    for person in np.unique(people[people % 2 == 0]):
        for label in np.tile(rng.permutation(6), 3):
            signal = signals[rng.choice(np.flatnonzero((people == person) & (classes == label)))]
            start = rng.integers(len(signal) - size)
            pieces.append(signal[start : start + size])
            truth.append(label)
    codes = fitted.label(np.concatenate(pieces)).codes
    assert (codes == np.repeat(truth, size)).mean() >= 0.85
    assert 0.8 <= np.count_nonzero(np.diff(codes)) / np.count_nonzero(np.diff(truth)) <= 1.3
