"""The files under a path, with those inside zips and workbooks, and the tables that they hold."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path, PurePosixPath

from pipeline.common.errors import HarError
from pipeline.datasets import archives
from pipeline.datasets.base import Findings
from pipeline.datasets.headings import words
from pipeline.datasets.store import natural_order
from pipeline.reading.paths import LABEL_NAME, outer_path, stem
from pipeline.reading.tables import devices, members, nested
from pipeline.reading.tables.elan import elan_source
from pipeline.reading.tables.leaves import ROLES, role
from pipeline.reading.tables.members import ExtraMissing, File, PackedFile
from pipeline.reading.tables.table import SUFFIXES, DataTable, TableOptions

NOT_DATA = re.compile(r"\.|~\$|__MACOSX|(readme|licen[cs]e|notes?)\b|(params|dvc)\.", re.I)
TABLES = (*SUFFIXES, ".txt.gz", ".dat.gz")
READABLE = (*TABLES, ".zip", *members.WORKBOOKS, *devices.SUFFIXES, *nested.SUFFIXES, ".eaf")
NOTES = (".yaml", ".yml", ".toml", ".ini", ".cfg", ".xml")  # which may state a rate
LABELLING_TOOLS = (".boris", ".textgrid", ".anvil", ".srt", ".vtt", ".ann", ".lab", ".atr")
ZIPS_DEEP = 2
SIGNALS = re.compile(
    r"x|data|signals?|windows|segments|samples|ids?|acc\w*|imu"
)  # in a .npy file's name


@dataclass(frozen=True)
class FoundFile:
    file: File
    relative: PurePosixPath  # to the path that was searched, through any zip, workbook or tree
    beside: tuple[tuple[str, File], ...] = ()  # a .npy file's labels and subjects, by role
    share: float = 1  # of the file, which may hold several recordings

    @property
    def is_plain(self) -> bool:
        """A table that lies in the open, and so not a possible copy of one."""
        return isinstance(self.file, Path) and self.file.name.lower().endswith(SUFFIXES)

    @property
    def is_notes(self) -> bool:
        return members.format_of(self.file) in NOTES

    @property
    def size(self) -> int:
        whole = self.file.stat().st_size if isinstance(self.file, Path) else self.file.size
        return round(whole * self.share)

    @property
    def state(self) -> list[object]:
        """It changes when the file does."""
        outer = self.file
        while isinstance(outer, PackedFile):
            outer = outer.container
        state = [str(self.relative), str(outer.resolve()), self.size, outer.stat().st_mtime_ns]
        return state + [FoundFile(file, self.relative).state for _, file in self.beside]

    def within(self, keys: tuple[str, ...], among: int) -> "FoundFile":
        """One of the tables in a tree, whose keys continue the file's path."""
        parts = (re.sub(r"/|^\.+$", "_", key) for key in keys)
        return (
            replace(self, relative=self.relative.joinpath(*parts), share=1 / among)
            if keys
            else self
        )

    def tables(self, options: TableOptions) -> list[DataTable]:
        file, ending = self.file, members.format_of(self.file)
        if isinstance(file, PackedFile) and file.checksum is None:  # a sheet
            return [
                DataTable(file, options.model_copy(update={"delimiter": "\t", "encoding": "utf-8"}))
            ]
        plain = options.model_copy(update={"decimal": None})
        if ending in devices.SUFFIXES:
            return [DataTable(file, plain, source) for source in devices.device_sources(file)]
        if ending in nested.SUFFIXES:
            wanted = tuple(options.arrays or ())
            request = nested.NestedFile(file, self.beside, options.encoding, wanted, object())
            return [DataTable(file, plain, source) for source in nested.nested_sources(request)]
        if ending == ".eaf":
            return [DataTable(file, plain, elan_source(file))]
        return [DataTable(file, options)]


def _wanted(relative: PurePosixPath, findings: Findings) -> bool:
    if any(map(NOT_DATA.match, relative.parts)):
        return False
    if relative.name.lower().removesuffix(".gz").endswith(READABLE):
        return True
    ending, said = relative.suffix.lower(), words(relative.stem)
    if ending in LABELLING_TOOLS or (
        ending in (*NOTES, "", ".log", ".pkl") and any(map(LABEL_NAME.fullmatch, said))
    ):
        what = "files that may hold labels are in no known format; export them as CSV or JSON"
        findings.warn(what, 1, (str(relative),))
    elif ending not in NOTES:
        findings.add("files in no known format were left out", 1, (str(relative),))
    return ending in NOTES


def _opened(found: FoundFile, findings: Findings, depth: int = 0) -> Iterator[FoundFile]:
    name = found.file.name.lower().removesuffix(".gz")
    if name.endswith(".zip") and depth == ZIPS_DEEP:
        findings.warn("zips within zips within zips were left out; unpack them", 1, (name,))
    elif name.endswith(".zip"):
        total = 0
        for member in (m for m in members.zip_members(found.file) if _wanted(m.inner, findings)):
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


def _array_name(found: FoundFile) -> tuple[str | None, tuple[str, ...]]:
    """The role that a .npy file's name gives it, and the words that it shares with its signal."""
    kind, rest = None, []
    for word, after in pairwise([*words(stem(found.relative.name)), ""]):
        if not after.isdecimal() and (said := {"y": "label", "z": "axis"}.get(word) or role(word)):
            kind = said  # `subject3` is a name, and no list of subjects
        elif not SIGNALS.fullmatch(word):
            rest.append(word)
    return kind, tuple(rest)


def _with_their_arrays(files: list[FoundFile]) -> list[FoundFile]:
    """`y_train.npy` and `subject_train.npy` belong to `X_train.npy`."""
    sets: dict[object, dict[str, FoundFile]] = {}
    for found in (found for found in files if members.format_of(found.file) == ".npy"):
        kind, rest = _array_name(found)
        sets.setdefault((found.relative.parent, rest), {})[kind or found.relative.name] = found
    changed: dict[FoundFile, FoundFile | None] = {}
    for named in (named for named in sets.values() if "axis" not in named):
        beside = {name: found for name, found in named.items() if name in ROLES}
        for signal in (found for name, found in named.items() if name not in ROLES):
            changed |= dict.fromkeys(beside.values())
            changed[signal] = replace(signal, beside=tuple((n, f.file) for n, f in beside.items()))
    return list(filter(None, (changed.get(found, found) for found in files)))


def find_files(path: Path, findings: Findings) -> list[FoundFile]:
    if not path.exists():
        raise HarError(f"{path} does not exist. Check `path` or `labels` under `ingest`.")
    if not path.is_dir():
        files = list(_opened(FoundFile(path, PurePosixPath(path.name)), findings))
    else:
        files, lacking = [], []
        for file in path.rglob("*"):
            relative = PurePosixPath(*file.relative_to(path).parts)
            if file.is_file() and _wanted(relative, findings):
                try:
                    files += _opened(FoundFile(file, relative), findings)
                except ExtraMissing as error:
                    lacking.append(error)
                    findings.warn(str(error))
        if lacking and not files:
            raise lacking[0]
    if all(found.is_notes for found in files):
        endings = ", ".join(ending for ending in READABLE if not ending.endswith(".gz"))
        raise HarError(f"{path} holds no file in a known format. Those end in {endings}.")
    files.sort(key=lambda found: natural_order(found.relative.as_posix()))
    return _with_their_arrays(list(_without_copies(files, findings)))


def wrapping(files: list[FoundFile]) -> int:
    """How many leading parts of every path are only the one file that holds them all."""
    paths = [found.relative.parts for found in files]
    if not all(isinstance(found.file, PackedFile) or found.share < 1 for found in files):
        return 0
    count = 0
    while len({parts[: count + 1] for parts in paths}) == 1 and min(map(len, paths)) > count + 1:
        count += 1
    return min(count, outer_path("/".join(paths[0])).count("/") + 1)


def twin_key(found: FoundFile) -> str:
    """Equal for one recording saved in two formats, such as `s1.cwa` and `s1.csv`."""
    file = found.file
    is_sheet = isinstance(file, PackedFile) and file.checksum is None
    name = str(file.container if is_sheet and isinstance(file, PackedFile) else file)
    return stem(re.sub(r"Dimension\d+(?=_[A-Z]+\.arff$)", "", name))  # the UEA archive has each too
