"""Which source files a module rests on, in this package and in the user's project."""

import ast
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path

SOURCE_ROOT = Path(__file__).resolve().parents[2]
OURS = ("pipeline", "stages")
_project_roots: list[Path] = []  # the latest first
_added: list[str] = []  # to the end of sys.path, so that no file of the user's hides a package


def allow_imports_from(folder: Path) -> None:
    """Let settings name modules in `folder`, and follow their imports within it.

    Its modules take the place of any with the same names in folders that were allowed before.
    """
    root = folder.resolve()
    if _project_roots[:1] == [root]:
        return
    earlier = [other for other in _project_roots if other != root]
    tops = {name.partition(".")[0] for name in sys.modules} - {*OURS, "__main__"}
    for top in (top for other in earlier for top in tops if _is_imported_from(other, top)):
        if (root / top).is_dir() or _file_under(root, top):
            for name in [name for name in sys.modules if name.partition(".")[0] == top]:
                del sys.modules[name]
    _project_roots[:] = [root, *earlier]
    sys.path[:] = [entry for entry in sys.path if entry not in _added]
    _added[:] = [entry for entry in map(str, _project_roots) if entry not in sys.path]
    sys.path += _added


def _is_imported_from(root: Path, top: str) -> bool:
    facts = getattr(sys.modules.get(top), "__dict__", {})
    places = [facts.get("__file__"), *getattr(facts.get("__path__"), "_path", ())]
    return not {str(root / top), f"{root / top}.py", str(root / top / "__init__.py")}.isdisjoint(
        places
    )


def _file_under(root: Path, module: str) -> Path | None:
    path = root.joinpath(*module.split("."))
    return next((p for p in (path.with_suffix(".py"), path / "__init__.py") if p.is_file()), None)


def _installed_root(package: str) -> list[Path]:
    spec = find_spec(package) if package.isidentifier() and package != "__main__" else None
    if spec is None:
        return []
    places = spec.submodule_search_locations or filter(None, [spec.origin])
    return [Path(place).parent for place in places]


@cache
def syntax_tree(source: bytes) -> ast.Module:
    try:
        return ast.parse(source)
    except SyntaxError:  # importing it will say where
        return ast.Module([], [])


def import_statements(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """At any depth. An expression holds none, and most of a tree is expressions."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import | ast.ImportFrom):
            yield child
        elif not isinstance(child, ast.expr):
            yield from import_statements(child)


def package_of(module: str, path: Path) -> str:
    return module if path.name == "__init__.py" else module.rpartition(".")[0]


def imported_from(node: ast.ImportFrom, package: str) -> str | None:
    """The module's full name. None if a relative import climbs out of `package`."""
    try:
        return resolve_name("." * node.level + (node.module or ""), package)
    except ImportError:
        return None


@cache
def _imports(path: Path, module: str, modified: int) -> set[str]:
    package = package_of(module, path)
    names = {module.rpartition(".")[0]} - {""}
    for node in import_statements(syntax_tree(path.read_bytes())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif origin := imported_from(node, package):
            names.update([origin, *(f"{origin}.{alias.name}" for alias in node.names)])
    return names


def sources(modules: tuple[str, ...]) -> dict[str, Path]:
    """Files by module. Of installed packages, only those that `modules` lie in are followed."""
    named = {module.partition(".")[0] for module in modules} - set(OURS)
    roots = {name: [*_project_roots, *_installed_root(name)] for name in named}
    roots |= {name: [SOURCE_ROOT] for name in OURS}
    found: dict[str, Path] = {}
    waiting, seen = list(modules), set(modules)
    while waiting:
        module = waiting.pop()
        paths = (
            _file_under(r, module) for r in roots.get(module.partition(".")[0], _project_roots)
        )
        if (path := next(filter(None, paths), None)) is not None:
            found[module] = path
            new = _imports(path, module, path.stat().st_mtime_ns) - seen
            seen |= new
            waiting += new
    return dict(sorted(found.items()))


def is_ours(module: str) -> bool:
    return module.partition(".")[0] in OURS


def plug_in_files(*modules: str) -> dict[str, Path]:
    """The user's files that `modules` need, by the relative paths at which they are imported."""
    return {
        module.replace(".", "/") + ("/__init__.py" if path.name == "__init__.py" else ".py"): path
        for module, path in sources(modules).items()
        if not is_ours(module)
    }


def own_modules(names: Iterable[str]) -> set[str]:
    """The modules among `names` whose files lie in a project's or a script's folder."""
    return {n for n in names if n and any(_file_under(root, n) for root in _project_roots)}
