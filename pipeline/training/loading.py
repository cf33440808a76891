"""Opening a saved predictor."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pipeline.config import merged
from pipeline.datasets.base import Description
from pipeline.decoders.base import Context
from pipeline.errors import HarError
from pipeline.files import read_versioned_json
from pipeline.models.base import Dense, Estimator, Network
from pipeline.training.estimators import load_estimator
from pipeline.training.frontend import Frontend
from pipeline.training.parsing import parse_method
from pipeline.training.predictor import FittedEstimator, Predictor
from pipeline.training.saving import ESTIMATOR, FACTS, FORMAT_VERSION, WEIGHTS

CURE = "Copy the model's folder again, or train it anew."
# What a model was, if it was saved before it had these settings.
FORMERLY: dict[str, dict[str, Any]] = {
    "tiny_har": {"layout": "transformer"},
    "scale_trees": {"relations": False},
    "blend": {"trees": {"relations": False}, "perceptron": None, "pool": "product"},
}


def load_predictor(folder: Path) -> tuple[Predictor, Context]:
    facts = read_versioned_json(folder / FACTS, FORMAT_VERSION, CURE)
    description = Description.model_validate(facts["description"])
    settings = merged(FORMERLY.get(facts["method"].get("model"), {}), facts["method"])
    method = parse_method(settings, description)
    try:
        with np.load(folder / WEIGHTS) as stored:
            arrays = dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise HarError(f"{folder / WEIGHTS} is missing or damaged ({error}). {CURE}") from None

    def part(prefix: str) -> dict[str, np.ndarray]:
        return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

    def restored(module: Any, prefix: str) -> Any:
        try:
            module.load_state_dict({k: torch.from_numpy(v) for k, v in part(prefix).items()})
        except (RuntimeError, ValueError, LookupError) as error:
            raise HarError(f"{folder / WEIGHTS} does not fit {FACTS} ({error}). {CURE}") from None
        return module.eval()

    shape = method.shape(description)
    if isinstance(method.model, Network | Dense):
        core = restored(method.model.build(shape), "network.")
    else:
        assert isinstance(method.model, Estimator)
        state = part("state.") or None
        if state is None and len(arrays["seen"]) > 1:
            state = load_estimator(folder / ESTIMATOR, CURE)
        core = FittedEstimator(method.model, state, arrays["seen"], shape.classes)
    predictor = Predictor(method, description, restored(Frontend(method, shape), "frontend."), core)
    return predictor, Context(description.rate_hz, arrays["priors"], arrays["transitions"])
