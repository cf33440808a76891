"""A predictor as files. Nothing is pickled: arrays go in `.npz`, scikit-learn objects in skops."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline.decoders.base import Context
from pipeline.training.predictor import FittedEstimator, Predictor

FORMAT_VERSION = 1
FACTS, WEIGHTS, ESTIMATOR = "model.json", "weights.npz", "estimator.skops"
Files = dict[str, bytes]


def arrays_as_bytes(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def predictor_files(predictor: Predictor, context: Context) -> Files:
    facts = {
        "format_version": FORMAT_VERSION,
        "method": predictor.method.settings(),
        "description": predictor.description.model_dump(mode="json"),
    }
    files = {FACTS: json.dumps(facts, indent=1).encode()}
    arrays = {"priors": context.priors, "transitions": context.transitions}
    modules: dict[str, Any] = {"frontend": predictor.frontend}
    if isinstance(predictor.core, FittedEstimator):
        arrays["seen"] = predictor.core.seen
        state = predictor.core.state
        if isinstance(state, dict) and all(isinstance(v, np.ndarray) for v in state.values()):
            arrays |= {f"state.{name}": array for name, array in state.items()}
        elif state is not None:
            import skops.io

            files[ESTIMATOR] = skops.io.dumps(state)
    else:
        modules["network"] = predictor.core
    for prefix, module in modules.items():
        for name, tensor in module.state_dict().items():
            arrays[f"{prefix}.{name}"] = tensor.cpu().contiguous().numpy()
    return files | {WEIGHTS: arrays_as_bytes(arrays)}
