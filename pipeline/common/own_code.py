"""A user's own functions and classes: finding them by name, and telling when they have changed."""

import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.common.code_digest import code_digest
from pipeline.common.config import SettingError
from pipeline.common.registry import import_path, is_importable, load_own, own_module


def package_version(part: Any) -> str:
    """Empty for the user's own code, whose version does not follow its edits."""
    package = sys.modules.get(part.__module__.partition(".")[0])
    folders = Path(getattr(package, "__file__", None) or "").parts
    is_installed = "site-packages" in folders or "dist-packages" in folders
    return str(getattr(package, "__version__", "")) if is_installed else ""


@cache  # as is the module, once imported
def _source_digest(part: Any) -> str:
    return code_digest(import_path(part))


def code_version(part: Any) -> str:
    """Code from a script or a notebook has no source to hash, so its work is never reused."""
    if not (hasattr(part, "__qualname__") and is_importable(part)):
        return uuid.uuid4().hex
    return package_version(part) or _source_digest(part)


@dataclass(frozen=True)
class OwnFunction:
    name: str
    version: str
    call: Callable[..., Any] = field(compare=False)

    @classmethod
    def of(cls, given: Any, key: str = "") -> "OwnFunction":
        """From the function itself, or from its name, such as my_file.py:my_function."""
        if isinstance(given, cls):
            return given
        found = load_own(given, key) if isinstance(given, str) else given
        if not callable(found):
            raise SettingError(key, f"expected a function, not {given!r}.")
        has_name = hasattr(found, "__qualname__")
        if isinstance(given, str) and not (has_name and is_importable(found)):  # such as a partial
            return cls(given, code_digest(f"{own_module(given)}:{given.rpartition(':')[2]}"), found)
        name = import_path(found if has_name else type(found))
        return passed_functions.setdefault(id(found), cls(name, code_version(found), found))


# By id. One with no source keeps its version while this does, which is for one call of the library.
passed_functions: dict[int, OwnFunction] = {}
