"""Whether every built-in method works from fit to file on a GPU."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.datasets.base import Description
from pipeline.decoders.base import Context
from pipeline.models.catalog import MODELS, SELF_CONTAINED
from pipeline.training.fit import Fitted, fit
from pipeline.training.gpu_check import BATCH, DESCRIPTION, LENGTH, generated_windows
from pipeline.training.loading import load_predictor
from pipeline.training.method import Method
from pipeline.training.parsing import parse_method
from pipeline.training.saving import predictor_files

MOST_ERROR = 0.02  # between a GPU's probabilities and the CPU's, summed over the classes
BRIEF = {"pretraining_steps": 5, "frames": 500, "steps": 5, "iterations": 2, "kernels": 84}


def built_in_methods() -> dict[str, dict[str, Any]]:
    """Each at its default size, and briefly fitted."""
    methods: dict[str, dict[str, Any]] = {
        name: {"model": name}
        | {k: v for k, v in BRIEF.items() if k in MODELS.load(name).model_fields}
        for name in SELF_CONTAINED
    }
    members = {"trees": {"frames": 500}, "perceptron": {"frames": 500, "steps": 5}}
    methods["qda"]["features"] = "mean"
    methods["sklearn"] = {"model": "sklearn.linear_model.RidgeClassifier", "features": "mean"}
    methods["freeze_index"]["channel"] = DESCRIPTION.channels[0].name
    methods["blend"] |= members
    return methods | {"recommended": {"model": "blend", "network": None, **members}}


def _description(model: str) -> Description:
    two = {"classes": DESCRIPTION.classes[:2]}
    return DESCRIPTION.model_copy(update=two) if model == "freeze_index" else DESCRIPTION


def brief_method(settings: Mapping[str, Any], steps: int) -> Method:
    training = {"batch_size": BATCH, "max_steps": steps, "epochs": steps, "checks": 1}
    common = {"window": {"length": LENGTH, "step": 10}, "training": training}
    return parse_method(common | dict(settings), _description(settings["model"]))


def fit_generated(method: Method) -> Fitted:
    windows, data = generated_windows(), _description(method.model_name)
    windows = replace(windows, sample_labels=windows.sample_labels % len(data.classes))
    parents = {name: fit_generated(parent) for name, parent in method.parents().items()}
    return fit(method, data, windows, windows, 0, None, parents)


def round_trip(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Fit, label, save, and load on the CPU, where the labels must come out the same."""
    if lack := (method := brief_method(settings, 5)).lack():
        return {"skipped": lack}
    fitted, signal = fit_generated(method), generated_windows().signal
    classes = len(fitted.predictor.description.classes)
    context = Context(DESCRIPTION.rate_hz, np.ones(classes) / classes, np.eye(classes))
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in predictor_files(fitted.predictor, context).items():
            Path(scratch, name).write_bytes(content)
        again = load_predictor(Path(scratch))[0]
    there, here = (model.evidence(signal).probabilities for model in (fitted.predictor, again))
    error = float(np.abs(there - here).sum(1).mean())
    return {"device": fitted.facts.device, "error": error, "passed": error <= MOST_ERROR}
