"""Refusing an argument of the wrong type, before it fails somewhere deep inside a call."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence, Sized
from functools import wraps
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel

from pipeline.common.config import ArgumentError

P = ParamSpec("P")
T = TypeVar("T")
# What may stand for an annotation. An array does for a list, and settings look at what it holds.
TAKEN: dict[Any, Any] = {Path: os.PathLike, int: Real, float: Real, Any: object, bool: object}
TAKEN |= {Sequence: Sized, Mapping: Sized | BaseModel}
WORDS = {
    "str": "text",
    "int": "a number",
    "float": "a number",
    "Path": "a path",
    "Sequence": "a list",
    "Mapping": "a dictionary",
    "Callable": "a function",
    "Data": "what api.dataset or api.load_dataset gives",
    "Labeller": "a model, as api.fit or api.load_model gives",
}


def _check(name: str, value: object, annotation: Any) -> None:
    is_union = get_origin(annotation) in (Union, UnionType)
    kinds = [get_origin(k) or k for k in (get_args(annotation) if is_union else [annotation])]
    is_single = isinstance(value, bytes) or getattr(value, "ndim", None) == 0
    possible = [kind for kind in kinds if not (is_single and kind in (Sequence, Mapping))]
    if not any(isinstance(value, TAKEN.get(kind, kind)) for kind in possible):
        words = (WORDS.get(k.__name__, k.__name__) for k in kinds if k is not NoneType)
        found = "None" if value is None else type(value).__name__
        raise ArgumentError(name, f"expected {' or '.join(words)}, not {found}.")


def checks_types(function: Callable[P, T]) -> Callable[P, T]:
    """Each named argument must be of the outermost type that its annotation gives."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*positional: P.args, **named: P.kwargs) -> T:
        for name, value in signature.bind(*positional, **named).arguments.items():
            _check(name, value, signature.parameters[name].annotation)
        return function(*positional, **named)

    return checked
