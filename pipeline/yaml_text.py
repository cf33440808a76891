"""YAML 1.2, as DVC reads and writes it. PyYAML would take `1e-5` for text."""

import io
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from pipeline.errors import HarError


def read_yaml(path: Path) -> Any:
    try:
        return YAML(typ="safe", pure=True).load(path.read_bytes())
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
        value = YAML(typ="safe", pure=True).load(text)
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
