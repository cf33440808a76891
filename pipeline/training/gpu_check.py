"""Whether each network gives on a GPU what it gives on the CPU, and how much faster it trains."""

import time
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from pydantic import create_model
from torch import Tensor, nn

from pipeline.common.errors import HarError
from pipeline.datasets.base import Description, axes
from pipeline.models.base import Network, Unlabelled
from pipeline.models.catalog import MODELS, SELF_CONTAINED
from pipeline.nn.turns import side_by_side
from pipeline.training.examples import training_examples, validation_examples
from pipeline.training.frontend import Frontend
from pipeline.training.hardware import Hardware, gpu_problem
from pipeline.training.loop import Observer, train_network
from pipeline.training.method import Method
from pipeline.training.parsing import parse_method
from pipeline.training.predictor import Predictor
from pipeline.windows.data import Windows

# The largest error that is put down to rounding, as a share of the CPU's result.
OUTPUTS, GRADIENTS, REDUCED_OUTPUTS = 1e-3, 2e-2, 1e-1
LENGTH, BATCH, SAMPLES = 60, 32, 4000
GPU_STEPS = 10  # for each that is timed on the CPU, so that recording a graph counts for little
DESCRIPTION = Description(
    title="Generated",
    rate_hz=50,
    channels=axes("acc", "wrist", "g") + axes("gyro", "wrist", "rad/s"),
    classes=tuple("abcdefgh"),
)


@dataclass(frozen=True)
class Check:
    output_error: float  # in float32
    gradient_error: float
    reduced_error: float  # of the outputs, in the precision that training uses
    repeats: bool  # deterministic trainings end with the same weights, however they are run
    cpu_seconds: float  # for a step
    gpu_seconds: float

    @property
    def agrees(self) -> bool:
        return (
            self.output_error <= OUTPUTS
            and self.gradient_error <= GRADIENTS
            and self.reduced_error <= REDUCED_OUTPUTS
        )


def generated_windows() -> Windows:
    signal = np.random.default_rng(0).standard_normal((SAMPLES, 6), np.float32)
    windows = Windows.of(signal, np.arange(0, SAMPLES - LENGTH, 10), LENGTH)
    return replace(windows, sample_labels=(np.arange(SAMPLES) // 100 % 8).astype(np.int16))


def _built(method: Method) -> nn.Module:
    assert isinstance(method.model, Network)
    torch.manual_seed(0)
    return method.model.build(method.shape(DESCRIPTION))


def _pass(module: nn.Module, inputs: Tensor, hardware: Hardware) -> tuple[Tensor, Tensor]:
    """The outputs, and the gradient of all weights, on the CPU."""
    module = deepcopy(module).to(hardware.device).train()
    with hardware.float32_recurrence(module), hardware.autocast():
        outputs = module(inputs.to(hardware.device)).float()
    outputs.square().mean().backward()
    gradients = [p.grad.flatten() for p in module.parameters() if p.grad is not None]
    return outputs.detach().cpu(), torch.cat(gradients).cpu()


def _errors(method: Method, gpu: Hardware) -> list[float]:
    # Devices draw different random numbers, so nothing may be dropped.
    dropouts = {key: 0.0 for key in type(method.model).model_fields if key.endswith("dropout")}
    module = _built(replace(method, model=method.model.model_copy(update=dropouts)))
    frontend = Frontend(method, method.shape(DESCRIPTION))
    inputs = frontend(torch.from_numpy(generated_windows().gather(slice(BATCH))))
    outputs, gradients = _pass(module, inputs, Hardware(torch.device("cpu"), "float32"))
    with torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
        full = _pass(module, inputs, replace(gpu, precision="float32"))
    pairs = zip((*full, _pass(module, inputs, gpu)[0]), (outputs, gradients, outputs), strict=True)
    return [((found - expected).norm() / expected.norm()).item() for found, expected in pairs]


def _trained(method: Method, hardware: Hardware, steps: int, repeatable: bool) -> tuple[Any, float]:
    """The weights after some steps, and the seconds that each took once warm."""
    changes = {"max_steps": 2 * steps, "epochs": 2 * steps, "checks": 2, "validation_windows": 1}
    method = replace(method, training=method.training.model_copy(update=changes))
    module, windows = _built(method).to(hardware.device), generated_windows()
    frontend = Frontend(method, method.shape(DESCRIPTION)).to(hardware.device)
    predictor, clock = Predictor(method, DESCRIPTION, frontend, module), []
    examples = training_examples(method, windows, DESCRIPTION.rate_hz)
    validation = validation_examples(method, replace(windows, spans=np.array([[0, LENGTH]])))
    inputs = Unlabelled(
        len(windows), lambda index: predictor.inputs(windows.gather(index)), 0, hardware.reduced
    )
    observer = Observer(lambda point, state: clock.append(time.perf_counter()))
    assert isinstance(method.model, Network)
    with hardware.deterministic(repeatable), hardware.float32_recurrence(module):
        method.model.pretrain(module, inputs)
        train_network(predictor, examples, validation, 0, hardware, observer)
    return torch.cat([p.flatten() for p in module.parameters()]), (clock[1] - clock[0]) / steps


def _repeats(method: Method, gpu: Hardware) -> bool:
    """Step by step, as a CUDA graph, and beside another fit."""
    # A graph holds its rate in float32, which must not round it.
    exact = method.training.model_copy(update={"schedule": "constant", "learning_rate": 2**-10})
    method, kind = replace(method, training=exact), type(method.model)
    # A subclass is not replayed unless it asks to be.
    stepwise = replace(method, model=create_model("Stepwise", __base__=kind)(**dict(method.model)))
    train = partial(_trained, hardware=gpu, steps=4, repeatable=True)
    first, *others = train(stepwise), train(method)
    if gpu.device.type == "cuda":
        others += side_by_side([partial(train, method)] * 2)
    return all(torch.equal(first[0], weights) for weights, _ in others)


def check_network(settings: Mapping[str, Any], gpu: Hardware, steps: int) -> Check:
    common = {"window": {"length": LENGTH, "step": 10}, "training": {"batch_size": BATCH}}
    method = parse_method(common | dict(settings), DESCRIPTION)
    cpu = Hardware.cpu()
    outputs, gradients, reduced = _errors(method, gpu)
    on_cpu = _trained(method, cpu, steps, repeatable=False)[1]
    longer = GPU_STEPS if gpu.device.type == "cuda" else 1
    on_gpu = _trained(method, gpu, longer * steps, repeatable=False)[1]
    return Check(outputs, gradients, reduced, _repeats(method, gpu), on_cpu, on_gpu)


def built_in_networks() -> dict[str, dict[str, Any]]:
    """Each at its default size."""
    names = [name for name in SELF_CONTAINED if issubclass(MODELS.load(name), Network)]
    networks: dict[str, dict[str, Any]] = {name: {"model": name} for name in names}
    networks["dbn"]["pretraining_steps"] = 5
    return networks


def usable_gpu() -> Hardware:
    if problem := gpu_problem():
        raise HarError(
            f"there is no GPU to check: {problem}. Networks will train on the CPU. To use an "
            "NVIDIA GPU, install a CUDA build of torch that suits the GPU and its driver."
        )
    return Hardware.choose()


def network_row(settings: Mapping[str, Any], gpu: Hardware, steps: int) -> dict[str, Any]:
    check = check_network(settings, gpu, steps)
    return asdict(check) | {"agrees": check.agrees, "passed": check.agrees and check.repeats}
