"""Any dataset with other classes, channels, units or rate."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, PositiveFloat

from pipeline.common.config import Config, Rate, SettingError, listed, parse
from pipeline.common.errors import unknown
from pipeline.datasets.base import (
    UNLABELLED,
    Channel,
    Dataset,
    Description,
    Findings,
    People,
    Recording,
    class_key,
    columns_named,
    whole_recordings,
)
from pipeline.datasets.marks import marks_of
from pipeline.datasets.people import people_in
from pipeline.datasets.resampling import filtered, rate_ratio
from pipeline.datasets.units import UNITS, factor, known_unit

FILTER_ORDER = 3


def _unit(written: str) -> str:
    if (unit := known_unit(written)) is None:
        raise ValueError(unknown("unit", written, UNITS))
    return unit


Unit = Annotated[str, AfterValidator(_unit)]


class Changes(Config):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    # Old names to new. Classes that get one name are merged, and null leaves one unlabelled.
    classes: dict[str, Annotated[str, Field(min_length=1)] | None] = {}
    channels: Annotated[list[str], BeforeValidator(listed), Field(min_length=1)] | None = None
    file_units: dict[str, Unit] = {}  # what the files hold, where they do not say or say wrongly
    units: dict[str, Unit] = {}  # to store. Both are by modality, position or channel
    rate_hz: Rate | None = None
    remove_gravity_hz: PositiveFloat | None = None  # a high-pass filter on the accelerometers
    unlabelled: bool = False  # it is only for pretraining: it needs no labels, and keeps none


class Mapped(Changes, Dataset):
    reader: Dataset
    people: Any = None  # a CSV file or a frame, in place of what the reader knows of its subjects

    def inputs(self) -> list[str]:
        table = [self.people] if isinstance(self.people, str) else []
        return [*self.reader.inputs(), *table]

    def facts_of_people(self, folder: Path) -> People:
        if self.people is None:
            return self.reader.facts_of_people(folder)
        return people_in(self.people)

    def _channels(self, read: Description) -> tuple[list[int], list[Channel], list[float]]:
        """The columns that are kept, what each becomes, and what it is multiplied by."""
        channels, factors = list(read.channels), [1.0] * len(read.channels)
        for name, unit in self.file_units.items():
            for column in columns_named(channels, [name], "file_units"):
                channels[column] = channels[column].model_copy(update={"unit": unit})
        for name, unit in self.units.items():
            for column in columns_named(channels, [name], "units"):
                if (times := factor(channels[column].unit, unit)) is None:
                    raise SettingError(
                        f"units.{name}",
                        f"{channels[column].name} is in {channels[column].unit or 'no stated unit'}"
                        f", which cannot be converted to {unit}. Give its unit under `file_units`.",
                    )
                factors[column] *= times
                channels[column] = channels[column].model_copy(update={"unit": unit})
        kept = columns_named(channels, self.channels or [c.name for c in channels], "channels")
        return kept, [channels[column] for column in kept], [factors[column] for column in kept]

    def _renamed(self, name: str) -> str | None:
        if self.unlabelled:
            return None
        return {class_key(old): new for old, new in self.classes.items()}.get(class_key(name), name)

    def _renamed_all(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, map(self._renamed, names))))

    def _check_classes(self, found: Iterable[str]) -> None:
        known = {class_key(name): name for name in found}
        for name in (name for name in self.classes if class_key(name) not in known):
            raise SettingError("classes", unknown("class", name, known.values()))

    def describe(self, folder: Path) -> Description:
        read = self.reader.describe(folder)
        if read.classes:
            self._check_classes(read.classes)
        rate_hz, channels = self.rate_hz or read.rate_hz, tuple(self._channels(read)[1])
        if self.remove_gravity_hz and 2 * self.remove_gravity_hz >= rate_hz:
            problem = f"expected less than half the rate of {rate_hz:g} Hz, such as 0.3."
            raise SettingError("remove_gravity_hz", problem)
        changed = {
            "rate_hz": rate_hz,
            "channels": channels,
            "classes": self._renamed_all(read.classes),
            "gravity_removed_hz": self.remove_gravity_hz or read.gravity_removed_hz,
            "null_class": read.null_class and self._renamed(read.null_class),
            "unlabelled": self.unlabelled or read.unlabelled,
        }
        return read.model_copy(update=changed)

    def pieces(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        read, mapped = self.reader.describe(folder), self.describe(folder)
        columns, _, factors = self._channels(read)
        filters = self.remove_gravity_hz or mapped.rate_hz != read.rate_hz  # which need it whole
        theirs, found = Findings(), dict[str, None]()  # the reader's census is not of what is kept
        for piece in (self.reader.read if filters else self.reader.pieces)(folder, theirs):
            found |= dict.fromkeys(piece.classes)
            if filters and len(piece.signal):
                piece = replace(piece, marks=(*piece.marks, *marks_of(piece.signal)))
            signal = piece.signal[:, columns] * np.array(factors, np.float32)
            piece = relabelled(replace(piece, signal=signal), map(self._renamed, piece.classes))
            piece = _at_rate(piece, read.rate_hz, mapped.rate_hz)
            if self.remove_gravity_hz and len(piece.signal):
                remove_gravity(piece.signal, mapped, self.remove_gravity_hz)
            yield piece
        findings.extend(theirs)
        self._check_classes(read.classes or found)

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        return whole_recordings(self.pieces(folder, findings))


def relabelled(piece: Recording, names: Iterable[str | None]) -> Recording:
    """`names` has a new name, or none, for each of its classes."""
    names = list(names)
    classes = tuple(dict.fromkeys(filter(None, names)))
    codes = [*(classes.index(name) if name else UNLABELLED for name in names), UNLABELLED]
    return replace(piece, labels=np.array(codes, np.int16)[piece.labels], classes=classes)


def _at_rate(piece: Recording, from_hz: float, to_hz: float) -> Recording:
    if (ratio := rate_ratio(from_hz, to_hz)) == 1 or len(piece.signal) < 2:
        return piece
    signal, rows = filtered(piece.signal, ratio)
    repetitions = {name: int(first * ratio) for name, first in piece.repetitions.items()}
    return replace(piece, signal=signal, labels=piece.labels[rows], repetitions=repetitions)


def remove_gravity(signal: np.ndarray, description: Description, below_hz: float) -> None:
    from scipy.signal import butter, sosfiltfilt

    columns = [n for n, channel in enumerate(description.channels) if channel.modality == "acc"]
    sections = butter(FILTER_ORDER, below_hz, "highpass", fs=description.rate_hz, output="sos")
    padding = min(len(signal) - 1, round(description.rate_hz / below_hz))
    signal[:, columns] = sosfiltfilt(sections, signal[:, columns], axis=0, padlen=padding)


def with_changes(kind: type[Dataset], options: Mapping[str, Any]) -> Dataset:
    """A reader from its keys of `ingest`. Of the keys of `Changes`, it keeps those that it has."""
    valid = [*kind.model_fields, *Changes.model_fields, "people"]
    for key in (key for key in options if key not in valid):
        raise SettingError(key, unknown("key", key, dict.fromkeys(valid)))
    changes = {key: value for key, value in options.items() if key not in kind.model_fields}
    reader = parse(kind, {key: value for key, value in options.items() if key not in changes})
    return parse(Mapped, changes | {"reader": reader}) if changes else reader
