"""A hash of the code that some functions and classes rest on.

It follows names from one top-level definition to the next and hashes their syntax trees, so that
comments, docstrings, layout, error messages and whatever is never reached change nothing.
"""

import ast
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

from pipeline.common.code_graph import (
    import_statements,
    imported_from,
    is_ours,
    package_of,
    sources,
    syntax_tree,
)
from pipeline.common.files import digest

DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
UNHASHED_FIELDS = {"ctx", "kind", "type_comment", "returns", "simple"}
REACH_ANYTHING = {"globals", "vars", "eval", "exec", "sys.modules"}
NEVER_ON_IMPORT = {"__name__ == '__main__'", "TYPE_CHECKING", "typing.TYPE_CHECKING"}
ON_IMPORT = ""  # the name under which a module's other statements are filed


@dataclass
class _Module:
    statements: dict[str, list[ast.stmt]] = field(default_factory=lambda: defaultdict(list))
    imports: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def _is_text(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _names_bound(node: ast.stmt, ours: bool) -> list[str]:
    """In a user's file, whatever calls something on import may have an effect of its own."""
    if isinstance(node, DEFINITIONS):
        decorators = [ast.unparse(decorator) for decorator in node.decorator_list]
        registers = not ours and not all("dataclass" in name for name in decorators)
        return [node.name, ON_IMPORT] if registers else [node.name]
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        parts = [part for t in targets for part in (t.elts if isinstance(t, ast.Tuple) else [t])]
        calls = not ours and any(isinstance(inner, ast.Call) for inner in ast.walk(node))
        names = [part.id if isinstance(part, ast.Name) else ON_IMPORT for part in parts]
        return [*names, ON_IMPORT] if calls else names
    idle = isinstance(node, ast.If) and ast.unparse(node.test) in NEVER_ON_IMPORT
    if isinstance(node, ast.Import | ast.ImportFrom) or _is_text(node):
        return []
    return [] if idle and not getattr(node, "orelse", None) else [ON_IMPORT]


@cache
def _parsed(source: bytes, name: str, package: str) -> _Module:
    module, tree = _Module(), syntax_tree(source)
    for statement in tree.body:
        for bound in _names_bound(statement, is_ours(name)):
            module.statements[bound].append(statement)
    for node in import_statements(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                module.imports[alias.asname or top].append(alias.name if alias.asname else top)
        elif origin := imported_from(node, package):
            for alias in node.names:
                module.imports[alias.asname or alias.name].append(f"{origin}.{alias.name}")
    return module


def _fields(node: ast.AST) -> Iterator[tuple[str, Any]]:
    for name, value in ast.iter_fields(node):
        if isinstance(node, ast.Raise) and isinstance(value, ast.Call):
            value = value.func
        yield name, value


def _shape(node: Any) -> Any:
    """The tree as plain values. Versions of Python differ in which empty fields they have."""
    if isinstance(node, list):
        return [_shape(item) for item in node if not (_is_text(item) or isinstance(item, ast.Pass))]
    if isinstance(node, ast.JoinedStr):
        return ["f", *(_shape(part) for part in node.values if getattr(part, "value", 0) != "")]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return node
    unhashed = UNHASHED_FIELDS | ({"annotation"} if isinstance(node, ast.arg) else set())
    shapes = {name: _shape(value) for name, value in _fields(node) if name not in unhashed}
    return [type(node).__name__, {k: v for k, v in shapes.items() if v not in (None, [])}]


def _mentioned(node: Any) -> Iterator[str]:
    """Every name that is used, with the attributes taken from it, such as `store.FACTS`."""
    if isinstance(node, list):
        for item in node:
            yield from _mentioned(item)
    elif isinstance(node, ast.AST):
        base, attributes = node, list[str]()
        while isinstance(base, ast.Attribute):
            attributes.insert(0, base.attr)
            base = base.value
        if isinstance(base, ast.Name):
            yield ".".join([base.id, *attributes])
        else:
            yield from _mentioned([value for _, value in _fields(base)])


def _narrowed(statements: list[ast.stmt], keys: Collection[str]) -> list[Any]:
    tables = (getattr(statement, "value", None) for statement in statements)
    return [
        entry
        for table in tables
        if isinstance(table, ast.Dict)
        for key, entry in zip(table.keys, table.values, strict=True)
        if getattr(key, "value", None) in keys
    ]


def _reached(roots: Collection[str], only: Mapping[str, Collection[str]]) -> dict[str, Any]:
    files = sources(tuple(root.partition(":")[0] for root in roots))
    modules = {
        name: _parsed(path.read_bytes(), name, package_of(name, path))
        for name, path in files.items()
    }
    # A user's module may be imported for its effect alone.
    waiting = [*(root.replace(":", ".") for root in roots)]
    waiting += [f"{name}.{ON_IMPORT}" for name in modules if not is_ours(name)]
    found: dict[str, Any] = {}
    seen: set[str] = set()
    while waiting:
        if (dotted := waiting.pop()) in seen:
            continue
        seen.add(dotted)
        parts = dotted.split(".")
        cuts = (n for n in range(len(parts), 0, -1) if ".".join(parts[:n]) in modules)
        if not (cut := next(cuts, 0)):
            continue
        home, (name, *rest) = ".".join(parts[:cut]), parts[cut:] or ["*"]
        module, place = modules[home], f"{home}:{name}"
        if name == "*" or (".".join([name, *rest[:1]]) in REACH_ANYTHING and not is_ours(home)):
            waiting += [f"{home}.{n}" for n in (*module.statements, *module.imports) if n != "*"]
            continue
        targets = module.imports.get(name, [])
        waiting += [".".join([target, *rest]) for target in targets]
        waiting += [star.removesuffix("*") + name for star in module.imports.get("*", [])]
        statements: list[Any] = module.statements.get(name, [])
        if place in only:
            statements = _narrowed(statements, only[place])
        if place not in found and (statements or targets):
            found[place] = [sorted(set(targets)), _shape(statements)]
            waiting += [f"{home}.{used}" for used in (ON_IMPORT, *_mentioned(statements))]
    return found


def code_digest(*roots: str, only: Mapping[str, Collection[str]] | None = None) -> str:
    """`roots` are written `module:name`.

    `only` gives, for a definition that is a dictionary, the keys that are used. With no keys, it
    leaves out any definition.
    """
    return digest(_reached(roots, only or {}))


@cache
def minor_versions() -> dict[str, str]:
    """The minor version of each library whose upgrade can change what is learned."""
    names = ("torch", "scikit-learn")
    return {name: ".".join(metadata.version(name).split(".")[:2]) for name in names}
