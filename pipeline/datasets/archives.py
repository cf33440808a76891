"""Archives, with guards on where their members point, their size, and damage."""

import gzip
import lzma
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import IO

from pipeline.common.errors import HarError

MAX_UNPACKED_BYTES = 8 * 2**30
MAX_MEMBERS = 100_000
SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
DAMAGE: tuple[type[Exception], ...] = (
    *(zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, lzma.LZMAError),
    *(EOFError, NotImplementedError),
)


def matching_name(path: str, names: Collection[str]) -> str | None:
    """The one of `names` that `path` ends with, whatever folders come before it."""
    parts = path.split("/")
    endings = ("/".join(parts[first:]) for first in range(len(parts)))
    return next((ending for ending in endings if ending in names), None)


def unpack(path: Path, names: Collection[str], target: Path) -> None:
    """Extract the members called `names`, under those names: none can choose where it lands."""
    extract = _extract_zip if path.suffix.lower() == ".zip" else _extract_tar
    with damage_explained(path, OSError):  # bz2 has no error of its own
        extract(path, set(names), target)


def _extract_zip(path: Path, names: set[str], target: Path) -> None:
    with zipfile.ZipFile(path) as zipped:
        for entry in checked_entries(zipped, path):
            if name := matching_name(entry.filename, names):
                entry.filename = name
                zipped.extract(entry, target)


def _extract_tar(path: Path, names: set[str], target: Path) -> None:
    with tarfile.open(path) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        size = 0
        for member in tar:
            _check_inside(path, member.name, member.linkname)
            check_size(path, size := size + member.size)
            if member.isfile() and (name := matching_name(member.name, names)):
                member.name = name
                tar.extract(member, target, set_attrs=False)


def checked_entries(zipped: zipfile.ZipFile, path: object) -> list[zipfile.ZipInfo]:
    """A zip's files. zipfile reads no more of one than the size that it declares."""
    entries = [entry for entry in zipped.infolist() if not entry.is_dir()]
    if len(entries) > MAX_MEMBERS:
        raise HarError(f"{path} has more than the limit of {MAX_MEMBERS:,} files. Unpack it.")
    check_size(path, sum(entry.file_size for entry in entries))
    for entry in entries:
        _check_inside(path, entry.filename)
        if entry.flag_bits & 1:
            raise HarError(f"{path} is locked with a password. Unpack it yourself.")
    return entries


def _check_inside(path: object, member: str, link: str = "") -> None:
    for name in map(PureWindowsPath, (member, link)):  # which takes either slash
        if name.anchor or ".." in name.parts:
            raise HarError(
                f"{path}: its member '{member}' points outside the archive. Get a fresh copy, or "
                "make the archive again from a folder."
            )


def check_size(path: object, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise HarError(
            f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB. "
            "If you trust it, unpack it yourself into the same folder."
        )


class Gunzipped(gzip.GzipFile):
    """A `.gz` declares no size that can be trusted, so the limit is checked as it is read."""

    def __init__(self, stream: IO[bytes], path: object) -> None:
        super().__init__(fileobj=stream)
        self._path = path

    def read(self, size: int | None = -1) -> bytes:
        check_size(self._path, self.tell())
        return super().read(MAX_UNPACKED_BYTES if size is None or size < 0 else size)

    def read1(self, size: int = -1) -> bytes:
        check_size(self._path, self.tell())
        return super().read1(size)


def gunzip(path: Path, target: Path) -> None:
    with damage_explained(path), path.open("rb") as packed, target.open("wb") as file:
        shutil.copyfileobj(Gunzipped(packed, path), file)


@contextmanager
def damage_explained(path: object, *more: type[Exception]) -> Iterator[None]:
    try:
        yield
    except DAMAGE + more as error:
        if getattr(error, "errno", None):  # a fault of the disk, and not of the archive
            raise
        reason = str(error).partition("\n")[0]
        raise HarError(f"{path} is damaged or cut short ({reason}). Get a fresh copy.") from None
