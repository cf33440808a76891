"""Whether every built-in method works from fit to file on a GPU, and how many fits it gives."""

import multiprocessing
import tempfile
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import torch
from torch.nn.functional import cross_entropy
from torch.utils.data import DataLoader, TensorDataset

from pipeline.datasets.base import Description
from pipeline.decoders.base import Context
from pipeline.models.base import Network
from pipeline.models.catalog import MODELS
from pipeline.training.fit import Fitted, fit
from pipeline.training.gpu_check import BATCH, DESCRIPTION, LENGTH, generated_windows
from pipeline.training.hardware import Hardware
from pipeline.training.loading import load_predictor
from pipeline.training.method import Method
from pipeline.training.parsing import parse_method
from pipeline.training.saving import predictor_files

MOST_ERROR = 0.02  # between a GPU's probabilities and the CPU's, summed over the classes
BRIEF = {"pretraining_steps": 5, "frames": 500, "steps": 5, "iterations": 2, "kernels": 84}
TIMED = {"model": "ha_cnn", "variant": "pff"}
ON_ONE_GPU, MOST_CORES = 4, 32


def built_in_methods() -> dict[str, dict[str, Any]]:
    """Each at its default size, and briefly fitted."""
    methods: dict[str, dict[str, Any]] = {
        name: {"model": name}
        | {k: v for k, v in BRIEF.items() if k in MODELS.load(name).model_fields}
        for name in MODELS.paths
    }
    members = {"trees": {"frames": 500}, "perceptron": {"frames": 500, "steps": 5}}
    methods["qda"]["features"] = "mean"
    methods["freeze_index"]["channel"] = DESCRIPTION.channels[0].name
    methods["blend"] |= members
    return methods | {"recommended": {"model": "blend", "network": None, **members}}


def _description(model: str) -> Description:
    two = {"classes": DESCRIPTION.classes[:2]}
    return DESCRIPTION.model_copy(update=two) if model == "freeze_index" else DESCRIPTION


def _method(settings: Mapping[str, Any], steps: int) -> Method:
    training = {"batch_size": BATCH, "max_steps": steps, "epochs": steps, "checks": 1}
    common = {"window": {"length": LENGTH, "step": 10}, "training": training}
    return parse_method(common | dict(settings), _description(settings["model"]))


def _fitted(method: Method) -> Fitted:
    windows, data = generated_windows(), _description(method.model_name)
    windows = replace(windows, sample_labels=windows.sample_labels % len(data.classes))
    parents = {name: _fitted(own) for name, own in method.parents().items()}
    return fit(method, data, windows, windows, 0, None, parents)


def round_trip(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Fit, label, save, and load on the CPU, where the labels must come out the same."""
    if lack := (method := _method(settings, 5)).lack():
        return {"skipped": lack}
    fitted, signal = _fitted(method), generated_windows().signal
    classes = len(fitted.predictor.description.classes)
    context = Context(DESCRIPTION.rate_hz, np.ones(classes) / classes, np.eye(classes))
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in predictor_files(fitted.predictor, context).items():
            Path(scratch, name).write_bytes(content)
        again = load_predictor(Path(scratch))[0]
    there, here = (own.evidence(signal).probabilities for own in (fitted.predictor, again))
    error = float(np.abs(there - here).sum(1).mean())
    return {"device": fitted.facts.device, "error": error, "passed": error <= MOST_ERROR}


def _plain_seconds(gpu: Hardware, steps: int) -> float:
    """One fit as a script would do it: a DataLoader, stock Adam, and the same precision."""
    started, method, windows = time.perf_counter(), _method(TIMED, steps), generated_windows()
    assert isinstance(method.model, Network)
    module = method.model.build(method.shape(DESCRIPTION)).to(gpu.device)
    pairs = windows.gather(slice(None)), windows.labels.astype(np.int64)
    loader = DataLoader(TensorDataset(*map(torch.from_numpy, pairs)), BATCH, True, drop_last=True)
    optimiser, batches = (
        torch.optim.Adam(module.parameters()),
        (b for _ in range(steps) for b in loader),
    )
    for _, (inputs, targets) in zip(range(steps), batches, strict=False):
        with gpu.autocast():
            loss = cross_entropy(module(inputs.to(gpu.device)), targets.to(gpu.device))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    loss.item()  # which waits for the GPU
    return time.perf_counter() - started


def _our_seconds(on_gpu: bool, steps: int, barrier: Any) -> float:
    torch.set_num_threads(1)
    hardware = Hardware.choose() if on_gpu else Hardware.cpu()
    method = replace(_method(TIMED, steps), hardware=hardware)
    _fitted(replace(method, training=method.training.model_copy(update={"max_steps": 3})))
    barrier.wait(600)  # so that all are timed side by side, and none while it starts
    return _fitted(method).facts.seconds


def _at_once(count: int, on_gpu: bool, steps: int) -> float:
    spawning = multiprocessing.get_context("spawn")
    with spawning.Manager() as manager, ProcessPoolExecutor(count, spawning) as pool:
        barrier = manager.Barrier(count)
        fits = [pool.submit(_our_seconds, on_gpu, steps, barrier) for _ in range(count)]
        return sum(3600 / own.result() for own in fits)


def fits_an_hour(gpu: Hardware, steps: int, cores: int | None = None) -> dict[str, Any]:
    cores = cores or min(MOST_CORES, joblib.cpu_count())  # which heeds affinity and quotas
    _plain_seconds(gpu, 3)
    return {
        "method": TIMED | {"steps": steps, "batch_size": BATCH},
        "cores": cores,
        "plain PyTorch on the GPU, one at a time": 3600 / _plain_seconds(gpu, steps),
        "ours on the GPU": _at_once(min(ON_ONE_GPU, cores), True, steps),
        "ours on the cores": _at_once(cores, False, steps),
    }
