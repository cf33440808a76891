"""Names for datasets, protocols, models and decoders, imported only when used."""

import re
import sys
import traceback
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.common.code_graph import OURS
from pipeline.common.config import SettingError
from pipeline.common.errors import unknown
from pipeline.common.saved_code import import_saved

_remembered: dict[str, Any] = {}


def import_object(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


def import_path(value: Any) -> str:
    return f"{value.__module__}:{value.__qualname__}"


def is_importable(value: Any) -> bool:
    """A class from a script, a notebook or a function is not, and travels to workers by value."""
    found = getattr(sys.modules.get(value.__module__), value.__qualname__, None)
    return found is value and value.__module__ != "__main__"


def _as_import_path(name: object) -> str | None:
    """`folder/file.py:Class` and `folder.file:Class` are one."""
    found = isinstance(name, str) and re.fullmatch(r"(?:\./)?(\w[\w./]*?)(?:\.py)?:(\w+)", name)
    return f"{found[1].replace('/', '.')}:{found[2]}" if found else None


def remember(name: str, value: Any) -> str:
    """Let settings name, within this process, what a program passed and cannot be imported."""
    _remembered[name] = value
    return name


def own_module(name: str) -> str | None:
    """The module of a name that is written as a user's own code is."""
    return (path := _as_import_path(name)) and path.partition(":")[0]


def load_own(name: str, key: str = "", saved: Path | None = None) -> Any:
    """What my_file.py:name or package.module.name names. With `saved`, it is sought only there."""
    if name in _remembered and not saved:
        return _remembered[name]
    if (path := _as_import_path(name) or _as_import_path(":".join(name.rsplit(".", 1)))) is None:
        raise SettingError(key, f"expected a name such as my_file.py:my_function, not {name!r}.")
    try:
        return import_saved(saved, path) if saved else import_object(path)
    except Exception as error:  # the user's file may raise anything
        frame = traceback.extract_tb(error.__traceback__)[-1]
        if (top := re.split(r"[.:]", path)[0]) in OURS:
            error = ImportError(f"`{top}` is har-pipeline's own module, so rename your file")
        theirs = Path(frame.filename).parent != Path(__file__).parent
        theirs &= "importlib" not in frame.filename
        place = f" at {frame.filename}, line {frame.lineno}" if theirs else ""
        cure = "Paths start from the project's folder."
        if top == "__main__":
            cure = "It was defined in a script or a notebook, so define it here first."
        problem = f"could not load {name}: {type(error).__name__}{place}: {error}."
        raise SettingError(key, f"{problem} {cure}") from None


@dataclass(frozen=True)
class Registry:
    kind: str
    paths: dict[str, str]
    base: str | None = None  # if given, an import path to a subclass of it serves as a name

    def knows(self, name: object) -> bool:
        return isinstance(name, str) and bool(
            name in self.paths or (self.base and (name in _remembered or _as_import_path(name)))
        )

    def path(self, name: object, key: str = "") -> str:
        if not self.knows(name):
            hint = " Your own is named as my_file.py:MyClass." if self.base else ""
            raise SettingError(key, unknown(self.kind, name, self.paths) + hint)
        return _as_import_path(name) or self.paths.get(str(name), str(name))

    def module(self, name: object, key: str = "") -> str:
        return self.path(name, key).partition(":")[0]

    def name_of(self, kind: type) -> str:
        path = import_path(kind)
        return next((name for name, known in self.paths.items() if known == path), path)

    def load(self, name: object, key: str = "", saved: Path | None = None) -> Any:
        """`saved` is a folder of source files, in which alone a user's class is then sought."""
        path = self.path(name, key)
        if name in self.paths or self.base is None:
            return import_object(path)
        found = load_own(str(name), key, saved)
        if not (isinstance(found, type) and issubclass(found, import_object(self.base))):
            raise SettingError(key, f"{name} must be a subclass of {self.base}.")
        return found
