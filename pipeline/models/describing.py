"""A model's keys, defaults and meanings, as YAML that can be pasted under `methods`."""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from pipeline.common.config import SettingError, parse
from pipeline.datasets.base import Description, axes
from pipeline.models.base import Model
from pipeline.models.base.network import space_of
from pipeline.models.catalog import METHODS, MODELS
from pipeline.models.scikit_learn import scikit_learn_model

WIDTH = 100
USUAL_DATA = Description(title="", rate_hz=50, channels=axes("acc", "wrist", "g"))


def meanings(kind: type[BaseModel]) -> dict[str, str]:
    """Each field's description, or else the docstring after it, in this class or in a base."""
    found = {}
    for base in reversed([base for base in kind.__mro__ if getattr(base, "model_fields", None)]):
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0]
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                    found[key] = text
    return {key: f.description or found.get(key, "") for key, f in kind.model_fields.items()}


def _comment(text: str, indent: str = "") -> list[str]:
    start = f"{indent}# "
    return textwrap.wrap(
        " ".join(text.split()), WIDTH, initial_indent=start, subsequent_indent=start
    )


def _as_text(value: Any) -> str:
    return json.dumps(to_jsonable_python(value, fallback=repr))


def _keys(kind: type[BaseModel], values: dict[str, Any], indent: str = "") -> Iterator[str]:
    """`values` take the place of the class's defaults."""
    for key, meaning in meanings(kind).items():
        field = kind.model_fields[key]
        if get_origin(field.annotation) is Literal:
            meaning += f" One of {', '.join(map(str, get_args(field.annotation)))}."
        yield from _comment(meaning, indent)
        value = values.get(key, field.get_default(call_default_factory=True))
        if key not in values and field.is_required():
            yield f"{indent}{key}:  # required"
        elif isinstance(value, BaseModel):
            yield f"{indent}{key}:"
            yield from _keys(type(value), dict(value), f"{indent}  ")
        else:
            yield f"{indent}{key}: {_as_text(value)}"


def _summary(kind: type) -> str:
    """The first paragraph of the class's own docstring."""
    return inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0]


def _dimensions(space: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in space.items():
        if isinstance(value, dict) and not {"choices", "low", "high"} & set(value):
            yield f"{indent}{key}:"
            yield from _dimensions(value, f"{indent}  ")
        else:
            yield f"{indent}{key}: {_as_text(value)}"


def _space(model: Model) -> Iterator[str]:
    yield "# Tuning searches this space, given these settings and one accelerometer at 50 Hz:"
    yield from _dimensions(space_of(model, USUAL_DATA), "#   ")


def _lines(name: str) -> Iterator[str]:
    if name == "sklearn":
        raise SettingError("model", "name the classifier, as in sklearn.svm.SVC.")
    if wrapped := scikit_learn_model(name):
        classifier = wrapped.unfitted
        yield from _comment(f"{_summary(type(classifier))} scikit-learn's docs explain its keys.")
        yield f"model: {name}"
        yield from (f"{key}: {_as_text(v)}" for key, v in classifier.get_params(False).items())
        yield from _space(wrapped)
        return
    method = METHODS.get(name, {"model": name})
    kind = MODELS.load(method["model"], "model")
    yield from _comment(_summary(kind))
    yield from _comment(f"Source: {kind.citation}." if kind.citation else "")
    for key, value in method.items():
        if key not in kind.model_fields:
            yield f"{key}: {value if isinstance(value, str) else _as_text(value)}"
    yield from _keys(kind, method)
    if not any(field.is_required() for field in kind.model_fields.values()):
        yield from _space(parse(kind, {k: v for k, v in method.items() if k in kind.model_fields}))


def describe_model(name: str) -> str:
    """`name` is anything that the key `model` takes in params.yaml."""
    return "\n".join(_lines(name))
