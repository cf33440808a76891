"""Several datasets as one. Each is brought to the first's channels and units, and to one rate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
from pydantic import Field, PositiveFloat

from pipeline.common.config import Name, Rate, SettingError, under
from pipeline.common.errors import HarError
from pipeline.datasets.base import (
    NULL_NAMES,
    Channel,
    Dataset,
    Description,
    Findings,
    People,
    Recording,
    Source,
    class_key,
)
from pipeline.datasets.mapped import Mapped, relabelled
from pipeline.datasets.size_check import Mismatch, gravity_ratio
from pipeline.datasets.sizes import Sensor, Size, epoch_length, epochs_of, sizes_of
from pipeline.datasets.units import MOTION, axis_of, factor

EPOCHS_SIZED = 10  # of each recording


def _names(channels: Sequence[Channel]) -> str:
    return ", ".join(channel.name for channel in channels)


def _by_axis(channels: list[Channel], wanted: list[Channel]) -> list[Channel]:
    """So that x stands where the first dataset has x, if both name the same axes."""
    if sorted(map(axis_of, channels)) != sorted(map(axis_of, wanted)):
        return channels
    waiting = {axis: [c for c in channels if axis_of(c) == axis] for axis in map(axis_of, wanted)}
    return [waiting[axis_of(channel)].pop(0) for channel in wanted]


def _matched(described: Mapping[str, Description]) -> dict[str, list[Channel]]:
    """Each dataset's channels of the modalities that all have: by name, or else by axis."""
    first, matched = next(iter(described)), {name: list[Channel]() for name in described}
    for modality in dict.fromkeys(channel.modality for channel in described[first].channels):
        held = {
            name: {c.name: c for c in description.channels if c.modality == modality}
            for name, description in described.items()
        }
        common = [key for key in held[first] if all(key in others for others in held.values())]
        for name, channels in held.items() if all(held.values()) else ():
            if not common and len(channels) != len(held[first]):
                raise SettingError(
                    "combine",
                    f"{first} has {', '.join(held[first])}, and {name} has {', '.join(channels)}. "
                    "Choose as many from each with its `channels`, in matching order.",
                )
            chosen = [channels[key] for key in common or channels]
            matched[name] += chosen if common else _by_axis(chosen, list(held[first].values()))
    if not matched[first]:
        each = (f"{name} has {_names(part.channels)}" for name, part in described.items())
        raise SettingError("combine", f"they share no kind of sensor: {'; '.join(each)}.")
    return matched


def _units(matched: Mapping[str, list[Channel]], name: str) -> dict[str, str]:
    """The conversions that one dataset needs. A motion sensor's unit is never taken on trust."""
    first, units = next(iter(matched)), {}
    for wanted, given in zip(matched[first], matched[name], strict=True):
        if factor(given.unit, wanted.unit) is not None:
            units[given.name] = wanted.unit
        elif name != first and (given.unit != wanted.unit or given.modality in MOTION):
            raise SettingError(
                "combine",
                f"{wanted.name} of {first} is in {wanted.unit or 'no stated unit'}, and "
                f"{given.name} of {name} in {given.unit or 'no stated unit'}. Give each dataset's "
                "units, as in `file_units: {acc: g, gyro: rad/s}`, or leave those channels out.",
            )
    return units


def brought_to(target: Description, name: str, reader: Dataset, key: str) -> Mapped:
    """A dataset with the rate, units and channels of `target`, which may lose none of its own."""
    first, given = "the study's data", reader.describe(Path())
    try:
        matched = _matched({first: target, name: given})
        units = _units(matched, name)
    except SettingError as error:
        raise SettingError(key, error.problem) from None
    theirs = dict(zip(matched[first], matched[name], strict=True))
    if lacking := [channel for channel in target.channels if channel not in theirs]:
        raise SettingError(
            key,
            f"{name} has nothing for {_names(lacking)}. Leave those out of {first} with "
            "`channels`, or name another dataset.",
        )
    return Mapped(
        reader=reader,
        channels=[theirs[channel].name for channel in target.channels],
        units=units,
        rate_hz=target.rate_hz,
        remove_gravity_hz=None if given.gravity_removed_hz else target.gravity_removed_hz,
    )


class Combined(Dataset):
    combine: dict[Name, Dataset] = Field(min_length=1)
    rate_hz: Rate | None = None  # left out, the lowest of theirs
    remove_gravity_hz: PositiveFloat | None = None  # from each, before their sizes are compared

    def inputs(self) -> list[str]:
        return [path for part in self.combine.values() for path in part.inputs()]

    def facts_of_people(self, folder: Path) -> People:
        parts = {name: part.facts_of_people(folder / name) for name, part in self.combine.items()}
        return {f"{name}:{k}": facts for name in parts for k, facts in parts[name].items()}

    def _described(self, folder: Path) -> dict[str, Description]:
        described = {}
        for name, part in self.combine.items():
            with under("combine", name):
                described[name] = part.describe(folder / name)
        return described

    def _aligned(self, described: Mapping[str, Description]) -> dict[str, Mapped]:
        rate_hz = self.rate_hz or min(part.rate_hz for part in described.values())
        matched = _matched(described)
        return {
            name: Mapped(
                reader=part,
                channels=[channel.name for channel in matched[name]],
                units=_units(matched, name),
                rate_hz=rate_hz,
                remove_gravity_hz=self.remove_gravity_hz,
            )
            for name, part in self.combine.items()
        }

    def describe(self, folder: Path) -> Description:
        described = self._described(folder)
        name, first = next(iter(self._aligned(described).items()))
        parts, classes = described.values(), dict[str, str]()
        for label in (label for part in parts for label in part.classes):
            classes.setdefault(class_key(label), label)
        nulls = [part.null_class for part in parts if part.null_class]
        known = all(part.classes for part in parts)  # or else the recordings give them
        keys = (*map(class_key, nulls), *NULL_NAMES)
        null = next((classes[key] for key in keys if key in classes), None)
        combined = {
            "title": " and ".join(part.title for part in parts),
            "classes": tuple(classes.values()) if known else (),
            "null_class": null if known else next(iter(nulls), None),
            "source": "; ".join(part.source for part in parts if part.source),
            "licence": "; ".join(part.licence for part in parts if part.licence),
            "joined": any(part.joined for part in parts),
            "parts": tuple(described),
            "unlabelled": all(part.unlabelled for part in parts),
        }
        return first.describe(folder / name).model_copy(update=combined)

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        described, whole = self._described(folder), self.describe(folder)
        spelt = {class_key(name): name for name in whole.classes}
        held, sizes = dict[str, set[str]](), dict[str, dict[Sensor, Size]]()
        felt = [n for n, channel in enumerate(whole.channels) if channel.modality == "acc"]
        for name, part in self._aligned(described).items():
            channels, theirs = part.describe(folder / name).channels, Findings()
            _note_channels(name, described[name].channels, channels, findings)
            epochs = [np.empty((0, epoch_length(whole.rate_hz), len(felt)), np.float32)]
            for piece in part.read(folder / name, theirs):
                classes = [spelt.setdefault(class_key(c), c) for c in piece.classes]
                piece = relabelled(piece, classes)
                labels = np.unique(piece.labels[piece.labels >= 0])
                held.setdefault(name, set()).update(piece.classes[label] for label in labels)
                if len(piece.signal) >= epoch_length(whole.rate_hz):
                    found = epochs_of(piece.signal, whole.rate_hz)
                    epochs.append(found[:: 1 + len(found) // EPOCHS_SIZED][:, :, felt])
                yield replace(piece, name=f"{name}:{piece.name}", subject=f"{name}:{piece.subject}")
            sizes[name] = sizes_of(np.concatenate(epochs), [whole.channels[n] for n in felt])
            findings.extend(
                note.model_copy(update={"what": f"{name}: {note.what}"}) for note in theirs
            )
        _check_classes({name: labels for name, labels in held.items() if labels}, findings)
        check_sizes(sizes)


def _note_channels(
    name: str, read: Sequence[Channel], kept: Sequence[Channel], findings: Findings
) -> None:
    findings.add(f"{name} gives the channels {_names(kept)}, in that order")
    kept_names = {channel.name for channel in kept}
    if lost := [channel for channel in read if channel.name not in kept_names]:
        findings.warn(f"{name}'s {_names(lost)} are left out, as another dataset lacks them")


def _check_classes(held: Mapping[str, set[str]], findings: Findings) -> None:
    common = set.intersection(*held.values()) if held else set()
    extra = {name: sorted(labels - common) for name, labels in held.items()}
    apart = [f"{name} has {', '.join(labels)}" for name, labels in extra.items() if labels]
    cure = "Rename, merge or drop them under each dataset's `classes`"
    if held and not common:
        raise HarError(f"The datasets share no class: {'; '.join(apart)}. {cure}.")
    if apart:
        findings.warn(f"some classes are not in every dataset: {'; '.join(apart)}. {cure}")


def check_sizes(sizes: Mapping[str, Mapping[Sensor, Size]]) -> None:
    for one, other in permutations(sizes, 2):
        for sensor in (s for s in sizes[one] if s in sizes[other] and s.may_feel_gravity):
            pair = sizes[one][sensor], sizes[other][sensor]
            if (ratio := gravity_ratio(*pair)) is not None:
                raise HarError(
                    f"In {other}, {Mismatch(sensor, ratio, *pair).described(f'those in {one}')}. "
                    "Correct their `file_units` or, if only one holds gravity, set "
                    "`remove_gravity_hz: 0.3`."
                )


def readers_in(dataset: Dataset, folder: Path = Path()) -> Iterator[tuple[Path, Dataset]]:
    """Those that read files, each with its place in the dataset's raw folder."""
    if isinstance(dataset, Mapped):
        yield from readers_in(dataset.reader, folder)
    elif isinstance(dataset, Combined):
        for name, part in dataset.combine.items():
            yield from readers_in(part, folder / name)
    else:
        yield folder, dataset


def sources_of(dataset: Dataset) -> dict[Path, Source]:
    return {place: reader.source for place, reader in readers_in(dataset) if reader.source}
