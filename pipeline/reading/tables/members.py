"""Files inside other files: the members of a zip and the sheets of a workbook, read in place."""

import csv
import io
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import ModuleType
from typing import IO, Any

from pipeline.common.errors import HarError
from pipeline.datasets.archives import Gunzipped, checked_entries, damage_explained

MAX_BYTES_HELD = 2**30  # of what can only be read whole: a workbook, JSON, a zip in a zip
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


class ExtraMissing(HarError):
    pass


@dataclass(frozen=True)
class PackedFile:
    """It has the parts of `Path` that readers use."""

    container: "File"
    inner: PurePosixPath
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    size: int = 0
    checksum: int | None = None

    @property
    def name(self) -> str:
        return self.inner.name

    @property
    def suffix(self) -> str:
        return self.inner.suffix

    @property
    def is_sheet(self) -> bool:
        return self.checksum is None

    def open(self, mode: str = "rb") -> AbstractContextManager[IO[bytes]]:
        return self.opener()

    def is_file(self) -> bool:
        return True

    def __str__(self) -> str:
        return f"{self.container}/{self.inner}"


File = Path | PackedFile


def library(name: str, file: File) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        extra, packages = "devices", "actfast edfio python-calamine"
        if name.startswith("aeon"):
            extra = packages = "aeon"
        raise ExtraMissing(
            f"{file} needs the `{extra}` extra. Run: pip install {packages}"
        ) from None


def format_of(file: File) -> str:
    """Its ending, without any `.gz`."""
    return PurePosixPath(file.name.lower().removesuffix(".gz")).suffix


@contextmanager
def opened(file: File) -> Iterator[Any]:
    """Its bytes, unpacked if it is a `.gz`."""
    with damage_explained(file), file.open("rb") as stream:
        yield Gunzipped(stream, file) if file.suffix.lower() == ".gz" else stream


def is_seekable(file: File) -> bool:
    return isinstance(file, Path) and file.suffix.lower() != ".gz"


@contextmanager
def on_disk(file: File) -> Iterator[Path]:
    """For a library that takes only a path."""
    if is_seekable(file):
        yield Path(str(file))
        return
    with tempfile.TemporaryDirectory() as scratch, opened(file) as stream:
        with (path := Path(scratch, f"copy{format_of(file)}")).open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield path


def whole(file: File) -> bytes:
    with opened(file) as stream:
        content = stream.read(MAX_BYTES_HELD + 1)
    check_held(file, len(content))
    return content


def check_held(file: File, size: int) -> None:
    if size > MAX_BYTES_HELD:
        raise HarError(
            f"{file} must be read whole, and is over the limit of {MAX_BYTES_HELD / 2**30:g} GiB "
            "for that. Unpack it, or save it as CSV."
        )


def _archive(file: File) -> zipfile.ZipFile:
    return zipfile.ZipFile(str(file) if is_seekable(file) else io.BytesIO(whole(file)))


@contextmanager
def zipped(file: File) -> Iterator[zipfile.ZipFile]:
    with damage_explained(file), _archive(file) as archive:
        yield archive


@lru_cache(maxsize=2)
def _kept_open(file: File, listing: object) -> zipfile.ZipFile:
    """Opening a zip reads its whole index. `listing` is new each time that the zip is listed."""
    return _archive(file)


@contextmanager
def _open_member(file: File, listing: object, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with damage_explained(file), _kept_open(file, listing).open(entry) as stream:
        yield stream


def zip_members(file: File) -> list[PackedFile]:
    with zipped(file) as archive:
        entries = checked_entries(archive, file)
    members, listing = [], object()
    for entry in entries:
        name = PureWindowsPath(entry.filename)  # which takes either slash
        opener = partial(_open_member, file, listing, entry)
        members.append(
            PackedFile(file, PurePosixPath(*name.parts), opener, entry.file_size, entry.CRC)
        )
    return members


def _workbook(file: File) -> Any:
    calamine, content = library("python_calamine", file), whole(file)
    if content.startswith(b"PK"):
        with zipped(file) as archive:
            check_held(file, sum(entry.file_size for entry in archive.infolist()))
    try:
        return calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    except calamine.CalamineError as error:
        raise HarError(f"{file} is not a readable workbook ({error}). Save it again.") from None


def _cell(value: object) -> object:
    if isinstance(value, timedelta):  # which would print as `1 day, 0:00:05`
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return int(value) if isinstance(value, float) and value.is_integer() else value


@lru_cache(maxsize=1)
def _sheet_as_text(file: File, listing: object, name: str) -> bytes:
    """As tab-separated text, so that titles, headers and units are found as in any table."""
    text = io.StringIO()
    try:
        rows = _workbook(file).get_sheet_by_name(name).to_python(skip_empty_area=False)
    except library("python_calamine", file).CalamineError as error:
        raise HarError(f"{file}: the sheet {name} is damaged ({error}). Save it again.") from None
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, r) for r in rows)
    return text.getvalue().encode()


def sheets(file: File) -> list[PackedFile]:
    listing = object()

    def text(name: str) -> IO[bytes]:
        return io.BytesIO(_sheet_as_text(file, listing, name))

    return [
        PackedFile(file, PurePosixPath(n), partial(text, n)) for n in _workbook(file).sheet_names
    ]
