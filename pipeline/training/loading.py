"""Opening a saved predictor."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pipeline.datasets.base import Description
from pipeline.decoders.base import Context
from pipeline.errors import HarError
from pipeline.files import read_versioned_json
from pipeline.models.base import Estimator, Network
from pipeline.training.frontend import Frontend
from pipeline.training.parsing import parse_method
from pipeline.training.predictor import FittedEstimator, Predictor
from pipeline.training.saving import ESTIMATOR, FACTS, FORMAT_VERSION, WEIGHTS

CURE = "Copy the model's folder again, or train it anew."


def load_predictor(folder: Path) -> tuple[Predictor, Context]:
    facts = read_versioned_json(folder / FACTS, FORMAT_VERSION, CURE)
    description = Description.model_validate(facts["description"])
    method = parse_method(facts["method"], description)
    try:
        with np.load(folder / WEIGHTS) as stored:
            arrays = dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise HarError(f"{folder / WEIGHTS} is missing or damaged ({error}). {CURE}") from None

    def part(prefix: str) -> dict[str, np.ndarray]:
        return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

    def restored(module: Any, prefix: str) -> Any:
        module.load_state_dict({k: torch.from_numpy(v) for k, v in part(prefix).items()})
        return module.eval()

    shape = method.shape(description)
    if isinstance(method.model, Network):
        core = restored(method.model.build(shape), "network.")
    else:
        assert isinstance(method.model, Estimator)
        state = part("state.") or _load_estimator(folder / ESTIMATOR, len(arrays["seen"]))
        core = FittedEstimator(method.model, state, arrays["seen"], shape.classes)
    predictor = Predictor(method, description, restored(Frontend(method, shape), "frontend."), core)
    return predictor, Context(description.rate_hz, arrays["priors"], arrays["transitions"])


def _load_estimator(path: Path, classes_seen: int) -> Any:
    if classes_seen < 2:
        return None
    import skops.io

    if not path.is_file():
        raise HarError(f"{path} is missing. {CURE}")
    kinds = skops.io.get_untrusted_types(file=path)
    foreign = [kind for kind in kinds if not kind.startswith(("sklearn.", "numpy."))]
    if foreign:
        raise HarError(f"{path} holds a {foreign[0]}, which is not safe to open. {CURE}")
    return skops.io.load(path, trusted=kinds)
