"""Opening a saved predictor."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pipeline.common.attachments import Attachment
from pipeline.common.config import SettingError
from pipeline.common.errors import HarError
from pipeline.common.own_code import OwnFunction
from pipeline.common.registry import load_own
from pipeline.datasets.base import Description
from pipeline.decoders.base import Context
from pipeline.models.base import Estimator, FittedEstimator
from pipeline.models.catalog import MODELS
from pipeline.models.scale_perceptron import ScalePerceptron
from pipeline.nn.features import FEATURES
from pipeline.nn.wearer import Wearer
from pipeline.training.ensemble import AnyPredictor, ensemble_of
from pipeline.training.estimators import load_estimator
from pipeline.training.frontend import Frontend
from pipeline.training.method import Method
from pipeline.training.migration import saved_model_settings
from pipeline.training.parsing import parse_method
from pipeline.training.predictor import Predictor
from pipeline.training.probe import PROBE, answers_as_before, is_users
from pipeline.training.saving import (
    CURE,
    ESTIMATOR,
    FACTS,
    FEATURES_CODE,
    WEARER,
    WEIGHTS,
    SavedModel,
    code_folder,
    member_folders,
    part_of,
)

REDEFINED = (
    "If its class or anything that it uses has changed since, put that back or fit it again. All "
    "that a module learns or draws at random must be in its `state_dict`."
)


def personal_model(length: int) -> ScalePerceptron:
    """The small model that adapts to a wearer. Saved wearers need these sizes to stay."""
    sizes = {"scales": 2, "hidden": 64, "steps": 150, "frames": 3000}
    return ScalePerceptron.model_validate(sizes | {"test_subsequence": length, "hide_axes": 0})


def restore_predictor(
    method: Method,
    description: Description,
    arrays: Mapping[str, np.ndarray],
    estimator: Callable[[], Any],
) -> Predictor:
    """The opposite of `weight_files`. `estimator` opens the skops file, should there be one."""

    def restored(module: Any, prefix: str) -> Any:
        module.load_state_dict({k: torch.from_numpy(v) for k, v in part_of(arrays, prefix).items()})
        return module.eval()

    shape = method.shape(description)
    if isinstance(method.model, Estimator):
        state = part_of(arrays, "state") or (estimator() if len(arrays["seen"]) > 1 else None)
        core: Any = FittedEstimator(method.model, state, arrays["seen"], shape.classes)
    else:
        core = restored(method.model.build(shape), "network")  # type: ignore[attr-defined]
    predictor = Predictor(method, description, restored(Frontend(method, shape), "frontend"), core)
    if not part_of(arrays, WEARER):
        return predictor
    personal = personal_model(predictor.windowing.length).build(shape)
    return replace(predictor, wearer=restored(Wearer(personal, shape.classes), WEARER))


def _method(folder: Path, saved: SavedModel, known: Method | None) -> Method:
    """The saved method, built only from the source and files that were saved with it."""
    name, files = saved.model_name, part_of(saved.arrays, "file")
    settings = saved_model_settings(saved.settings)
    code = code_folder(folder)
    if known or code.is_dir():
        settings["model"] = type(known.model) if known else MODELS.load(name, "model", saved=code)
    if (features := settings.get("features", "raw")) not in FEATURES:
        if known:
            settings["features"] = known.own_features
        elif (source := folder / FEATURES_CODE).is_dir():
            settings["features"] = OwnFunction(features, "", load_own(features, "features", source))

    def read(written: Path, key: str) -> tuple[Path, Attachment | None]:
        if key not in files:
            return written, None
        content = Attachment(files[key].tobytes())
        return content.unpacked(), content

    return replace(parse_method(settings, saved.description, read), model_name=name)


def load_predictor(folder: Path, known: Method | None = None) -> tuple[Predictor, Context]:
    """If the caller has the method, its code is used, and none that the folder names."""
    saved = SavedModel.read(folder)
    description, arrays = saved.description, saved.arrays
    try:
        method = _method(folder, saved, known)
    except SettingError as error:
        raise HarError(f"{folder / FACTS}: {error.key}: {error.problem} {CURE}") from None
    if lack := method.lack():
        raise HarError(f"{folder} cannot be opened: {lack}")
    estimator = partial(load_estimator, folder / ESTIMATOR, CURE, method.model)
    try:
        predictor = restore_predictor(method, description, arrays, estimator)
        context = Context.from_arrays(description.rate_hz, arrays)
    except (RuntimeError, ValueError, LookupError) as error:
        cure = REDEFINED if is_users(method.model) else CURE
        raise HarError(f"{folder / WEIGHTS} does not fit {FACTS} ({error}). {cure}") from None
    if not answers_as_before(predictor, part_of(arrays, PROBE)):
        raise HarError(
            f"{method.model_name} gives other answers than the model that was fitted. {REDEFINED}"
        )
    return predictor, context


def load_any_predictor(folder: Path) -> tuple[AnyPredictor, Context]:
    if not (members := member_folders(folder)):
        return load_predictor(folder)
    saved = SavedModel.read(folder)
    try:
        context = Context.from_arrays(saved.description.rate_hz, saved.arrays)
    except KeyError as error:
        raise HarError(f"{folder / WEIGHTS} lacks {error}. {CURE}") from None
    return ensemble_of(load_predictor(member)[0] for member in members), context
