"""No GPU runs these. torch's `meta` device stands in: it holds no values, so reading one fails."""

from collections import Counter
from contextlib import contextmanager
from itertools import starmap

import numpy as np
import pytest
import torch
from torch import nn
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from pipeline.models.base import Batch, Network, Unlabelled
from pipeline.models.catalog import MODELS, SELF_CONTAINED
from pipeline.models.dbn import Dbn
from pipeline.models.dilated import Dilated
from pipeline.models.mlp import Mlp
from pipeline.nn.augmentation import Chain
from pipeline.nn.features import FEATURES
from pipeline.training.batches import Batches
from pipeline.training.examples import training_examples
from pipeline.training.frontend import Frontend
from pipeline.training.hardware import Hardware
from pipeline.training.predictor import Predictor
from pipeline.training.stepper import Stepper
from tests.support import generated
from tests.support.methods import TINY

META, CPU = torch.device("meta"), torch.device("cpu")
DATA = generated.windowed()
TRAIN, DESCRIPTION = DATA.windows(DATA.recording_spans), DATA.manifest.description
NETWORKS = [name for name in SELF_CONTAINED if issubclass(MODELS.load(name), Network)]
# Those that torch refuses on CUDA in deterministic mode.
UNREPEATABLE = (
    *("upsample_linear1d_backward", "upsample_bilinear2d_backward", "nll_loss2d", "put", "histc"),
    *("_adaptive_avg_pool", "adaptive_max_pool", "reflection_pad", "grid_sampler", "max_unpool"),
)


class Watch(TorchDispatchMode):
    """Counts every operation, and those that touch an array on the host."""

    def __init__(self):
        super().__init__()
        self.seen, self.on_host = Counter(), Counter()

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result, name = operation(*args, **(kwargs or {})), operation.__name__.split(".")[0]
        tensors = [t for t in tree_leaves((args, kwargs, result)) if isinstance(t, torch.Tensor)]
        self.seen[name] += 1
        if any(tensor.is_cpu and tensor.ndim for tensor in tensors):
            self.on_host[name] += 1
        return result


@contextmanager
def nothing_on_the_host():
    with Watch() as watch:
        yield
    assert watch.seen
    assert not watch.on_host
    assert not [name for name in watch.seen if name.startswith(UNREPEATABLE)]


def batches(method, device, model=None):
    examples = training_examples(method, TRAIN, generated.RATE)
    source = Batches(examples, model or method.model, DESCRIPTION, 8, 0, device)
    return starmap(source.cut, source.drawn(range(300), np.random.default_rng(0)))


def test_the_watch_notices_a_list_used_as_an_index():
    values = torch.ones(4, 4, device=META)
    with pytest.raises(AssertionError), nothing_on_the_host():
        values[:, np.array([0, 2])]


@pytest.mark.parametrize("name", NETWORKS)
def test_a_step_needs_nothing_from_the_host_and_can_be_deterministic(name):
    varied = {"rotation_degrees": 10, "gain": 1.3, "warp": 1.2}
    method = generated.method(TINY[name], **varied, **({"reorder": True} if name == "fcn" else {}))
    shape, source = method.shape(DESCRIPTION), batches(method, META)
    module, frontend = method.model.build(shape).to(META), Frontend(method, shape).to(META)
    weights = torch.ones(3, device=META)
    stepper = Stepper(method.model, module, method.training, Hardware(META, "float32"))
    applied = []
    stepper.optimiser.step = lambda rate: applied.extend(p.grad for p in module.parameters())
    next(source)  # which sends the order of many steps
    with nothing_on_the_host():
        windows, *known = next(source)
        stepper.step(Batch(frontend(windows), *known, weights), 0.1)
    assert {gradient.device for gradient in applied} == {META}


@pytest.mark.parametrize("name", FEATURES)
def test_features_need_nothing_from_the_host(name):
    features, windows = FEATURES[name](24).to(META), torch.empty(8, 24, 6, device=META)
    with nothing_on_the_host():
        features(windows + 1)


def test_pretraining_does_no_more_on_the_host_for_more_steps():
    windows = torch.empty(900, 4, 2, device=META)

    def watched(steps):
        with Watch() as watch:
            model = Dbn(layers=1, width=4, pretraining_steps=steps)
            model.pretrained(Unlabelled(len(windows), lambda index: windows[index], seed=0))
        assert watch.seen["rand"] == steps
        return watch.on_host

    assert watched(2) == watched(12)


@pytest.mark.parametrize("name", ["mlp", "fcn"])
def test_batches_cut_on_the_device_equal_those_cut_in_numpy(name):
    method = generated.method(TINY[name])

    class InNumpy(type(method.model)):
        def augment(self, windows, targets, data, rng):
            return windows, targets

    ours, plain = list(batches(method, CPU)), list(batches(method, CPU, InNumpy()))
    torch.testing.assert_close(ours, plain, rtol=0, atol=0)


@pytest.mark.parametrize(("parent", "name"), [(Mlp, "mlp"), (Dilated, "dilated")])
def test_a_plug_in_s_numpy_hook_varies_each_batch_once(parent, name):
    given = []

    class Own(parent):
        def augment(self, windows, targets, data, rng):
            assert isinstance(windows, np.ndarray)
            windows, targets = super().augment(windows, targets, data, rng)
            given.append(windows + np.float32(rng.random()))
            return given[-1], targets

    windows, *_ = next(batches(generated.method(TINY[name]), CPU, Own()))
    np.testing.assert_array_equal(windows, *given)


class InNumpy(Mlp):
    def augment(self, windows, targets, data, rng):
        return windows, targets


class OnDevice(Mlp):
    def augmenter(self, data):
        return Chain()


@pytest.mark.parametrize("kind", [Mlp, InNumpy, OnDevice])
@pytest.mark.parametrize("key", ["rotation_degrees", "gain", "warp"])
def test_any_network_is_augmented_when_asked_whatever_its_hooks(kind, key):
    method = generated.method(TINY["mlp"])
    plain, varied = (next(batches(method, CPU, kind(**keys))) for keys in ({}, {key: 2}))
    assert not torch.allclose(plain[0], varied[0], atol=1e-3)
    torch.testing.assert_close(plain[1:], varied[1:])
    assert kind(**{key: 2}).model_dump() == kind().model_dump() | {key: 2}
    assert key not in kind().model_dump()


def test_a_plug_in_s_own_gain_is_not_taken_for_augmentation():
    class Own(Mlp):
        gain: float = 2

    method = generated.method(TINY["mlp"])
    torch.testing.assert_close(next(batches(method, CPU, Own())), next(batches(method, CPU)))


def test_a_gpu_labels_in_larger_batches(monkeypatch):
    method, sizes = generated.method(TINY["mlp"]), {}
    windows = TRAIN.take(np.zeros(10_000, int))
    monkeypatch.setattr(Predictor, "batch_probabilities", lambda self, w: np.full(len(w), len(w)))
    for device in (CPU, META):
        frontend = Frontend(method, method.shape(DESCRIPTION)).to(device)
        rows = Predictor(method, DESCRIPTION, frontend, nn.Identity()).probabilities(windows)
        assert len(rows) == len(windows)
        sizes[device] = rows[0]
    assert sizes[META] > 10 * sizes[CPU]


@pytest.mark.parametrize("kind", [nn.LSTM, nn.GRU])
def test_recurrent_layers_stay_in_float32_under_autocast(kind):
    layer, inputs, hardware = kind(4, 4), torch.randn(5, 2, 4).bfloat16(), Hardware(CPU, "bfloat16")
    expected = layer(inputs.float(), layer(inputs.float())[1])[0]
    with hardware.float32_recurrence(layer), hardware.autocast():
        assert torch.equal(layer(inputs, layer(inputs)[1])[0], expected)
    assert "forward" not in vars(layer)
