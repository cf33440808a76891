"""Training and labelling on one core, which is what a task holds. Data has MHEALTH's shape."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import torch
from torch.utils.flop_counter import FlopCounterMode

from benchmarks import plain
from benchmarks.timing import Result, Work, alternate, seconds
from pipeline.datasets.base import Description, axes
from pipeline.decoders.base import Context, Evidence
from pipeline.decoders.catalog import DECODERS
from pipeline.metrics.tally import Tally
from pipeline.models.base import Network, Unlabelled
from pipeline.models.dbn import Dbn
from pipeline.training.examples import training_examples, validation_examples
from pipeline.training.frontend import Frontend
from pipeline.training.hardware import Hardware
from pipeline.training.loop import Observer, train_network
from pipeline.training.parsing import parse_method
from pipeline.training.predictor import Predictor
from pipeline.windows.data import Windows

ROUNDS, STEPS, CLASSES = 5, 20, 12
DESCRIPTION = Description(
    title="Generated",
    rate_hz=32,
    channels=axes("acc", "", "", "abcdefghi") + axes("gyro", "", "", "abcdef"),
    classes=tuple("abcdefghijkl"),
)
SIGNAL = np.random.default_rng(0).standard_normal((12_000, 15), np.float32)
LABELS = (np.arange(len(SIGNAL)) // 100 % CLASSES).astype(np.int16)


@cache
def peak(precision: str) -> float:
    """This core's FLOP/s on a large matrix product."""
    matrix = torch.randn(1024, 1024).to(getattr(torch, precision))
    return 2 * 1024**3 / min(seconds(lambda: matrix @ matrix) for _ in range(8))


def _compared(theirs: Work, ours: Work, precision: str) -> Result:
    result = alternate(theirs, ours, ROUNDS, warm_up=True)
    with FlopCounterMode(display=False) as counter:
        ours()
    share = counter.get_total_flops() / result.seconds / peak(precision)
    return replace(result, note=f"{result.note}; {share:.0%} of the {precision} peak")


def _predictor(length: int, step: int, **settings: Any) -> Predictor:
    method = parse_method({"window": {"length": length, "step": step}, **settings}, DESCRIPTION)
    shape = method.shape(DESCRIPTION)
    assert isinstance(method.model, Network)
    return Predictor(method, DESCRIPTION, Frontend(method, shape), method.model.build(shape).eval())


def _training(
    model: str, length: int, batch: int, module: torch.nn.Module, precision: str
) -> Result:
    hardware = Hardware.choose(precision)
    training = {"max_steps": STEPS, "batch_size": batch, "checks": 1, "validation_windows": 1}
    predictor = _predictor(length, 3, model=model, training=training)
    starts = predictor.method.window.starts(len(SIGNAL))
    windows = replace(Windows.of(SIGNAL, starts, length), sample_labels=LABELS)
    examples = training_examples(predictor.method, windows, DESCRIPTION.rate_hz, 0)
    validation = validation_examples(
        predictor.method, replace(windows, spans=np.array([[0, length]]))
    )
    some = np.arange(0, len(examples.windows), 3)
    inputs, targets = map(torch.from_numpy, (examples.windows.gather(some), examples.targets(some)))
    return _compared(
        lambda: plain.train(module, inputs, targets, batch, STEPS, 1e-3),
        lambda: train_network(predictor, examples, validation, 0, hardware, Observer()),
        hardware.precision,
    )


def train_yang(precision: str) -> Result:
    return _training("yang_cnn", 30, 64, plain.yang(15, 30, CLASSES), precision)


def train_ha(precision: str) -> Result:
    return _training("ha_cnn", 60, 64, plain.Ha("pff", 9, 6, CLASSES), precision)


def train_fcn(precision: str) -> Result:
    return _training("fcn", 60, 10, plain.fcn(15, CLASSES), precision)


def _unlabelled(inputs: torch.Tensor, hardware: Hardware) -> Unlabelled:
    return Unlabelled(len(inputs), lambda index: inputs[index], 0, hardware.reduced)


def train_rbm(precision: str) -> Result:
    from sklearn.neural_network import BernoulliRBM

    inputs, hardware = torch.rand(75 * 60, 1000), Hardware.choose(precision)
    return _compared(
        lambda: BernoulliRBM(1000, batch_size=75, n_iter=1).fit(inputs.numpy()),
        lambda: Dbn(layers=1, width=1000, gaussian_epochs=1).pretrained(
            _unlabelled(inputs, hardware)
        ),
        hardware.precision,
    )


def dbn_grid(precision: str) -> Result:
    inputs, hardware = torch.randn(750, 303), Hardware.choose(precision)

    def ours() -> None:
        windows = _unlabelled(inputs, hardware)
        for layers in range(1, 6):
            Dbn(layers=layers, width=500, pretraining_steps=STEPS).pretrained(windows)

    return _compared(
        lambda: [plain.pretrain(inputs, n, 500, STEPS) for n in range(1, 6)],
        ours,
        hardware.precision,
    )


def _labelling(predictor: Predictor, length: int, step: int, samples: int) -> Result:
    module, signal = plain.yang(15, length, CLASSES), SIGNAL[:samples]
    windows = torch.from_numpy(signal).unfold(0, length, step).transpose(1, 2)
    return _compared(
        lambda: plain.predict(module, windows), lambda: predictor.evidence(signal), "float32"
    )


def label_windows() -> Result:
    return _labelling(_predictor(30, 3, model="yang_cnn"), 30, 3, len(SIGNAL))


def label_dense() -> Result:
    """Against the plain windowed CNN of Yang et al., on the 24 samples that Yao et al. give it."""
    return _labelling(_predictor(24, 1, model="fcn"), 24, 1, 4000)


def decode_growth() -> Result:
    """The slowest decoder's time for four million samples over one million. Linear is 4."""
    transitions = 0.9 * np.eye(CLASSES) + 0.1 / CLASSES
    context = Context(32, np.full(CLASSES, 1 / CLASSES), transitions)

    def timed(decode: Callable[..., np.ndarray], samples: int) -> float:
        truth, starts = np.arange(samples) // 100 % CLASSES, np.arange(0, samples - 29, 3)
        odds = np.random.default_rng(0).random((len(starts), CLASSES), np.float32)
        odds[np.arange(len(starts)), truth[starts]] += 0.7
        evidence = Evidence(starts, 30, odds / odds.sum(1, keepdims=True))
        return min(
            seconds(
                lambda: Tally.of_samples(
                    truth, decode(evidence, samples, context), CLASSES, 0
                ).metrics(0)
            )
            for _ in range(2)
        )

    times = {name: timed(DECODERS.load(name)().decode, 10**6) for name in DECODERS.paths}
    slowest = max(times, key=times.__getitem__)
    note = ", ".join(f"{name} {time:.2f} s" for name, time in times.items())
    return Result(
        timed(DECODERS.load(slowest)().decode, 4 * 10**6) / times[slowest], f"a million: {note}"
    )
