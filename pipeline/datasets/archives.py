"""Taking named files out of archives, safely."""

import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO, Any, NamedTuple

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_file

MAX_UNPACKED_BYTES = 8 * 2**30
SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
DAMAGE = (zipfile.BadZipFile, tarfile.TarError, EOFError, zlib.error, lzma.LZMAError)


class ArchiveMember(NamedTuple):
    name: str
    size: int
    open: Callable[[], Any] | None  # None for anything but a regular file
    link: str = ""


def matching_name(path: str, names: Collection[str]) -> str | None:
    """The one of `names` that `path` ends with, whatever folders come before it."""
    parts = path.split("/")
    endings = ("/".join(parts[first:]) for first in range(len(parts)))
    return next((ending for ending in endings if ending in names), None)


def unpack(archive: Path, names: Collection[str], target: Path) -> None:
    """Copy the members called `names` into `target`.

    Only names from our own list become paths, so no member can choose where it lands.
    """
    with _damage_explained(archive):
        total, names = 0, set(names)
        for member in _members(archive):
            if _escapes(member.name) or _escapes(member.link):
                raise HarError(
                    f"{archive}: its member '{member.name}' points outside the archive's folder. "
                    "This is not the publisher's archive: delete it and get a fresh copy."
                )
            total += member.size
            check_size(archive, total)
            name = matching_name(member.name, names)
            if name is not None and member.open is not None:
                with member.open() as stream:
                    _copy(stream, target / name, archive)


def gunzip(path: Path, target: Path) -> None:
    with _damage_explained(path), gzip.open(path) as stream:
        _copy(stream, target, path)


def _members(archive: Path) -> Iterator[ArchiveMember]:
    if archive.suffix.lower() == ".zip":
        with zipfile.ZipFile(archive) as zipped:
            for entry in zipped.infolist():
                opener = None if entry.is_dir() else partial(zipped.open, entry)
                yield ArchiveMember(entry.filename, entry.file_size, opener)
    else:
        with tarfile.open(archive) as tar:
            for info in tar:
                reader = partial(tar.extractfile, info) if info.isfile() else None
                yield ArchiveMember(info.name, info.size, reader, info.linkname)


def _escapes(name: str) -> bool:
    paths = PurePosixPath(name), PureWindowsPath(name)
    return any(path.anchor or ".." in path.parts for path in paths)


def check_size(archive: object, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise HarError(
            f"{archive} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB. "
            "If you trust it, unpack it yourself into the same folder."
        )


def _copy(stream: IO[bytes] | gzip.GzipFile, target: Path, origin: Path) -> None:
    with atomic_file(target) as scratch, scratch.open("wb") as file:
        while chunk := stream.read(2**20):
            check_size(origin, file.tell() + len(chunk))
            file.write(chunk)


@contextmanager
def _damage_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (*DAMAGE, OSError) as error:
        if getattr(error, "errno", None):  # a fault of the disk; gzip's and bz2's have no number
            raise
        reason = str(error).splitlines()[0]
        raise HarError(f"{path} is damaged or cut short ({reason}). Get a fresh copy.") from None
