"""The files under a path, with those inside zips and workbooks, and the tables that they hold."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from pipeline.common.errors import HarError
from pipeline.datasets import archives
from pipeline.datasets.base import Findings
from pipeline.datasets.store import natural_order
from pipeline.reading.paths import stem
from pipeline.reading.tables import devices, documents, members, named_arrays
from pipeline.reading.tables.members import ExtraMissing, File, PackedFile
from pipeline.reading.tables.table import SUFFIXES, DataTable, TableOptions

NOT_DATA = re.compile(r"\.|~\$|__MACOSX|(readme|licen[cs]e|notes?)\b", re.I)
TABLES = (*SUFFIXES, ".txt.gz", ".dat.gz")
READABLE = (
    *TABLES,
    ".zip",
    *members.WORKBOOKS,
    *documents.SUFFIXES,
    *devices.SUFFIXES,
    *named_arrays.SUFFIXES,
)
ZIPS_DEEP = 2


@dataclass(frozen=True)
class FoundFile:
    file: File
    relative: PurePosixPath  # to the path that was searched, through any zip or workbook

    @property
    def is_plain(self) -> bool:
        """A table that lies in the open, and so not a possible copy of one."""
        return isinstance(self.file, Path) and self.file.name.lower().endswith(SUFFIXES)

    @property
    def size(self) -> int:
        return self.file.stat().st_size if isinstance(self.file, Path) else self.file.size

    @property
    def state(self) -> list[object]:
        """It changes when the file does."""
        outer = self.file
        while isinstance(outer, PackedFile):
            outer = outer.container
        return [str(self.relative), str(outer.resolve()), self.size, outer.stat().st_mtime_ns]

    def tables(self, options: TableOptions) -> list[DataTable]:
        file, ending = self.file, members.format_of(self.file)
        if isinstance(file, PackedFile) and file.checksum is None:  # a sheet
            return [
                DataTable(file, options.model_copy(update={"delimiter": "\t", "encoding": "utf-8"}))
            ]
        plain = options.model_copy(update={"decimal": None})
        if ending in devices.SUFFIXES:
            return [DataTable(file, plain, source) for source in devices.device_sources(file)]
        if ending in named_arrays.SUFFIXES:
            return [DataTable(file, plain, named_arrays.stored_source(file, options.arrays))]
        if ending in documents.SUFFIXES:
            source = documents.json_source(file, None, options.encoding, options.arrays)
            return [DataTable(file, plain, source)]
        return [DataTable(file, options)]


def _wanted(relative: PurePosixPath) -> bool:
    readable = relative.name.lower().removesuffix(".gz").endswith(READABLE)
    return readable and not any(map(NOT_DATA.match, relative.parts))


def _opened(found: FoundFile, findings: Findings, depth: int = 0) -> Iterator[FoundFile]:
    name = found.file.name.lower().removesuffix(".gz")
    if name.endswith(".zip") and depth == ZIPS_DEEP:
        findings.warn("zips within zips within zips were left out; unpack them", 1, (name,))
    elif name.endswith(".zip"):
        total = 0
        for member in (m for m in members.zip_members(found.file) if _wanted(m.inner)):
            for inner in _opened(
                FoundFile(member, found.relative / member.inner), findings, depth + 1
            ):
                total += inner.file.size if isinstance(inner.file, PackedFile) else 0
                archives.check_size(found.file, total)
                yield inner
    elif name.endswith(members.WORKBOOKS):
        sheets = [s for s in members.sheets(found.file) if not NOT_DATA.match(s.name)]
        for sheet in sheets:
            yield FoundFile(sheet, found.relative / sheet.inner if sheets[1:] else found.relative)
    else:
        yield found


def checksum(path: File) -> int:
    total = 0
    with path.open("rb") as stream:
        while chunk := stream.read(2**20):
            total = zlib.crc32(chunk, total)
    return total


def _without_copies(files: list[FoundFile], findings: Findings) -> Iterator[FoundFile]:
    """A zip often lies beside what was unpacked from it."""
    loose: dict[tuple[str, int], list[Path]] = {}
    for file in (found.file for found in files if isinstance(found.file, Path)):
        loose.setdefault((file.name, file.stat().st_size), []).append(file)
    for found in files:
        if isinstance(member := found.file, PackedFile) and any(
            checksum(path) == member.checksum for path in loose.get((member.name, member.size), ())
        ):
            what = "files in a zip were left out, as they also lie unpacked"
            findings.add(what, 1, (member.container.name,))
        else:
            yield found


def find_files(path: Path, findings: Findings) -> list[FoundFile]:
    if not path.exists():
        raise HarError(f"{path} does not exist. Check `path` or `labels` under `ingest`.")
    if not path.is_dir():
        files = list(_opened(FoundFile(path, PurePosixPath(path.name)), findings))
    else:
        files, lacking = [], []
        for file in path.rglob("*"):
            if _wanted(relative := PurePosixPath(*file.relative_to(path).parts)) and file.is_file():
                try:
                    files += _opened(FoundFile(file, relative), findings)
                except ExtraMissing as error:
                    lacking.append(error)
                    findings.warn(str(error))
        if lacking and not files:
            raise lacking[0]
    if not files:
        endings = ", ".join(ending for ending in READABLE if not ending.endswith(".gz"))
        raise HarError(f"{path} holds no file in a known format. Those end in {endings}.")
    files.sort(key=lambda found: natural_order(found.relative.as_posix()))
    return list(_without_copies(files, findings))


def wrapping(files: list[FoundFile]) -> int:
    """How many leading parts of every path are only the one zip or workbook that holds them all."""
    paths = [found.relative.parts for found in files]
    if not all(isinstance(found.file, PackedFile) for found in files):
        return 0
    count = 0
    while len({parts[: count + 1] for parts in paths}) == 1 and min(map(len, paths)) > count + 1:
        count += 1
    return count


def twin_key(found: FoundFile) -> str:
    """Equal for one recording saved in two formats, such as `s1.cwa` and `s1.csv`."""
    file = found.file
    is_sheet = isinstance(file, PackedFile) and file.checksum is None
    return stem(str(file.container if is_sheet and isinstance(file, PackedFile) else file))
