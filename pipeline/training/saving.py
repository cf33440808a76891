"""A predictor as files. Nothing is pickled: arrays go in `.npz`, scikit-learn objects in skops."""

import io
import json
import sys
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pipeline.common.errors import HarError
from pipeline.common.files import read_versioned_json
from pipeline.common.saved_code import source_of
from pipeline.datasets.base import Description
from pipeline.decoders.base import Context
from pipeline.models.base import Estimator, FittedEstimator
from pipeline.models.scikit_learn import ScikitLearn
from pipeline.training.ensemble import AnyPredictor, EnsemblePredictor
from pipeline.training.estimators import estimator_bytes
from pipeline.training.method import Method
from pipeline.training.predictor import Predictor
from pipeline.training.probe import probe_arrays

FORMAT_VERSION = 1
FACTS, WEIGHTS, ESTIMATOR = "model.json", "weights.npz", "estimator.skops"
MLFLOW_FILE, DATA, CODE = "MLmodel", "data", "code"
FEATURES_CODE = "features"  # the folder of the source of the user's function
MEMBERS = "members"  # an ensemble's folder of saved models, and its name in place of a model's
WEARER = "wearer"  # begins the names of its arrays
CURE = "Copy the model's folder again, or train it anew."
Files = dict[str, bytes]


def arrays_as_bytes(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def weight_files(predictor: Predictor, arrays: Mapping[str, np.ndarray] = {}) -> Files:
    """What was learnt, with any further `arrays`."""
    files, arrays = Files(), dict(arrays)
    modules: dict[str, Any] = {"frontend": predictor.frontend}
    if isinstance(predictor.core, FittedEstimator):
        arrays["seen"] = predictor.core.seen
        state = predictor.core.state
        if isinstance(state, dict) and all(isinstance(v, np.ndarray) for v in state.values()):
            arrays |= {f"state.{name}": array for name, array in state.items()}
        elif state is not None:
            files[ESTIMATOR] = estimator_bytes(state, predictor.method.model)
    else:
        modules["network"] = predictor.core
    if predictor.wearer:
        modules[WEARER] = predictor.wearer
    for prefix, module in modules.items():
        for name, tensor in module.state_dict().items():
            arrays[f"{prefix}.{name}"] = tensor.cpu().contiguous().numpy()
    return files | {WEIGHTS: arrays_as_bytes(arrays)}


def _facts(settings: Mapping[str, Any], description: Description) -> Files:
    facts = {
        "format_version": FORMAT_VERSION,
        "method": settings,
        "description": description.model_dump(mode="json"),
    }
    return {FACTS: json.dumps(facts, indent=1).encode()}


def predictor_files(predictor: AnyPredictor, context: Context) -> Files:
    """A saved model's files. An ensemble's members are saved apart, each in a `member_folder`."""
    if isinstance(predictor, EnsemblePredictor):
        facts = _facts({"model": MEMBERS, "count": len(predictor.members)}, predictor.description)
        return facts | {WEIGHTS: arrays_as_bytes(context.arrays())}
    arrays = context.arrays() | probe_arrays(predictor)
    # The model may read these to build itself. What it started from, it needs no more.
    for key, file in predictor.method.attachments().items():
        if key not in predictor.method.warm_starts():
            arrays[f"file.{key}"] = np.frombuffer(file.archive, np.uint8)
    facts = _facts(predictor.method.settings(), predictor.description)
    return facts | weight_files(predictor, arrays)


def _wraps_functions(model: Estimator) -> bool:
    kind, name = type(model), "FunctionTransformer"
    if isinstance(model, ScikitLearn):
        return bool(model.code) or name in model.estimator
    if files := source_of(kind):
        return any(name.encode() in path.read_bytes() for path in files.values())
    return kind.__module__ == "__main__" and name in (
        *vars(sys.modules["__main__"]),
        *kind.fit.__code__.co_names,
    )


def check_saving(method: Method, description: Description) -> None:
    """Refuse a pipeline that could not be loaded, by fitting it on a few made-up windows.

    Whatever this misses is refused when the real fit is saved.
    """
    model = method.unpacked().model
    if not (isinstance(model, Estimator) and _wraps_functions(model)):
        return
    fitted, known = method.conditioned(description)
    shape = replace(fitted.shape(known), classes=2)
    inputs = np.random.default_rng(0).random((40, shape.length, len(shape.channels)), np.float32)
    try:
        with warnings.catch_warnings(action="ignore"):
            state = model.fit(inputs, np.arange(len(inputs)) % 2, shape, 0)
    except Exception:  # it needs real data
        return
    estimator_bytes(state, model)


def model_folder(folder: Path) -> Path:
    """Where the files are, which in MLflow's layout is one level down."""
    return folder / DATA if (folder / MLFLOW_FILE).is_file() else folder


def member_folder(folder: Path, number: int) -> Path:
    return folder / MEMBERS / str(number)


def member_folders(folder: Path) -> list[Path]:
    """The folders of a saved ensemble's members. Any other model has none."""
    settings = read_versioned_json(folder / FACTS, FORMAT_VERSION, CURE).get("method")
    if not isinstance(settings, dict) or settings.get("model") != MEMBERS:
        return []
    found = [member_folder(folder, n) for n, _ in enumerate(folder.glob(f"{MEMBERS}/*/{FACTS}"))]
    if not found or len(found) != settings.get("count"):
        raise HarError(f"{folder / MEMBERS} does not hold the members that {FACTS} counts. {CURE}")
    return found


def code_folder(folder: Path) -> Path:
    """Where a saved model's source is. In MLflow's layout it is beside `folder`."""
    return (folder.parent if (folder.parent / MLFLOW_FILE).is_file() else folder) / CODE


def read_arrays(source: Path | bytes) -> dict[str, np.ndarray]:
    with np.load(source if isinstance(source, Path) else io.BytesIO(source)) as stored:
        return dict(stored)


def part_of(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {k.split(".", 1)[1]: v for k, v in arrays.items() if k.startswith(f"{prefix}.")}


@dataclass(frozen=True)
class SavedModel:
    """A model's folder, read without importing the model."""

    settings: dict[str, Any]
    description: Description
    arrays: dict[str, np.ndarray]

    @classmethod
    def read(cls, folder: Path) -> "SavedModel":
        facts = read_versioned_json(folder / FACTS, FORMAT_VERSION, CURE)
        try:
            arrays = read_arrays(folder / WEIGHTS)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise HarError(f"{folder / WEIGHTS} is missing or damaged ({error}). {CURE}") from None
        try:
            return cls(dict(facts["method"]), Description(**facts["description"]), arrays)
        except (KeyError, TypeError, ValueError):
            raise HarError(f"{folder / FACTS} is damaged: it lacks some facts. {CURE}") from None

    @property
    def model_name(self) -> str:
        return str(self.settings.get("model", ""))

    def tensors(self, prefix: str) -> dict[str, torch.Tensor]:
        return {
            name: torch.from_numpy(array) for name, array in part_of(self.arrays, prefix).items()
        }
