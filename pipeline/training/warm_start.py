"""Starting a network from a saved model's weights, as `init_from` asks. No saved code is run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.common.config import SettingError
from pipeline.common.errors import HarError
from pipeline.datasets.base import Description
from pipeline.datasets.size_check import TrainingSizes, mismatches
from pipeline.datasets.sizes import Size, sensors
from pipeline.datasets.units import MOTION, UNITS, axis_of, factor, unit_of
from pipeline.models.base import Network, Shape
from pipeline.training.frontend import Frontend
from pipeline.training.method import Method
from pipeline.training.saving import (
    FACTS,
    MEMBERS,
    SavedModel,
    member_folder,
    model_folder,
    part_of,
)

KEY = "init_from"


def _saved(path: Path) -> SavedModel:
    if not (model_folder(path) / FACTS).is_file():
        raise SettingError(KEY, "that is not a saved model's folder. `har train` makes one.")
    try:
        saved = SavedModel.read(model_folder(path))
    except HarError as error:
        raise SettingError(KEY, str(error)) from None
    if saved.model_name == MEMBERS:
        first = member_folder(model_folder(path), 0).relative_to(path)
        raise SettingError(KEY, f"that is an ensemble. Name one of its members, such as {first}.")
    return saved


def _shapes(model: Network, shape: Shape) -> dict[str, torch.Size]:
    with torch.random.fork_rng([]):
        return {name: value.shape for name, value in model.build(shape).state_dict().items()}


def _is_out_of_order(ours: Description, theirs: Description) -> bool:
    """Other names may stand in a channel's place, but not another axis or kind of sensor."""
    for channel, other in zip(ours.channels, theirs.channels, strict=True):
        is_moved = channel.name != other.name and channel.name in (c.name for c in theirs.channels)
        kinds, axes = {channel.modality, other.modality}, {axis_of(channel), axis_of(other)} - {""}
        if is_moved or len(axes) > 1 or (len(kinds) > 1 and kinds <= set(MOTION)):
            return True
    return False


def _factors(description: Description, saved: SavedModel) -> list[float | None]:
    """Each channel's factor from the data's unit to the saved model's. None if one is unknown."""
    pairs = zip(description.channels, saved.description.channels, strict=True)
    return [factor(unit_of(channel), unit_of(other)) for channel, other in pairs]


def _gain(description: Description, saved: SavedModel) -> Tensor | None:
    """To the units that the weights take. The saved model may itself have been converting."""
    gain = torch.tensor([ratio or 1.0 for ratio in _factors(description, saved)])
    gain *= saved.tensors("frontend").get("gain", 1.0)
    return None if torch.allclose(gain, torch.ones(())) else gain


def _check_sizes(description: Description, ours: TrainingSizes, saved: SavedModel) -> None:
    """Only where a unit is unknown: training can mend any other difference."""
    arrays, factors = part_of(saved.arrays, "frontend"), _factors(description, saved)
    sizes = arrays.get("sizes", np.zeros((len(factors), len(Size._fields))))
    trained = TrainingSizes(saved.description.channels, arrays["power"], sizes)
    seen = {}
    for sensor in sensors(trained.channels):
        if size := ours.stored_size(sensor):
            seen[sensor] = Size(*np.multiply(size, factors[sensor.columns[0]] or 1.0).tolist())
    is_known = [ratio is not None for ratio in factors]
    for found in mismatches(trained, seen, is_known):
        if not is_known[column := found.sensor.columns[0]]:
            source, target = found.likely_units(1.0)
            name = description.channels[column].modality
            raise SettingError(
                KEY,
                f"{found.described('those that the saved model was trained on')}. Convert the "
                f"dataset to its unit, as in `file_units: {{{name}: {source}}}` and "
                f"`units: {{{name}: {target}}}`.",
            )


def _weights(method: Method, description: Description, saved: SavedModel) -> dict[str, Tensor]:
    """The saved weights to load. The head is every tensor whose size follows the classes."""
    assert isinstance(method.model, Network)
    for key in ("features", "scaling"):
        if (theirs := saved.settings[key]) != getattr(method, key):
            raise SettingError(KEY, f"the saved model was fitted with `{key}: {theirs}`. Set that.")
    ours, theirs = ([c.name for c in d.channels] for d in (description, saved.description))
    if len(ours) != len(theirs) or _is_out_of_order(description, saved.description):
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


def _check_part_units(description: Description, saved: SavedModel) -> None:
    """A model's parts share one input, so it cannot be converted for one of them."""
    if (gain := _gain(description, saved)) is not None:
        column = int((gain - 1).abs().argmax())
        channel = description.channels[column]
        times = float(gain[column])
        wanted = next(
            (u for u in UNITS if np.isclose(factor(unit_of(channel), u) or 0, times)), "UNIT"
        )
        raise SettingError(
            KEY,
            f"the saved weights take {channel.name} in another unit. For a part of a model, "
            f"convert the dataset, as in `units: {{{channel.modality}: {wanted}}}`.",
        )


def check_warm_start(method: Method, description: Description) -> None:
    if saved := method.attachments().get(KEY):
        _weights(method, description, _saved(saved.unpacked()))
    for parent in method.parents().values():
        if KEY in parent.attachments() and method.scaling != "none":
            raise SettingError("scaling", "a part that has `init_from` needs `scaling: none`.")
        if isinstance(parent.model, Network):
            check_warm_start(parent, description)
        if named := parent.attachments().get(KEY):
            _check_part_units(description, _saved(named.unpacked()))


def started_from(method: Method) -> list[Description]:
    """The data of each saved model that it, or a part of it, starts from."""
    return [_saved(file.unpacked()).description for file in method.warm_starts().values()]


def warm_start(
    method: Method, description: Description, frontend: Frontend, module: nn.Module
) -> None:
    """The weights expect inputs scaled as they were, so the units and the scaling come too."""
    if (named := method.attachments().get(KEY)) is None:
        return
    saved = _saved(named.unpacked())
    module.load_state_dict(_weights(method, description, saved), strict=False)
    _check_sizes(description, frontend.trained, saved)
    if (gain := _gain(description, saved)) is not None:
        frontend.gain = gain.to(frontend.scale.device)
    scaling = saved.tensors("frontend")
    frontend.offset.copy_(scaling["offset"])
    frontend.scale.copy_(scaling["scale"])
