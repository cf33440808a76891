"""Atomic writes, digests and versioned JSON."""

import hashlib
import json
import os
import re
import shutil
import socket
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pipeline.common.errors import HarError


def _host() -> str:
    return digest(socket.gethostname())[:6]


def scratch_name(path: Path) -> Path:
    """Beside `path`. It names its process, so that it can be cleared if that is killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{path.name}.{_host()}-{os.getpid()}-{uuid.uuid4().hex[:6]}.partial")


def clear_leftovers(folder: Path, prefix: str = ".") -> None:
    """Remove what killed processes left in `folder`. Another machine's gets a day to finish."""
    import psutil

    for path in folder.glob(f"{prefix}*.partial"):
        owner = re.search(r"\.(\w+)-(\d+)-\w+\.partial$", path.name)
        with suppress(OSError):  # it is another user's, or has just gone
            if owner and owner[1] == _host():
                in_use = psutil.pid_exists(int(owner[2]))
            else:
                in_use = bool(owner) and time.time() - path.stat().st_mtime < 86_400
            if not in_use:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    scratch = scratch_name(path)
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: Path, replace: bool = True) -> Iterator[Path]:
    """Yield an empty scratch folder that becomes `path` only if the block succeeds."""
    scratch, previous = scratch_name(path), scratch_name(path)
    scratch.mkdir()
    try:
        yield scratch
        if replace and path.exists():
            path.rename(previous)
        try:
            scratch.rename(path)
        except OSError:
            if replace or not path.is_dir():  # or else another writer was first
                raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        shutil.rmtree(previous, ignore_errors=True)


def files_in(path: Path) -> dict[str, Path]:
    """A folder's files by their relative paths, or a lone file as `.`."""
    found = path.rglob("*") if path.is_dir() else [path]
    named = {each.relative_to(path).as_posix(): each for each in found if each.is_file()}
    return {name: each for name, each in named.items() if "__pycache__" not in name}


def files_state(*paths: Path) -> str:
    """A digest that changes with any file at or under `paths`, though none is read."""
    facts = {str(file.absolute()): file.stat() for p in paths for file in files_in(p).values()}
    return digest({name: [s.st_size, s.st_mtime_ns, s.st_ctime_ns] for name, s in facts.items()})


def copy_files(files: Mapping[str, Path], folder: Path) -> None:
    """Copy each file to its relative path under `folder`."""
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / name)


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False) + "\n")


def read_versioned_json(path: Path, version: int, cure: str) -> dict[str, Any]:
    """Read a stored document, refusing one that is absent, damaged or from a later release."""
    try:
        document = json.loads(path.read_bytes())
        found = int(document.pop("format_version"))
    except FileNotFoundError:
        raise HarError(f"{path} is missing. {cure}") from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise HarError(f"{path} is damaged ({error}). {cure}") from None
    if found > version:
        raise HarError(
            f"{path} has format version {found}, and this release reads up to {version}. "
            "Upgrade har-pipeline from its repository."
        )
    return document


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def digest(value: Any) -> str:
    """A short, stable name for any JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
