"""A small file for each DVC stage, that changes when the code, settings or own files do.

They name no machine, so that a clone finds the same stages up to date.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline.common.code_digest import minor_versions
from pipeline.common.code_graph import SOURCE_ROOT, plug_in_files
from pipeline.common.files import atomic_folder, digest, file_sha256, files_in, write_json
from pipeline.common.registry import import_path
from pipeline.datasets.combined import readers_in
from pipeline.project.params import COMBINE, Params

READING = ("pipeline/common", "pipeline/datasets", "pipeline/reading")
ONLY_REPORTING = ("pipeline/report/", "stages/report.py")


class _Hashes:
    """Recordings may be gigabytes, so a file is read again only if its size or times change."""

    def __init__(self, path: Path) -> None:
        self._path, self._known, self._used = path, dict[str, str](), dict[str, str]()
        with suppress(OSError, ValueError, TypeError):
            self._known = dict(json.loads(path.read_bytes()))

    def _of(self, path: Path) -> str:
        facts = path.stat()
        state = digest([str(path.resolve()), facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns])
        self._used[state] = self._known.get(state) or file_sha256(path)
        return self._used[state]

    def of_each(self, paths: Iterable[str]) -> list[str]:
        trees = (files_in(Path(path)) for path in paths)
        return [digest({name: self._of(file) for name, file in tree.items()}) for tree in trees]

    def save(self) -> None:
        if self._used != self._known:
            write_json(self._path, self._used)


def _contents(files: dict[str, Path]) -> dict[str, str]:
    return {name: file_sha256(path)[:32] for name, path in sorted(files.items())}


def _named_files(params: Params) -> list[Path]:
    """Those that models' settings name. Finding them imports torch, so only if there can be any."""
    if not params.plug_ins() and "init_from" not in json.dumps(params.deciding_results()):
        return []
    from pipeline.project.experiments import named_files

    return named_files(params)


def _ingest_keys(params: Params, dataset: str) -> list[Any]:
    """Its own, and those of any datasets that it combines."""
    params.dataset(dataset)  # which refuses a combination that holds itself
    keys = params.ingest_keys(dataset)
    return [keys, *(_ingest_keys(params, part) for part in keys.get(COMBINE, ()))]


def stamps(params: Params) -> dict[str, Any]:
    """Each stamp's content, by its path."""
    package = {
        f"{top}/{name}": content
        for top in ("pipeline", "stages")
        for name, content in _contents(files_in(SOURCE_ROOT / top)).items()
    }

    def code(*places: str) -> str:
        return digest({name: value for name, value in package.items() if name.startswith(places)})

    found: dict[str, Any] = {}
    hashes = _Hashes(params.layout.root / ".har" / "hashes.json")
    for dataset in params.datasets:
        ingest: dict[str, Any] = {"code": code(*READING, "stages/ingest.py")}
        ingest["settings"] = _ingest_keys(params, dataset)
        if not params.is_built_in(dataset):
            reader = params.dataset(dataset)
            readers = {place.as_posix(): type(own) for place, own in readers_in(reader)}
            ingest["files"] = hashes.of_each(reader.inputs())
            ingest["reader"] = _contents(plug_in_files(*(r.__module__ for r in readers.values())))
            ingest["reader"] |= {place: import_path(own) for place, own in readers.items()}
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
    named = hashes.of_each(map(str, _named_files(params)))
    hashes.save()
    found["train"] = {
        "code": digest({k: v for k, v in package.items() if not k.startswith(ONLY_REPORTING)}),
        "models": _contents(params.plug_ins()),
        "files": named,
        "libraries": minor_versions(),
        "settings": params.deciding_results(),
    }
    return found | {"report": {"code": code(""), "train": digest(found["train"])}}


def write_stamps(params: Params) -> None:
    found = stamps(params)
    with atomic_folder(params.layout.stamps) as scratch:
        for name, content in found.items():
            write_json(scratch / f"{name}.json", content)
