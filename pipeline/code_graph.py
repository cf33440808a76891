"""Which source files a module rests on.

DVC's dependencies and the hashes of stored cells both come from here, so an edit to an imported
module can never leave a stale result behind.
"""

import ast
from functools import cache
from pathlib import Path

from pipeline.files import digest, file_sha256

SOURCE_ROOT = Path(__file__).resolve().parent.parent


def _source_file(module: str) -> Path | None:
    if module.partition(".")[0] not in ("pipeline", "stages"):
        return None
    path = SOURCE_ROOT.joinpath(*module.split("."))
    return next((p for p in (path.with_suffix(".py"), path / "__init__.py") if p.is_file()), None)


@cache
def _imports(path: Path) -> set[str]:
    names: set[str] = set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            names.add(node.module)
            names.update(f"{node.module}.{alias.name}" for alias in node.names)
    return names


def source_files(*modules: str) -> list[Path]:
    """The files of `modules` and of all that they import from this library, at any depth."""
    found: set[Path] = set()
    waiting = list(modules)
    while waiting:
        path = _source_file(waiting.pop())
        if path is not None and path not in found:
            found.add(path)
            waiting.extend(_imports(path))
    # Packages hold only a docstring and the version, and a new version must not retrain anything.
    return sorted(path for path in found if path.name != "__init__.py")


@cache
def code_digest(*modules: str) -> str:
    return digest([file_sha256(path) for path in source_files(*modules)])
