"""Training and labelling on one core, which is what a task holds. Data has MHEALTH's shape."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median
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
from pipeline.models.base import Network, Shape, Unlabelled
from pipeline.models.dbn import Dbn
from pipeline.training.examples import training_examples, validation_examples
from pipeline.training.frontend import Frontend
from pipeline.training.hardware import Hardware, keep_freed_memory
from pipeline.training.loop import Observer, train_network
from pipeline.training.parsing import parse_method
from pipeline.training.predictor import Predictor
from pipeline.windows.data import Windows

ROUNDS, STEPS, CLASSES = 5, 20, 12
DESCRIPTION = Description(
    title="Generated",
    rate_hz=32,
    channels=(
        *(axis for place in ("chest", "ankle", "wrist") for axis in axes("acc", place, "")),
        *(axis for place in ("ankle", "wrist") for axis in axes("gyro", place, "")),
    ),
    classes=tuple("abcdefghijkl"),
)
SIGNAL = np.random.default_rng(0).standard_normal((12_000, 15), np.float32)
LABELS = (np.arange(len(SIGNAL)) // 100 % CLASSES).astype(np.int16)


# The model, its window, its batch size, and its plain form.
NETWORKS: dict[str, tuple[str, int, int, Callable[[Shape], torch.nn.Module]]] = {
    "yang": ("yang_cnn", 30, 64, lambda shape: plain.yang(15, 30, CLASSES)),
    "ha": ("ha_cnn", 60, 64, lambda shape: plain.Ha("pff", 9, 6, CLASSES)),
    "fcn": ("fcn", 60, 10, lambda shape: plain.fcn(15, CLASSES)),
    "dilated": ("dilated", 60, 16, plain.Dilated),
}


def _compared(theirs: Work, ours: Work) -> Result:
    keep_freed_memory()  # training does this to the whole process, so both sides get it
    return alternate(theirs, ours, ROUNDS, warm_up=True, clock=time.process_time)


def _predictor(length: int, step: int, **settings: Any) -> Predictor:
    method = parse_method({"window": {"length": length, "step": step}, **settings}, DESCRIPTION)
    shape = method.shape(DESCRIPTION)
    assert isinstance(method.model, Network)
    return Predictor(method, DESCRIPTION, Frontend(method, shape), method.model.build(shape).eval())


def _training(network: str, precision: str) -> tuple[Work, Work]:
    """The plain loop and ours, which each take the same number of steps."""
    model, length, batch, build = NETWORKS[network]
    hardware = Hardware.choose(precision)
    training = {"max_steps": STEPS, "batch_size": batch, "checks": 1, "validation_windows": 1}
    predictor = _predictor(length, 3, model=model, training=training)
    method = predictor.method
    windows = Windows.of(SIGNAL, method.window.starts(len(SIGNAL)), length)
    windows = replace(windows, sample_labels=LABELS)
    examples = training_examples(method, windows, DESCRIPTION.rate_hz)
    validation = validation_examples(method, replace(windows, spans=np.array([[0, length]])))
    some = np.arange(0, len(examples.windows), 3)
    inputs, targets = map(torch.from_numpy, (examples.windows.gather(some), examples.targets(some)))
    module, augment = build(method.shape(DESCRIPTION)), method.model.augmenter(DESCRIPTION)
    return (
        lambda: plain.train(module, inputs, targets, batch, STEPS, 1e-3, precision, augment),
        lambda: train_network(predictor, examples, validation, 0, hardware, Observer()),
    )


def train(network: str, precision: str) -> Result:
    result = _compared(*_training(network, precision))
    return replace(result, note=f"{result.note}, both in {Hardware.choose(precision).precision}")


def bfloat16_gain(network: str) -> Result:
    """Our float32 steps against our bfloat16 steps."""
    if not Hardware.choose().reduced:
        return Result(math.nan, "this CPU has no bfloat16")
    return _compared(_training(network, "float32")[1], _training(network, "bfloat16")[1])


def peak(network: str) -> Result:
    """A float32 step's share of the core's speed on a large matrix product.

    The operations are the plain network's, so that work which a fast path adds earns nothing.
    """
    (theirs, ours), matrix = _training(network, "float32"), torch.randn(1024, 1024)
    with FlopCounterMode(display=False) as counter:
        theirs()
    ours()
    rates = []
    for _ in range(ROUNDS):
        product = min(seconds(lambda: matrix @ matrix, time.process_time) for _ in range(4))
        rates.append(
            (counter.get_total_flops() / seconds(ours, time.process_time), 2**31 / product)
        )
    mine, most = (median(side) / 1e9 for side in zip(*rates, strict=True))
    return Result(median(a / b for a, b in rates), f"{mine:.0f} of {most:.0f} GFLOP/s")


def _pretraining(inputs: torch.Tensor, depths: range, width: int, precision: str) -> Result:
    def ours() -> None:
        reduced = Hardware.choose(precision).reduced
        windows = Unlabelled(len(inputs), lambda index: inputs[index], 0, reduced)
        # Each layer is a fit of its own, which every deeper network takes as a parent.
        Dbn(layers=max(depths), width=width, pretraining_steps=5 * STEPS).pretrained(windows)

    return _compared(
        lambda: [plain.pretrain(inputs, n, width, 5 * STEPS, precision) for n in depths], ours
    )


def train_rbm(precision: str) -> Result:
    return _pretraining(torch.rand(1500, 1000), range(1, 2), 1000, precision)


def dbn_grid(precision: str) -> Result:
    return _pretraining(torch.randn(750, 303), range(1, 6), 500, precision)


def _labelling(predictor: Predictor, length: int, step: int, samples: int) -> Result:
    module, signal = plain.yang(15, length, CLASSES), SIGNAL[:samples]
    windows = torch.from_numpy(signal).unfold(0, length, step).transpose(1, 2)
    return _compared(lambda: plain.predict(module, windows), lambda: predictor.evidence(signal))


def label_windows() -> Result:
    return _labelling(_predictor(30, 3, model="yang_cnn"), 30, 3, len(SIGNAL))


def fcn_against_yang() -> Result:
    """Two models: our FCN, and Yang's plain CNN on the 24 samples that Yao et al. give it."""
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
