"""Importing the source that a saved model brings, apart from all other code of the same names."""

import builtins
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline.common.attachments import Attachment
from pipeline.common.code_graph import own_modules, plug_in_files
from pipeline.common.files import files_in

PREFIX = "har_saved_"
_NOW_IN_COMMON = (
    "attachments code_digest code_graph config errors files names progress registry saved_code "
    "scratch spreadsheet yaml_text"
)
_NOW_IN_NN = (
    "augmentation devices features forest motion quick_layers rates rbm relations scales spans "
    "splicing time_major"
)
# A saved model's source cannot be updated, so it finds our modules under the names that it knew.
# The entry for a package covers the modules in it.
MOVED = {
    **{f"pipeline.{name}": f"pipeline.common.{name}" for name in _NOW_IN_COMMON.split()},
    **{f"pipeline.models.{name}": f"pipeline.nn.{name}" for name in _NOW_IN_NN.split()},
    "pipeline.analysis": "pipeline.results",
    "pipeline.datasets.continuity": "pipeline.datasets.base",
    "pipeline.datasets.own": "pipeline.reading",
    "pipeline.datasets.own.answers": "pipeline.reading.checks",
    "pipeline.datasets.published.matlab": "pipeline.datasets.published.parsing",
    "pipeline.datasets.published.numeric_text": "pipeline.datasets.published.parsing",
    "pipeline.datasets.tables": "pipeline.reading.tables",
    "pipeline.datasets.tables.names": "pipeline.datasets.headings",
    "pipeline.libraries": "pipeline.common.code_digest",
    "pipeline.metrics.effects": "pipeline.results.effects",
    "pipeline.protocols.unseen_dataset": "pipeline.protocols.unseen",
}


def _current_name(module: str) -> str:
    if module in MOVED:
        return MOVED[module]
    package, _, name = module.rpartition(".")
    return f"{_current_name(package)}.{name}" if package else module


def _import_as_saved(name: str) -> ModuleType:
    module = import_module(_current_name(name))
    return _PackageAsSaved(name) if hasattr(module, "__path__") else module


class _PackageAsSaved(ModuleType):
    """One of our packages as saved code sees it, which still has the modules that have left it."""

    def __getattr__(self, name: str) -> Any:
        package = import_module(_current_name(self.__name__))
        inner = f"{self.__name__}.{name}"
        if inner in MOVED or find_spec(f"{package.__name__}.{name}"):
            return _import_as_saved(inner)
        return getattr(package, name)


class _Package(MetaPathFinder):
    """A folder as a package with a name of its own. Within it, `import helper` finds its own."""

    def __init__(self, name: str, folder: Path) -> None:
        self._name, self._modules = name, {path.stem for path in folder.iterdir()}

    def _import(
        self, name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in {*self._modules, "pipeline"}:
            return __import__(name, scope, local, names, level)
        if top == "pipeline":
            module = _import_as_saved(name)
            return module if names else _import_as_saved(top)
        module = __import__(f"{self._name}.{name}", scope, local, names or ["__name__"])
        return module if names else sys.modules[f"{self._name}.{top}"]

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{self._name}.") else None
        if spec is not None and spec.origin:
            spec.loader = _Loader(name, spec.origin, vars(builtins) | {"__import__": self._import})
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, scope: dict[str, Any]) -> None:
        super().__init__(name, path)
        self._builtins = scope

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


def source_of(kind: Any) -> dict[str, Path]:
    """The user's files that a class or function needs saved with it. A script's has none."""
    if (package := kind.__module__.partition(".")[0]).startswith(PREFIX):
        return files_in(Path(sys.modules[package].__path__[0]))
    return plug_in_files(kind.__module__) if package != "__main__" else {}


def as_written(path: str) -> str:
    """An import path as the user wrote it, without the package that its saved copy lies in."""
    return re.sub(rf"^{PREFIX}\w+\.", "", path)


def module_beside(kind: type, module: str) -> str | None:
    """If `module` is part of the user's code for `kind`, the name under which it imports here."""
    module = as_written(module)
    package, path = kind.__module__.partition(".")[0], module.replace(".", "/")
    if {f"{path}.py", f"{path}/__init__.py"} & source_of(kind).keys():
        return f"{package}.{module}" if package.startswith(PREFIX) else module
    nearby = module == "__main__" or own_modules([module]) or Path(f"{path}.py").is_file()
    return module if package == "__main__" and nearby else None
