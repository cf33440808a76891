"""What an encoder is given, what freezing it means, and how often it runs."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import torch
from torch import nn

from pipeline import api
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.config import SettingError
from pipeline.conditions.sensors import as_tested
from pipeline.datasets.base import axes
from pipeline.experiments.claims import Claim
from pipeline.experiments.estimate import estimate_seconds
from pipeline.experiments.keys import lineage
from pipeline.experiments.plan import plan_study
from pipeline.experiments.run import outline
from pipeline.experiments.store import Store
from pipeline.models.base import Encoder
from pipeline.project import planning
from pipeline.report.opening import headline_tables
from pipeline.report.write import write_report
from pipeline.results.results import Results
from pipeline.tracking.connection import import_mlflow
from pipeline.tracking.pyfunc import write_model
from pipeline.training.parsing import parse_method
from tests.support import generated, running
from tests.support.methods import downloaded

QUICK = {"max_steps": 40, "checks": 2, "batch_size": 16, "learning_rate": 0.02}
PARTS = list(generated.recordings(repetitions=2))
DATA = generated.windowed(PARTS)
BODY = axes("acc", "wrist", "m/s²") + axes("gyro", "wrist", "rad/s") + axes("acc", "ankle", "mg")
GIVEN = []  # every batch that a `Small` module has been given in this process


class Layers(nn.Module):
    def __init__(self, shape):
        super().__init__()
        self.shape = shape
        convolution = nn.Conv1d(len(shape.channels), 8, 3)
        self.layers = nn.Sequential(convolution, nn.BatchNorm1d(8), nn.ReLU(), nn.Dropout(0.2))

    def forward(self, windows):
        if not torch.compiler.is_exporting():
            GIVEN.append(windows)
        return self.layers(windows.transpose(1, 2)).mean(2)


class Small(Encoder):
    log: str = ""  # a file that counts windows across processes

    def load(self, shape):
        with torch.random.fork_rng([]):
            torch.manual_seed(1)
            module = Layers(shape)
        if self.log:
            module.register_forward_hook(self.count)
        return module

    def count(self, module, inputs, outputs):
        kind = "frozen" if self.frozen else "tuned"
        with Path(self.log).open("a") as file:
            file.write(f"{kind}\n" * len(outputs))


class Unseeded(Encoder):
    def load(self, shape):
        return Layers(shape)


def given_to(encoder, windows, channels=BODY, rate_hz=50):
    data = generated.description(channels=channels, rate_hz=rate_hz)
    window = {"length": windows.shape[1], "step": 1}
    method = parse_method({"model": encoder, "window": window}, data)
    module = method.model.build(method.shape(data))
    module(torch.as_tensor(windows, dtype=torch.float32))
    return GIVEN[-1].numpy(), module.body.encoder.shape


def wave(hz, rate_hz, samples):
    return np.sin(2 * np.pi * hz * np.arange(samples) / rate_hz)[None, :, None]


def test_it_gets_its_rate_and_units_on_each_accelerometer_and_nothing_aliases():
    motion = 1 + 0.5 * wave(2, 50, 250) + 0.5 * wave(22, 50, 250)
    sizes = np.repeat([9.80665, 7, 2000], 3) * np.tile([1, -1, 0.5], 3)
    encoder = Small(rate_hz=30, units={"acc": "g"}, channels=["acc"])
    given, shape = given_to(encoder, motion * sizes)
    expected = (1 + 0.5 * wave(2, 30, 150)) * np.array([[[1, -1, 0.5]], [[2, -2, 1]]])
    np.testing.assert_allclose(given[:, 10:-10], expected[:, 10:-10], atol=0.01)
    assert (shape.length, shape.rate_hz, [c.unit for c in shape.channels]) == (150, 30, ["g"] * 3)


def test_a_fit_gives_it_the_same_values_unscaled():
    GIVEN.clear()
    study = generated.study({"m": {"model": Small(units={"acc": "mg"}), "training": QUICK}})
    predictor = running.fitted(plan_study(study, DATA).cells[0].cell, DATA).predictor
    predictor.batch_probabilities(window := DATA.signal[None, :24].copy())
    np.testing.assert_allclose(GIVEN[-1], window * np.repeat([1000, 1], 3), rtol=1e-6)


@pytest.mark.parametrize(
    ("channels", "groups"),
    [
        (None, [list(range(9))]),
        (1, [[n] for n in range(9)]),
        (3, [[0, 1, 2], [3, 4, 5], [6, 7, 8]]),
        (6, [list(range(6))]),
        (9, [list(range(9))]),
        ("gyro", [[3, 4, 5]]),
        (["acc_z", "acc_x"], [[2, 0], [8, 6]]),
        (["ankle_acc", "wrist_gyro"], [[6, 7, 8, 3, 4, 5]]),
    ],
)
def test_it_runs_on_each_group_of_channels_that_fits(channels, groups):
    given, _ = given_to(Small(channels=channels), np.ones((1, 8, 1)) * np.arange(9))
    assert given[:, 0].tolist() == groups


def test_a_length_alone_stretches_the_window():
    given, shape = given_to(Small(length=200), wave(2, 50, 100).repeat(9, 2))
    np.testing.assert_allclose(given[:, 20:-20, :1], wave(2, 100, 200)[:, 20:-20], atol=0.01)
    assert shape.rate_hz == 100


@pytest.mark.parametrize("length", [150, "5s"])
def test_a_length_and_a_rate_set_the_window(length):
    method = generated.method({"model": Small(rate_hz=30, length=length)})
    assert (method.window.length, method.window.step) == (100, 12)
    method.model.build(method.shape(generated.description()))
    assert GIVEN[-1].shape == (1, 150, 6)


@pytest.mark.parametrize(
    ("settings", "channels", "problem"),
    [
        ({"units": {"acc": "g"}}, axes("acc", "wrist", ""), "wrist_acc_x is in no stated unit"),
        ({"units": {"acc": "g"}}, axes("other", "wrist", "g"), "known to be that"),
        ({"channels": 4}, BODY, "no sensor or device has that many"),
        ({"channels": ["mag"]}, BODY, "mag"),
        ({"scaling": "standard"}, BODY, "scaling: an encoder takes"),
        ({"features": "spectrum"}, BODY, "features: an encoder takes"),
    ],
)
def test_what_it_cannot_be_given_is_refused(settings, channels, problem):
    written = {"model": Small, "window": generated.WINDOW} | settings
    with pytest.raises(SettingError, match=problem):
        parse_method(written, generated.description(channels=channels))


def fit(encoder, **settings):
    data = generated.as_data(PARTS)
    return api.fit(encoder, data, window=generated.WINDOW, training=QUICK | settings)


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize("frozen", [True, False])
def test_only_a_frozen_encoder_keeps_its_weights_and_statistics(frozen, precision):
    model = fit(Small(frozen=frozen), weight_decay=0.1, precision=precision)
    assert (
        model.predict(PARTS[0].signal) == np.array(generated.CLASSES)[PARTS[0].labels]
    ).mean() > 0.85
    module = model.predictor.core
    before = Small().load(module.body.encoder.shape).state_dict()
    kept = {torch.equal(v, before[k]) for k, v in module.body.encoder.state_dict().items()}
    assert kept == {frozen}
    windows = torch.from_numpy(DATA.signal[:240].reshape(10, 24, 6))
    assert torch.equal(module.train()(windows), module(windows)) == frozen  # no dropout


def test_one_that_was_fine_tuned_is_frozen_on_data_in_another_unit(tmp_path):
    def data(unit, size):
        channels = axes("acc", "wrist", unit) + axes("gyro", "wrist", "rad/s")
        signals = [part.signal * np.repeat([size, 1], 3) for part in PARTS]
        labels = [part.labels for part in PARTS]
        return api.dataset(signals, labels, list("abcd"), rate_hz=20, channels=channels)

    settings = {"window": generated.WINDOW, "training": QUICK, "units": {"acc": "m/s²"}}
    api.save_model(first := api.fit(Small, data("g", 1), **settings), tmp_path / "first")
    warm = Small(frozen=True, init_from=tmp_path / "first")
    second, window = api.fit(warm, data("mg", 1000), **settings), DATA.signal[None, :24]
    features = [
        own.core.features(own.inputs((window * np.repeat([size, 1], 3)).astype(np.float32)))
        for own, size in ((first.predictor, 1), (second.predictor, 1000))
    ]
    torch.testing.assert_close(*features, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("frozen", [True, False])
def test_its_own_space_never_asks_for_a_second_pass(frozen):
    method = {"model": Small(frozen=frozen), "tune": True}
    corners = generated.study({"m": method}).methods["m_tuned"].corners
    assert {corner.model.frozen for corner in corners} == {True, frozen}
    assert len({key for c in corners for p in c.parents().values() for key in lineage(p)}) == 1


def test_a_frozen_encoder_runs_once_for_all_folds_seeds_budgets_and_heads(tmp_path):
    frozen = {"model": Small(frozen=True), "training": QUICK}
    methods = {
        "all": frozen,
        "few": frozen | {"condition": {"labels": "4s", "people": 2}},
        "other_head": frozen | {"levels": True, "training": QUICK | {"learning_rate": 0.01}},
    }
    study = replace(generated.study(methods, seeds=[0, 1]), keep_models="none")
    GIVEN.clear()
    result = running.run(study, DATA, tmp_path)
    assert len(result.cells) == 12
    assert sum(len(batch) for batch in GIVEN if batch.any()) == len(DATA.starts)
    assert len(list((tmp_path / "fits").iterdir())) == 1
    GIVEN.clear()
    running.run(replace(study, seeds=(2,)), DATA, tmp_path)
    assert not any(batch.any() for batch in GIVEN)  # zeros only show the width of its output


@pytest.mark.parametrize("condition", [{}, {"test_channels": ["acc"]}, {"rate_hz": 10}])
def test_stored_outputs_are_those_of_the_saved_model(condition, tmp_path):
    method = {"model": Unseeded(frozen=True), "training": QUICK, "condition": condition}
    study = generated.study({"m": method}, seeds=[3])
    running.run(study, DATA, tmp_path)
    planned, cells = plan_study(study, DATA).cells[0], Store(tmp_path).cells
    fold, description = planned.cell.fold, DATA.manifest.description
    shown = as_tested(
        DATA.windows(fold.test), planned.cell.method.condition, description, fold.train
    )
    again = api.load_model(cells.model(planned.key)).predictor
    found = again.evidence(shown.signal[slice(*shown.spans[0])]).probabilities
    np.testing.assert_allclose(found, cells.evidence(planned.key)[0][0].probabilities, atol=1e-4)


def test_frozen_is_tuned_and_its_trials_share_one_pass(tmp_path, cluster):
    tune = {"trials": 3, "groups": 2, "space": {"frozen": [False, True]}}
    method = {"model": Small(log=str(tmp_path / "log")), "training": QUICK, "tune": tune}
    study = replace(generated.study({"m": method}), keep_models="none")
    result = running.run(study, DATA, tmp_path, cluster)
    trials = [trial for search in result.searches for trial in search.trials]
    assert any(trial.params.get("frozen") and trial.state == "finished" for trial in trials)
    counts = Counter((tmp_path / "log").read_text().split())
    assert len(DATA.starts) <= counts["frozen"] < 1.2 * len(DATA.starts) < counts["tuned"]


def test_testing_on_its_pretraining_data_is_marked_and_judges_no_claim(tmp_path):
    methods = {
        "saw": {"model": Small(frozen=True, pretrained_on=["Generated"]), "training": QUICK},
        "clean": {"model": Small(frozen=True, pretrained_on=["hapt"]), "training": QUICK},
        "near": generated.NEIGHBOUR,
    }
    result = running.run(generated.study(methods), DATA, tmp_path)
    claims = [Claim(text=name, better=name, worse=["near"]) for name in ("saw", "clean")]
    results, mark = (
        Results([result], claims={result.study: claims}),
        "leaky: pretrained on this data",
    )
    assert results.summary.leak.tolist() == [mark, "", ""]
    assert f"saw ({mark})" in str(list(headline_tables(results)))
    write_report(tmp_path / "report", results)
    page = (tmp_path / "report/report.html").read_text()
    assert f"saw ({mark})" in page
    assert "clean (leaky" not in page
    assert results.verdicts().dropna(subset="effect").claim.unique().tolist() == ["clean"]


@pytest.mark.parametrize(
    ("seen", "changes", "leaky"),
    [
        ("watch", {"title": "Smartwatch shoulder exercises"}, True),
        ("hospital", {}, False),
        ("b", {"parts": ("a", "b")}, True),
        ("c", {"parts": ("a", "b")}, False),
    ],
)
def test_its_pretraining_data_is_known_under_another_name_or_as_a_part(seen, changes, leaky):
    parts = [
        replace(p, subject=f"{part}:{p.subject}") for p, part in zip(PARTS, "aabb", strict=True)
    ]
    data, study = (
        generated.windowed(parts, **changes),
        generated.study({"m": {"model": Small(pretrained_on=seen)}}),
    )
    assert (
        outline(study, plan_study(study, data), data, "").methods["m"].pretrained_on_test == leaky
    )


def test_a_plan_counts_the_pass_once(tmp_path):
    methods = {name: {"model": Small(frozen=True, levels=name == "a")} for name in "ab"}
    plan = plan_study(generated.study(methods, seeds=[0, 1]), DATA)
    (found,) = planning._pretraining("s", plan, DATA, Store(tmp_path), set())
    assert (found.work.method, found.work.total) == ("a (encoding)", 1)
    assert min(found.work.seconds, estimate_seconds(plan.cells[0].cell, DATA)) > 0


class Branching(nn.Module):
    def forward(self, windows):
        return windows.mean(1) if windows.sum() > 0 else windows.amax(1)


class Masking(nn.Module):
    def forward(self, windows):  # as Chronos-2 masks its groups
        return torch.einsum("bc,bt->bct", windows[:, 0] > 0, windows[:, :, 0])


class Unexportable(Encoder):
    branches: bool

    def load(self, shape):
        return Branching() if self.branches else Masking()


@pytest.mark.slow
@pytest.mark.parametrize("branches", [True, False])
def test_one_that_onnx_cannot_hold_says_so(branches, tmp_path):
    with pytest.raises(api.HarError, match="ONNX cannot hold"):
        api.export(fit(Unexportable(branches=branches)), tmp_path / "model.onnx")


def assert_usable(model, signal, folder):
    """Saved, streamed, served by MLflow and exported, it answers as it did."""
    expected = model.predict(signal)
    api.save_model(model, folder / "saved")
    stream = api.Stream(api.load_model(folder / "saved"))
    parts = [*map(stream.feed, np.array_split(signal, 7)), stream.finish()]
    assert np.concatenate([part.names for part in parts]).tolist() == expected.tolist()
    write_model(folder / "logged", folder / "saved", model.description, {"decoder": "average"})
    frame = pd.DataFrame(signal, columns=[c.name for c in model.description.channels])
    served = import_mlflow().pyfunc.load_model(str(folder / "logged")).predict(frame)
    assert served["label"].tolist() == expected.tolist()
    api.export(model, folder / "model.onnx")
    length = model.predictor.windowing.length
    windows = signal[: 3 * length].reshape(3, length, -1)
    (found,) = onnxruntime.InferenceSession(folder / "model.onnx").run(None, {"windows": windows})
    np.testing.assert_allclose(found, model.predictor.batch_probabilities(windows), atol=1e-3)


STAND_IN = """
from torch import nn

def harnet5():
    model = nn.Module()
    layers = nn.Conv1d(3, 8, 5), nn.BatchNorm1d(8), nn.ReLU(), nn.AvgPool1d(146)
    model.feature_extractor = nn.Sequential(*layers)
    model.classifier = nn.Linear(8, 2)
    return model
"""


@pytest.mark.slow
def test_the_harnet_example_on_a_stand_in(tmp_path, monkeypatch):
    monkeypatch.chdir(SOURCE_ROOT)
    (tmp_path / "hubconf.py").write_text(STAND_IN)
    theirs = torch.hub.load(str(tmp_path), "harnet5", source="local")
    torch.save(nn.DataParallel(theirs).state_dict(), tmp_path / "mtl_5_best.mdl")
    method = {"model": "examples/harnet.py:HarNet", "length": "5s", "frozen": True}
    method |= {"repository": str(tmp_path), "weights": tmp_path / "mtl_5_best.mdl"}
    signals, labels = [9.8 * p.signal for p in PARTS], [p.labels for p in PARTS]
    channels = axes("acc", "wrist", "m/s²") + axes("gyro", "wrist", "rad/s")
    data = api.dataset(signals, labels, list("abcd"), rate_hz=20, channels=channels)
    model = api.fit(method, data, window=generated.WINDOW, training=QUICK)
    ours = model.predictor.core.body.encoder.extractor.state_dict()
    assert all(torch.equal(ours[k], v) for k, v in theirs.feature_extractor.state_dict().items())
    (tmp_path / "mtl_5_best.mdl").unlink()  # the saved model has its own copy
    assert_usable(model, signals[0], tmp_path)


TINY_CHRONOS = {"model": "chronos", "name": "amazon/chronos-bolt-tiny"}


@pytest.mark.slow
@pytest.mark.parametrize("settings", [TINY_CHRONOS, {"model": "tspulse"}], ids=["bolt", "tspulse"])
def test_a_real_model_is_pinned_learns_and_is_usable(settings, tmp_path):
    downloaded(settings)
    model = fit(settings | {"frozen": True}, learning_rate=0.001)
    signal, labels = PARTS[0].signal[:360], np.array(generated.CLASSES)[PARTS[0].labels[:360]]
    assert (model.predict(signal) == labels).mean() > 0.85
    assert_usable(model, signal, tmp_path)
    saved = json.loads((tmp_path / "saved/model.json").read_text())["method"]
    assert len(saved["revision"]) == 40
    assert model.predictor.method.model.extra in (tmp_path / "logged/requirements.txt").read_text()


@pytest.mark.slow
def test_chronos_gives_its_makers_embedding_by_name_or_from_a_folder(tmp_path):
    method, module = downloaded(TINY_CHRONOS)
    from chronos import BaseChronosPipeline
    from huggingface_hub import constants

    assert constants.HF_HUB_DISABLE_TELEMETRY
    theirs = BaseChronosPipeline.from_pretrained(method.model.name, revision=method.model.revision)
    windows = torch.from_numpy(DATA.signal[:48].reshape(2, 24, 6))
    expected = torch.stack([theirs.embed(window.T)[0].mean(1).flatten() for window in windows])
    torch.testing.assert_close(module.eval().body(windows), expected, atol=1e-4, rtol=1e-4)
    module.train()(windows).sum().backward()
    assert all(p.grad is not None for p in module.body.encoder.model.encoder.block.parameters())

    theirs.model.save_pretrained(tmp_path / "copy")
    copied, module = downloaded({"model": "chronos", "folder": tmp_path / "copy"})
    torch.testing.assert_close(module.eval().body(windows), expected, atol=1e-4, rtol=1e-4)
    (tmp_path / "copy/config.json").write_text("{}")
    edited = generated.method({"model": "chronos", "folder": tmp_path / "copy"})
    other = generated.method(TINY_CHRONOS | {"revision": "0" * 40})
    assert len({key for each in (method, other, copied, edited) for key in lineage(each)}) == 4
    with pytest.raises(SettingError, match="folder: that is no Chronos model"):
        edited.model.build(edited.shape(generated.description()))
