"""Finding recordings of one dataset that are in another unit than the rest, by their sizes."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from statistics import median, median_high

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import UNLABELLED, Dataset, Description, Recording
from pipeline.datasets.combined import readers_in
from pipeline.datasets.sizes import (
    Sensor,
    epoch_length,
    epochs_of,
    felt_gravity,
    gravities_disagree,
    sensors,
)
from pipeline.datasets.units import GRAVITY

Factors = dict[str, float]  # by file, or by array: what would bring it to the unit of most
# Between the usual units of each kind of sensor.
RATIOS = {"acc": (GRAVITY, 1000 / GRAVITY, 1000), "gyro": (180 / math.pi,)}
# How many times a size may be off such a ratio, as people and their devices differ.
GRAVITY_VARIES, MOTION_VARIES = 1.3, {"acc": 1.7, "gyro": 3}
LEAST_COUNTS = 30  # one g is more than this only in mg, or in a device's own counts
NAMES_SHOWN = 3


def _unit_ratio(ratio: float, modality: str, within: float) -> float | None:
    known = (times for size in RATIOS[modality] for times in (size, 1 / size))
    return next((times for times in known if 1 / within < ratio / times < within), None)


def _by_gravity(felt: Mapping[str, float]) -> Factors:
    usual, factors = median_high(felt.values()), Factors()
    odd = {name: size for name, size in felt.items() if gravities_disagree(size, usual)}
    while odd:
        size = median_high(odd.values())
        alike = [name for name in odd if not gravities_disagree(odd[name], size)]
        known = _unit_ratio(usual / size, "acc", GRAVITY_VARIES)
        if known or max(usual, size) > LEAST_COUNTS:
            factors |= dict.fromkeys(alike, known or usual / size)
        odd = {name: felt_size for name, felt_size in odd.items() if name not in alike}
    return factors


def _by_motion(moved: Mapping[str, Mapping[str, float]], modality: str) -> Factors:
    """By subject. Without gravity, sizes compare only within a class, and a lively one at that."""
    usual = {label: median_high(sizes.values()) for label, sizes in moved.items()}
    ratios = defaultdict(list)
    for label in (label for label in moved if usual[label] > max(usual.values()) / 4):
        for subject, size in moved[label].items():
            ratios[subject].append(usual[label] / size)
    factors, within = {}, MOTION_VARIES[modality]
    for subject, by_class in ratios.items():
        known = _unit_ratio(median(by_class), modality, within)
        if known and all(_unit_ratio(ratio, modality, 2 * within) for ratio in by_class):
            factors[subject] = known
    return factors


class _Sizes:
    """Of one reader's recordings."""

    def __init__(self, description: Description) -> None:
        self._channels, self._rate_hz = description.channels, description.rate_hz
        self._unstated = [
            sensor
            for sensor in sensors(self._channels)
            if sensor.modality in RATIOS and not self._channels[sensor.columns[0]].unit
        ]
        self.files: dict[str, set[str]] = defaultdict(set)  # with their subjects
        self._gravity: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        self._motion: dict[tuple[str, str, str], list[float]] = defaultdict(list)

    def add(self, file: str, piece: Recording) -> None:
        self.files[file].add(piece.subject)
        for name, size in felt_gravity(piece.signal, self._channels, self._rate_hz).items():
            self._gravity[name][file].append(size)
        if not self._unstated or len(piece.signal) < epoch_length(self._rate_hz) / 2:
            return
        variances = epochs_of(piece.signal, self._rate_hz).var(1)
        labels = np.median(epochs_of(piece.labels, self._rate_hz), 1).astype(int)
        for label in set(labels.tolist()) - {UNLABELLED}:
            for sensor in self._unstated:
                powers = variances[labels == label][:, sensor.columns].sum(1)
                if (size := float(np.sqrt(np.median(powers)))) > 0:
                    self._motion[sensor.name, piece.classes[label], piece.subject].append(size)

    def _moved(self, sensor: Sensor) -> dict[str, dict[str, float]]:
        moved: dict[str, dict[str, float]] = defaultdict(dict)
        for (name, label, subject), sizes in self._motion.items():
            if name == sensor.name:
                moved[label][subject] = median(sizes)
        return moved

    def _with_unmeasured(self, factors: Factors, measured: Container[str]) -> Factors:
        """A file that is too brief or too lively to show gravity goes with its subject's others."""
        known = defaultdict(set)
        for file in (file for file in self.files if file in measured):
            known[min(self.files[file])].add(factors.get(file, 1))
        for file in (file for file in self.files if file not in measured):
            if len(others := known[min(self.files[file])]) == 1 and others != {1}:
                factors[file] = min(others)
        return factors

    def odd(self) -> tuple[dict[str, Factors], bool]:
        """For each sensor that has any, and whether gravity shows them all beyond doubt."""
        found, shown = {}, set()
        for name, files in self._gravity.items():
            felt = {file: median(sizes) for file, sizes in files.items()}
            felt = {file: size for file, size in felt.items() if size > 0.5}  # less is a bias
            if 2 * len(felt) > len(self.files):
                found[name] = self._with_unmeasured(_by_gravity(felt), felt)
                shown.add(name)
        for sensor in (sensor for sensor in self._unstated if sensor.name not in shown):
            people = _by_motion(self._moved(sensor), sensor.modality)
            found[sensor.name] = {
                file: people[min(subjects)]
                for file, subjects in self.files.items()
                if subjects <= set(people)
            }
        found = {name: factors for name, factors in found.items() if factors}
        return found, set(found) <= shown


def _scale(odd: Mapping[str, Factors], files: Iterable[str]) -> dict[str, dict[str, float]]:
    """The value of `scale`. A folder stands for its files, if they all need the same."""
    by_file = {
        file: {sensor: float(f"{odd[sensor][file]:.6g}") for sensor in odd if file in odd[sensor]}
        for file in files
    }
    folders = defaultdict(list)
    for file in by_file:
        folders[re.sub("/.*", "/**/*", file)].append(file)
    scale: dict[str, dict[str, float]] = {}
    for folder, (first, *rest) in folders.items():
        if rest and all(by_file[file] == by_file[first] for file in rest):
            scale[folder] = by_file[first]
        else:
            scale |= {file: by_file[file] for file in (first, *rest)}
    return {name: factors for name, factors in scale.items() if factors}


def _refuse_if_mixed(sizes: _Sizes, reader: Dataset) -> None:
    odd, is_sure = sizes.odd()
    if not odd:
        return
    told = []
    for sensor, factors in odd.items():
        for factor in dict.fromkeys(factors.values()):
            names = [name for name in factors if factors[name] == factor]
            more = f" and {len(names) - NAMES_SHOWN:,} more" if names[NAMES_SHOWN:] else ""
            told.append(f"{sensor} in {', '.join(names[:NAMES_SHOWN])}{more} by {factor:.6g}")
    advice, cures = f"To convert them to the unit of most, multiply {'; '.join(told)}", []
    if "scale" in type(reader).model_fields:
        scale = _scale(odd, sizes.files)
        advice += f": set `scale: {json.dumps(scale, ensure_ascii=False)}`"
        cures.append({"scale": scale})
    doubt = "" if is_sure else " If all are in one unit, say which under `file_units`."
    raise HarError(
        f"The recordings' sizes show that they are in different units. {advice}.{doubt}",
        cures=cures,
    )


def in_one_unit(
    dataset: Dataset, description: Description, pieces: Iterable[Recording]
) -> Iterator[Recording]:
    """The pieces, and after the last a refusal if some are in another unit.

    Built-in datasets are not checked, nor arrays in a combination, which were when they were made.
    """
    readers = {
        "".join(f"{part}:" for part in place.parts): reader
        for place, reader in readers_in(dataset)
        if reader.source is None and (reader.inputs() or not place.parts)
    }
    sizes = {prefix: _Sizes(description) for prefix in readers}
    for piece in pieces:
        for prefix in (prefix for prefix in sizes if piece.name.startswith(prefix)):
            sizes[prefix].add(re.sub(r":\d+$", "", piece.name.removeprefix(prefix)), piece)
        yield piece
    for prefix, reader in readers.items():
        _refuse_if_mixed(sizes[prefix], reader)
