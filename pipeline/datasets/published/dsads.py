"""Daily and Sports Activities: 19 activities of 8 people, sensed on the torso and each limb."""

from collections.abc import Iterator
from itertools import groupby, product
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from pipeline.datasets.base import (
    Archive,
    Channel,
    Dataset,
    Description,
    Findings,
    Recording,
    Source,
    SourceFile,
    axes,
)
from pipeline.datasets.published.parsing import read_numbers

CLASSES = (
    *("sitting", "standing", "lying on the back", "lying on the right side", "ascending stairs"),
    *("descending stairs", "standing in a lift", "moving in a lift", "walking outside"),
    *("walking on a flat treadmill", "walking on an inclined treadmill", "running on a treadmill"),
    *("stepper", "cross trainer", "cycling horizontal", "cycling vertical", "rowing", "jumping"),
    "basketball",
)
STAIRS = (5, 6)  # their segments do not follow on from each other
POSITIONS = ("torso", "right_arm", "left_arm", "right_leg", "left_leg")
UNITS = {"acc": "m/s²", "gyro": "rad/s", "mag": ""}
CHANNELS = tuple(c for p in POSITIONS for kind, unit in UNITS.items() for c in axes(kind, p, unit))
PEOPLE, ACTIVITIES, SEGMENTS = range(1, 9), range(1, 20), range(1, 61)


def _name(person: int, activity: int, segment: int) -> str:
    return f"a{activity:02d}/p{person}/s{segment:02d}.txt"


class Dsads(Dataset):
    source = Source(
        "dsads",
        tuple(SourceFile(_name(*place)) for place in product(PEOPLE, ACTIVITIES, SEGMENTS)),
        Archive(
            "daily+and+sports+activities.zip",
            "https://archive.ics.uci.edu/static/public/256/daily+and+sports+activities.zip",
            "f42ad7744ecf14151c9fa3a86dfb5b24de9d7cb7ffe956ef5de242983459c77e",
        ),
        unit="segments",
    )

    modalities: list[Literal["acc", "gyro", "mag"]] = Field(["acc", "gyro", "mag"], min_length=1)

    def _channels(self) -> dict[int, Channel]:
        return {n: c for n, c in enumerate(CHANNELS) if c.modality in self.modalities}

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Daily and Sports Activities",
            rate_hz=25,
            channels=tuple(self._channels().values()),
            classes=CLASSES,
            source="Barshan and Altun 2010",
            licence="CC BY 4.0",
            joined=True,
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        columns = list(self._channels())
        for person, activity in product(PEOPLE, ACTIVITIES):
            present = [s for s in SEGMENTS if (folder / _name(person, activity, s)).is_file()]
            for run in _unbroken(present, activity):
                names = [_name(person, activity, segment) for segment in run]
                signal = np.vstack(
                    [read_numbers(folder / n, len(CHANNELS), columns, comma=True) for n in names]
                )
                labels = np.full(len(signal), activity - 1, np.int16)
                yield Recording(names[0], str(person), signal, labels, CLASSES)


def _unbroken(segments: list[int], activity: int) -> list[list[int]]:
    if activity in STAIRS:
        return [[segment] for segment in segments]
    runs = groupby(enumerate(segments), key=lambda placed: placed[1] - placed[0])
    return [[segment for _, segment in run] for _, run in runs]
