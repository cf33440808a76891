"""What a dataset is: a description, a source, and a reader that yields recordings."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any, ClassVar, Literal, Protocol, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from pipeline.common.config import Config, SettingError
from pipeline.common.errors import Cure, HarError, unknown
from pipeline.common.names import plain_name

UNLABELLED = -1
NULL_NAMES = ("null", "none", "other")
Split = Literal["train", "validation", "test"]
People = dict[str, dict[str, Any]]  # facts about people, by subject and then by name


class Record(BaseModel):
    """Base of immutable facts that are stored as JSON."""

    model_config = ConfigDict(frozen=True)


class Channel(Record):
    name: str
    modality: str
    position: str = ""
    unit: str = ""


class Description(Record):
    title: str
    rate_hz: float
    channels: tuple[Channel, ...]
    classes: tuple[str, ...] = ()  # left empty, they are taken from the recordings
    null_class: str | None = None
    source: str = ""
    licence: str = ""
    # Each recording is one activity, so decoders see a subject's recordings joined in a stream.
    joined: bool = False
    # The datasets that were combined in it. Each subject is named `part:subject`.
    parts: tuple[str, ...] = Field((), exclude_if=lambda parts: not parts)
    # Gravity was filtered out below this frequency, so a model's later inputs must be too.
    gravity_removed_hz: float | None = Field(None, exclude_if=lambda hz: hz is None)
    # It has no labels on purpose, and serves only for pretraining.
    unlabelled: bool = Field(False, exclude_if=lambda unlabelled: not unlabelled)

    @property
    def null_index(self) -> int | None:
        return self.classes.index(self.null_class) if self.null_class in self.classes else None


def part_of_subject(subject: str) -> str:
    return subject.partition(":")[0]


def columns_named(channels: Sequence[Channel], names: Iterable[str], key: str) -> list[int]:
    """In the order of `names`: each a channel, a modality, a position, or a name's first words."""
    columns = []
    for name in names:
        found = [n for n, c in enumerate(channels) if name == c.name] or [
            n
            for n, c in enumerate(channels)
            if name in (c.modality, c.position) or c.name.startswith(f"{name}_")
        ]
        if not name or not found:
            valid = (
                getattr(c, part) for part in ("modality", "position", "name") for c in channels
            )
            raise SettingError(key, unknown("channel", name, dict.fromkeys(filter(None, valid))))
        columns += found
    return list(dict.fromkeys(columns))


def class_key(name: str) -> str:
    """Equal for names that differ only in case, spacing, a final full stop or a number's zeros."""
    folded = unicodedata.normalize("NFKC", plain_name(name)).casefold()
    return re.sub(r"\s+|(?<=\w)\.$", "", folded)


def with_classes(description: Description, found: Iterable[str]) -> Description:
    """A description that left its classes open, completed with those that the recordings hold."""
    if description.classes:
        return description
    classes = {class_key(name): name for name in found}
    null = next((classes[key] for key in NULL_NAMES if key in classes), None)
    if (wanted := description.null_class) is not None:
        if class_key(wanted) not in classes:
            raise HarError(f"`null_class`: {unknown('class', wanted, classes.values())}")
        null = classes[class_key(wanted)]
    return description.model_copy(update={"classes": tuple(classes.values()), "null_class": null})


@dataclass(frozen=True)
class Recording:
    """Evenly spaced samples with no gap. A reader breaks a file wherever it has one."""

    name: str
    subject: str
    signal: np.ndarray  # (samples, channels)
    labels: np.ndarray  # (samples,), indices into `classes`, or UNLABELLED
    classes: tuple[str, ...]
    repetitions: dict[str, int] = field(default_factory=dict)  # name to first sample, in order
    split: Split | None = None  # the publisher's own split, if there is one
    continues: bool = False  # this is more of the one before; see `Dataset.pieces`
    marks: tuple[int, ...] = ()  # those that it had before it was resampled or filtered


@dataclass(frozen=True)
class SourceFile:
    name: str  # relative to the dataset's folder
    sha256: str | None = None
    urls: tuple[str, ...] = ()
    package: str | None = None  # an installed distribution that ships the file


@dataclass(frozen=True)
class Archive:
    name: str
    url: str
    sha256: str | None = None
    manual: bool = False  # the address is a page for a person, not a file


@dataclass(frozen=True)
class Source:
    folder: str  # under HAR_DATA_DIR
    files: tuple[SourceFile, ...]
    archive: Archive | None = None
    unit: str = "files"  # what one file is, as in "7 of 17 recordings"
    origin: str = "the publisher's"  # whose files the checksums are of
    optional: tuple[str, ...] = ()  # taken where a copy has them, and not missed otherwise


class Finding(Record):
    """Something that a reader dropped, repaired or assumed."""

    what: str
    count: int = 0
    places: tuple[str, ...] = ()
    warning: bool = False  # the reading may well be wrong
    cures: tuple[Cure, ...] = Field((), exclude_if=lambda cures: not cures)  # as on a HarError

    @property
    def rank(self) -> int:
        """Warnings, then what shaped the data, then guesses that a `key` overrules, then others."""
        changed = re.search("left out|label|gaps|missing|joined|spread|channels? ", self.what + " ")
        return 0 if self.warning else 1 if changed else 2 if "`" in self.what else 3

    @property
    def where(self) -> str:
        more = ", …" if len(self.places) == Findings.PLACES_KEPT else ""
        return ", ".join(self.places) + more

    def __str__(self) -> str:
        where = f" ({self.where})" if self.places else ""
        count = f": {self.count:,}" if self.count else ""
        prefix = "Warning: " if self.warning else ""
        return f"{prefix}{self.what}{count}{where}"


class Census:
    """Counts and sums of samples, in which values may be missing."""

    def __init__(self) -> None:
        self.samples = 0
        self.classes: Counter[str] = Counter()
        self._sums = self._counts = np.zeros(1)

    def add(self, signal: np.ndarray, labels: np.ndarray, classes: tuple[str, ...]) -> None:
        self.samples += len(signal)
        counts = np.bincount(labels[labels != UNLABELLED], minlength=len(classes)).tolist()
        self.classes += Counter(dict(zip(classes, counts, strict=True)))
        sums, present = signal.sum(0, dtype=np.float64), np.full(signal.shape[1], len(signal))
        for channel in np.flatnonzero(np.isnan(sums)):
            values = signal[:, channel].astype(np.float64)
            sums[channel], present[channel] = np.nansum(values), np.isfinite(values).sum()
        self._sums, self._counts = self._sums + sums, self._counts + present

    def totals(self) -> list[Any]:
        return [self.samples, dict(self.classes), self._sums.tolist(), self._counts.tolist()]

    def merge(self, totals: list[Any], renamed: dict[str, str]) -> None:
        samples, classes, sums, counts = totals
        self.samples += samples
        self.classes += Counter({renamed[name]: count for name, count in classes.items()})
        self._sums, self._counts = self._sums + np.array(sums), self._counts + np.array(counts)

    def means(self) -> list[float | None]:
        pairs = zip(self._sums.tolist(), self._counts.tolist(), strict=True)
        return [total / count if count else None for total, count in pairs] if self.samples else []


class Findings:
    """Collects findings, keeping the first few places of each kind."""

    PLACES_KEPT = 10

    def __init__(self) -> None:
        self._by_kind: dict[str, Finding] = {}
        self.census = Census()  # a reader that resamples its data adds it here beforehand

    def add(
        self,
        what: str,
        count: int = 0,
        places: tuple[str, ...] = (),
        warning: bool = False,
        cures: Iterable[Cure] = (),
    ) -> None:
        before = self._by_kind.get(what, Finding(what=what))
        self._by_kind[what] = Finding(
            what=what,
            count=before.count + count,
            places=tuple(dict.fromkeys(before.places + places))[: self.PLACES_KEPT],
            warning=warning,
            cures=tuple(cures),
        )

    def warn(
        self, what: str, count: int = 0, places: tuple[str, ...] = (), cures: Iterable[Cure] = ()
    ) -> None:
        self.add(what, count, places, warning=True, cures=cures)

    def at(self, what: str, file: str, lines: Sequence[int] | np.ndarray) -> None:
        if len(lines):
            self.add(what, len(lines), tuple(f"{file}:{n}" for n in lines[: self.PLACES_KEPT]))

    def clear(self) -> None:
        self._by_kind.clear()

    def extend(self, others: Iterable[Finding]) -> None:
        for other in others:
            self.add(other.what, other.count, other.places, other.warning, other.cures)

    def __iter__(self) -> Iterator[Finding]:
        return iter(sorted(self._by_kind.values(), key=lambda finding: finding.rank))


class Dataset(Config):
    """Subclasses add their options as fields; these are set under `ingest` in params.yaml."""

    source: ClassVar[Source | None] = None  # none for files that are read where they lie

    def inputs(self) -> list[str]:
        """The files and folders of the user's own that it reads, for DVC to watch."""
        return []

    def describe(self, folder: Path) -> Description:
        raise NotImplementedError

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        raise NotImplementedError

    def pieces(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        """As `read`, but a long recording may come in pieces, so that none need fit in memory."""
        return self.read(folder, findings)

    def facts_of_people(self, folder: Path) -> People:
        """What its files say of each subject, such as their age."""
        return {}

    def present(self, folder: Path) -> list[Path]:
        """The source's files that `folder` holds; a local copy may be partial."""
        paths = (folder / file.name for file in (self.source.files if self.source else ()))
        return [path for path in paths if path.is_file()]


class Continuing(Protocol):
    @property
    def continues(self) -> bool: ...


P = TypeVar("P", bound=Continuing)


def gap_free(pieces: Iterable[P]) -> Iterator[Iterator[P]]:
    """The pieces, grouped into the stretches that no gap breaks."""
    begun = 0

    def number(piece: P) -> int:
        nonlocal begun
        begun += not piece.continues
        return begun

    return (group for _, group in groupby(pieces, number))


def whole_recordings(pieces: Iterable[Recording]) -> Iterator[Recording]:
    for first, *rest in gap_free(pieces):
        if rest:
            signal = np.concatenate([piece.signal for piece in (first, *rest)])
            labels = np.concatenate([piece.labels for piece in (first, *rest)])
            first = replace(first, signal=signal, labels=labels)
        yield first


def axes(
    modality: str, position: str, unit: str, names: Iterable[str] = "xyz"
) -> tuple[Channel, ...]:
    return tuple(
        Channel(name=f"{position}_{modality}_{a}", modality=modality, position=position, unit=unit)
        for a in names
    )
