"""Importing the source that a saved model brings, apart from all other code of the same names."""

import builtins
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline.common.attachments import Attachment
from pipeline.common.code_graph import own_modules, plug_in_files
from pipeline.common.files import files_in

PREFIX = "har_saved_"


class _Package(MetaPathFinder):
    """A folder as a package with a name of its own. Within it, `import helper` finds its own."""

    def __init__(self, name: str, folder: Path) -> None:
        self._name, self._own = name, {path.stem for path in folder.iterdir()}

    def _import(
        self, name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0
    ) -> ModuleType:
        if level or (top := name.partition(".")[0]) not in self._own:
            return __import__(name, scope, local, names, level)
        module = __import__(f"{self._name}.{name}", scope, local, names or ["__name__"])
        return module if names else sys.modules[f"{self._name}.{top}"]

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{self._name}.") else None
        if spec is not None and spec.origin:
            spec.loader = _Loader(name, spec.origin, vars(builtins) | {"__import__": self._import})
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, own_builtins: dict[str, Any]) -> None:
        super().__init__(name, path)
        self._builtins = own_builtins

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins
        super().exec_module(module)


def import_saved(folder: Path, path: str) -> Any:
    """The object at `module:name` within `folder`, which may be deleted afterwards."""
    code = Attachment.read(folder)
    if (package := PREFIX + code.digest) not in sys.modules:
        spec = ModuleSpec(package, None, is_package=True)
        spec.submodule_search_locations = [str(copy := code.unpacked())]
        sys.meta_path.insert(0, _Package(package, copy))
        sys.modules[package] = module_from_spec(spec)
    module, _, name = path.partition(":")
    return getattr(import_module(f"{package}.{module}"), name)


def source_of(kind: type) -> dict[str, Path]:
    """The user's files that a class rests on, to be saved with it. A script's has none."""
    if (package := kind.__module__.partition(".")[0]).startswith(PREFIX):
        return files_in(Path(sys.modules[package].__path__[0]))
    return plug_in_files(kind.__module__) if package != "__main__" else {}


def module_beside(kind: type, module: str) -> str | None:
    """If `module` is part of the user's code for `kind`, the name under which it imports here."""
    module = re.sub(rf"^{PREFIX}\w+\.", "", module)
    package, path = kind.__module__.partition(".")[0], module.replace(".", "/")
    if {f"{path}.py", f"{path}/__init__.py"} & source_of(kind).keys():
        return f"{package}.{module}" if package.startswith(PREFIX) else module
    nearby = module == "__main__" or own_modules([module]) or Path(f"{path}.py").is_file()
    return module if package == "__main__" and nearby else None
