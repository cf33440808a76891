"""The augmentation that any network's settings ask for."""

import inspect

from torch import nn

from pipeline.datasets.base import Description
from pipeline.models.base import DenseNetwork, Network
from pipeline.nn.augmentation import Amplify, Chain, Reorder, Rotate, Warp


def variation(model: Network, key: str, data: Description) -> nn.Module:
    match key:
        case "warp":
            return Warp(model.warp)
        case "gain":
            return Amplify(model.gain)
        case "reorder":
            return Reorder(data.null_index)
    return Rotate(data.channels, model.rotation_degrees)


def shared_augmenter(model: Network, data: Description) -> Chain:
    """For the keys that are on. One that a model declares itself is that model's to act on."""
    base = DenseNetwork if isinstance(model, DenseNetwork) else Network
    added = (kind for kind in type(model).__mro__ if kind not in base.__mro__)
    added_keys = {key for kind in added for key in inspect.get_annotations(kind)}
    return Chain(
        variation(model, key, data)
        for key in ("warp", "gain", "reorder", "rotation_degrees")
        if key in base.model_fields.keys() - added_keys
        and getattr(model, key) != base.model_fields[key].default
    )
