"""Starting a network from a saved model's weights, as `init_from` asks. No saved code is run."""

from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor, nn

from pipeline.config import SettingError
from pipeline.datasets.base import Description
from pipeline.errors import HarError
from pipeline.models.base import Network, Shape
from pipeline.training.frontend import Frontend
from pipeline.training.method import Method
from pipeline.training.saving import FACTS, SavedModel, model_folder

KEY = "init_from"


def _saved(path: Path) -> SavedModel:
    if not (model_folder(path) / FACTS).is_file():
        raise SettingError(KEY, "that is not a saved model's folder. `har train` makes one.")
    try:
        return SavedModel.read(model_folder(path))
    except HarError as error:
        raise SettingError(KEY, str(error)) from None


def _shapes(model: Network, shape: Shape) -> dict[str, torch.Size]:
    with torch.random.fork_rng([]):
        return {name: value.shape for name, value in model.build(shape).state_dict().items()}


def _weights(method: Method, description: Description, saved: SavedModel) -> dict[str, Tensor]:
    """Those to take. The head is whatever has a size that follows the number of classes."""
    assert isinstance(method.model, Network)
    for key in ("features", "scaling"):
        if (theirs := saved.settings[key]) != getattr(method, key):
            raise SettingError(KEY, f"the saved model was fitted with `{key}: {theirs}`. Set that.")
    ours, theirs = ([c.name for c in d.channels] for d in (description, saved.description))
    if len(ours) != len(theirs) or (ours != theirs and set(ours) == set(theirs)):
        raise SettingError(
            KEY,
            f"the saved model takes {', '.join(theirs)}, and the data has {', '.join(ours)}. "
            "Give the data as many channels, in the same order.",
        )
    shape, weights = method.shape(description), saved.tensors("network")
    wanted = _shapes(method.model, shape)
    head: set[str] = set()
    if saved.description.classes != description.classes:
        other = _shapes(method.model, replace(shape, classes=shape.classes + 1))
        head = {name for name in wanted if wanted[name] != other.get(name)}
    for name in sorted({*wanted, *weights} - head):
        found = weights[name].shape if name in weights else None
        if found != wanted.get(name):
            sizes = (list(s) if s is not None else "absent" for s in (found, wanted.get(name)))
            raise SettingError(
                KEY,
                "the saved model is another network: its {} is {}, and here it is {}. Give this "
                "one the same model, settings and window.".format(name, *sizes),
            )
    return {name: weights[name] for name in wanted if name not in head}


def check_warm_start(method: Method, description: Description) -> None:
    if saved := method.attachments().get(KEY):
        _weights(method, description, _saved(saved.unpacked()))
    for parent in method.parents().values():
        if KEY in parent.attachments() and method.scaling != "none":
            raise SettingError("scaling", "a part that has `init_from` needs `scaling: none`.")
        if isinstance(parent.model, Network):
            check_warm_start(parent, description)


def started_from(method: Method) -> list[Description]:
    """The data of each saved model that it, or a part of it, starts from."""
    files = (file for key, file in method.attachments().items() if key.split(".")[-1] == KEY)
    return [_saved(file.unpacked()).description for file in files]


def warm_start(
    method: Method, description: Description, frontend: Frontend, module: nn.Module
) -> None:
    """The weights expect inputs scaled as they were, so the scaling comes too."""
    if (named := method.attachments().get(KEY)) is None:
        return
    saved = _saved(named.unpacked())
    module.load_state_dict(_weights(method, description, saved), strict=False)
    scaling = saved.tensors("frontend")
    frontend.offset.copy_(scaling["offset"])
    frontend.scale.copy_(scaling["scale"])
