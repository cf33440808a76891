"""A small file for each DVC stage, that changes when the code, settings or own files do.

They name no machine, so that a clone finds the same stages up to date.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.common.code_digest import minor_versions
from pipeline.common.code_graph import SOURCE_ROOT, plug_in_files
from pipeline.common.files import atomic_folder, digest, file_sha256, files_in, write_json
from pipeline.common.registry import import_path
from pipeline.datasets.combined import readers_in, sources_of
from pipeline.project.layout import Layout
from pipeline.project.params import COMBINE, Params

READING = ("pipeline/common", "pipeline/datasets", "pipeline/reading")
ONLY_REPORTING = ("pipeline/report/", "stages/report.py")


def _hashes(layout: Layout, group: str, paths: Iterable[str | Path]) -> list[str]:
    """A hash of each file or folder. Each `group` has a cache of its own.

    Recordings may be gigabytes, so a file is read again only if its size or times change.
    """
    cache = layout.root / ".har" / "hashes" / f"{group}.json"
    known, used = dict[str, str](), dict[str, str]()
    with suppress(OSError, ValueError, TypeError):
        known = dict(json.loads(cache.read_bytes()))

    def of_file(path: Path) -> str:
        facts = path.stat()
        state = digest([str(path.resolve()), facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns])
        used[state] = known.get(state) or file_sha256(path)
        return used[state]

    trees = (files_in(Path(path)) for path in paths)
    found = [digest({name: of_file(file) for name, file in tree.items()}) for tree in trees]
    if used != known:
        write_json(cache, used)
    return found


def _contents(files: dict[str, Path]) -> dict[str, str]:
    return {name: file_sha256(path)[:32] for name, path in sorted(files.items())}


def _named_files(params: Params) -> list[Path]:
    """The files that models' settings name. Finding them imports torch, so it is often skipped."""
    written = json.dumps(params.deciding_results())
    if not params.plug_ins() and not any(key in written for key in ("init_from", "folder")):
        return []
    from pipeline.project.experiments import named_files

    return named_files(params)


def _ingest_keys(params: Params, dataset: str) -> list[Any]:
    """The dataset's keys, and those of any datasets that it combines."""
    params.dataset(dataset)  # which refuses a combination that holds itself
    keys = params.ingest_keys(dataset)
    return [keys, *(_ingest_keys(params, part) for part in keys.get(COMBINE, ()))]


def _package() -> dict[str, str]:
    """A hash of each of our files."""
    return {
        f"{top}/{name}": content
        for top in ("pipeline", "stages")
        for name, content in _contents(files_in(SOURCE_ROOT / top)).items()
    }


def _code(package: dict[str, str], *places: str) -> str:
    return digest({name: value for name, value in package.items() if name.startswith(places)})


def _ingest_stamp(params: Params, dataset: str, package: dict[str, str]) -> dict[str, Any]:
    stamp: dict[str, Any] = {"code": _code(package, *READING, "stages/ingest.py")}
    stamp["settings"] = _ingest_keys(params, dataset)
    if (reader := params.dataset(dataset)).inputs() or not params.is_built_in(dataset):
        readers = {place.as_posix(): type(part) for place, part in readers_in(reader)}
        stamp["files"] = _hashes(params.layout, f"inputs/{dataset}", reader.inputs())
        stamp["reader"] = _contents(plug_in_files(*(r.__module__ for r in readers.values())))
        stamp["reader"] |= {place: import_path(kind) for place, kind in readers.items()}
    return stamp


def ingest_digest(params: Params, dataset: str) -> str:
    """A hash of all that decides a dataset's recordings: its stamp, and any fetched files."""
    fetched = [params.layout.raw(dataset)] if sources_of(params.dataset(dataset)) else []
    raw = _hashes(params.layout, f"raw/{dataset}", fetched)
    return digest([_ingest_stamp(params, dataset, _package()), raw])


def stamps(params: Params) -> dict[str, Any]:
    """Each stamp's content, by its path."""
    package, found = _package(), dict[str, Any]()
    code = partial(_code, package)
    for dataset in params.datasets:
        ingest = _ingest_stamp(params, dataset, package)
        windows = {name: params.entry("window", name, dataset) for name in params.names("window")}
        found[f"{dataset}/fetch"] = {
            "code": code(*READING, "stages/fetch.py"),
            "reader": ingest.get("reader", {}),
        }
        found[f"{dataset}/ingest"] = ingest
        found[f"{dataset}/window"] = {
            "code": code(*READING, "pipeline/windows", "stages/window.py"),
            "settings": windows,
        }
    found["train"] = {
        "code": digest({k: v for k, v in package.items() if not k.startswith(ONLY_REPORTING)}),
        "models": _contents(params.plug_ins()),
        "files": _hashes(params.layout, "named", _named_files(params)),
        "pretraining": {
            d: _ingest_stamp(params, d, package) for d in params.pretraining_datasets()
        },
        "libraries": minor_versions(),
        "settings": params.deciding_results(),
    }
    return found | {"report": {"code": code(""), "train": digest(found["train"])}}


def write_stamps(params: Params) -> None:
    found = stamps(params)
    with atomic_folder(params.layout.stamps) as scratch:
        for name, content in found.items():
            write_json(scratch / f"{name}.json", content)
