"""Refusing a built-in model that no machine could hold, before anything tries to build it."""

import re

import torch

from pipeline.common.code_graph import is_ours
from pipeline.common.config import SettingError, dotted
from pipeline.models.base import Encoder, Model, Network, Shape
from pipeline.models.dbn import Stack
from pipeline.models.scikit_learn import ScikitLearn

MOST_WEIGHTS, MOST_UNITS, MOST_LAYERS = 10**9, 100_000, 1_000
HARMLESS = 1024  # with no size above it, weights are not counted, which can take a second
LAYERS = re.compile(r"(layers|blocks|convolutions|depth|states|mixtures)$")
# These bound the time or the data that is used, and take no memory of their own.
NO_SIZE = re.compile(r"max_|min_|(steps|epochs|iterations|frames|batch|subsequence|length)$")


def is_built_in(model: Model) -> bool:
    return is_ours(type(model).__module__) and not isinstance(model, ScikitLearn)


def _sizes(model: Model) -> list[tuple[str, int]]:
    """By key. What the numbers of a user's own model mean is not known."""
    if not is_built_in(model):
        return []
    return [
        (key, size)
        for key, value in dotted(model.model_dump()).items()
        for size in (value if type(value) is tuple else [value])
        if type(size) is int and not NO_SIZE.search(key)
    ]


def check_sizes(model: Model) -> None:
    for key, size in _sizes(model):
        if size > (most := MOST_LAYERS if LAYERS.search(key) else MOST_UNITS):
            raise SettingError(key, f"{size:,} is over the limit of {most:,}.")


def _weights(model: Model, shape: Shape) -> int:
    if isinstance(model, Stack):  # whose width may be a multiple of its input's
        units = model.units(shape.size)
        return units * (shape.size + units * (model.layers - 1))
    if isinstance(model, Encoder) or all(size <= HARMLESS for _, size in _sizes(model)):
        return 0
    if not isinstance(model, Network):
        return sum(_weights(parent, shape) for parent in model.parents().values())
    with torch.device("meta"):  # where a tensor has a shape, and takes no memory
        return sum(tensor.numel() for tensor in model.build(shape).parameters())


def check_weights(model: Model, shape: Shape) -> None:
    """Sizes that are each within their limit still multiply."""
    if (count := _weights(model, shape)) > MOST_WEIGHTS:
        problem = f"it would have {count:,} weights, over the limit of {MOST_WEIGHTS:,}."
        raise SettingError("model", problem)
