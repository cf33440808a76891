"""YAML 1.2, as DVC reads and writes it. PyYAML would take `1e-5` for text."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import ConstructorError, SafeConstructor

from pipeline.common.errors import HarError

MOST_VALUES, MOST_DEPTH = 100_000, 50


def _size(value: Any, depth: int = 0) -> int:
    """A document's size with its aliases written out. Counting stops at a limit."""
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    size = 1 + MOST_VALUES * (depth > MOST_DEPTH)
    for part in parts:
        if size <= MOST_VALUES:
            size += _size(part, depth + 1)
    return size


class _Constructor(SafeConstructor):
    def construct_non_recursive_object(self, node: Any, tag: str | None = None) -> Any:
        try:
            return super().construct_non_recursive_object(node, tag)
        except ValueError as error:  # such as the date 2026-02-30
            problem = f"{node.value} is impossible ({error}); if it is a name, quote it"
            raise ConstructorError(None, None, problem, node.start_mark) from None


def _load(text: str | bytes, place: object) -> Any:
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Constructor
    with suppress(RecursionError):
        if _size(value := yaml.load(text)) <= MOST_VALUES:
            return value
    raise HarError(
        f"{place} has an alias within itself or, with its aliases written out, over "
        f"{MOST_VALUES:,} values or {MOST_DEPTH} levels. Use fewer aliases."
    )


def read_yaml(path: Path) -> Any:
    try:
        return _load(path.read_bytes(), path)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            raise HarError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
        problem = str(getattr(error, "problem", "")).splitlines()[0]
        raise HarError(
            f"{path}, line {mark.line + 1}: {problem}. Check its indentation (spaces, not tabs), "
            "colons and quotes."
        ) from None


def parse_value(text: str) -> Any:
    """A value typed on the command line. What is not YAML, such as a lone comma, is text."""
    try:
        value = _load(text, "A value of --set")
    except YAMLError:
        return text
    return text if value is None else value


def as_yaml(value: Any) -> str:
    yaml = YAML(pure=True)
    yaml.width = 1000
    yaml.representer.ignore_aliases = lambda data: True
    buffer = io.StringIO()
    yaml.dump(value, buffer)
    return buffer.getvalue()


def _round_trip() -> YAML:
    yaml = YAML(pure=True)
    yaml.width, yaml.preserve_quotes = 1000, True
    yaml.indent(mapping=2, sequence=4, offset=2)
    return yaml


def editable(text: str) -> Any:
    """A document that `as_editable_yaml` writes back with its comments and layout."""
    return _round_trip().load(text)


def as_editable_yaml(document: Any) -> str:
    _round_trip().dump(document, buffer := io.StringIO())
    return buffer.getvalue()
