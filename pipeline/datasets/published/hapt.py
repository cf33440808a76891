"""HAPT: six activities and six postural transitions of 30 people with a phone at the waist."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import (
    UNLABELLED,
    Archive,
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
    *("walking", "upstairs", "downstairs", "sitting", "standing", "lying"),
    *("stand to sit", "sit to stand", "sit to lie", "lie to sit", "stand to lie", "lie to stand"),
)
USERS = sorted([*range(1, 31), *range(1, 31), 10])  # of each experiment; user 10 has three
RECORDINGS = [f"exp{number:02d}_user{user:02d}" for number, user in enumerate(USERS, 1)]
SENSORS, LABELS = ("acc", "gyro"), "labels.txt"


class Hapt(Dataset):
    source = Source(
        "hapt",
        (SourceFile(LABELS), *(SourceFile(f"{s}_{r}.txt") for r in RECORDINGS for s in SENSORS)),
        Archive(
            "smartphone+based+recognition+of+human+activities+and+postural+transitions.zip",
            "https://archive.ics.uci.edu/static/public/341/"
            "smartphone+based+recognition+of+human+activities+and+postural+transitions.zip",
            "4ac4ae064227c07045a99551876b54d204837e995e298b6488559e209b3deb09",
        ),
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Human Activities and Postural Transitions",
            rate_hz=50,
            channels=axes("acc", "waist", "g") + axes("gyro", "waist", "rad/s"),
            classes=CLASSES,
            source="Reyes-Ortiz, Oneto, Samà, Parra and Anguita 2015",
            licence="to be cited; no commercial use",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        if not (folder / LABELS).is_file():
            raise HarError(f"hapt lacks {LABELS}. Put it beside the recordings, and fetch again.")
        bouts = read_numbers(folder / LABELS, 5, range(5)).astype(np.int64)
        for number, (name, user) in enumerate(zip(RECORDINGS, USERS, strict=True), 1):
            paths = [folder / f"{sensor}_{name}.txt" for sensor in SENSORS]
            sensors = [read_numbers(path, 3, range(3)) for path in paths if path.is_file()]
            if len(sensors) == 1:
                findings.add("recordings that lack a sensor's file, left out", 1, (name,))
            if len(sensors) < 2:
                continue
            if len(sensors[0]) != len(sensors[1]):
                raise HarError(
                    f"{paths[0]} has {len(sensors[0])} rows, and {paths[1].name} has "
                    f"{len(sensors[1])}. Get a fresh copy."
                )
            labels = _labels(folder / LABELS, bouts, number, len(sensors[0]))
            yield Recording(name, str(user), np.hstack(sensors), labels, CLASSES)


def _labels(path: Path, bouts: np.ndarray, experiment: int, samples: int) -> np.ndarray:
    """The file counts samples from 1, and includes both ends."""
    labels = np.full(samples, UNLABELLED, np.int16)
    for row in np.flatnonzero(bouts[:, 0] == experiment):
        activity, first, last = bouts[row, 2:]
        if not (1 <= activity <= len(CLASSES) and 1 <= first <= last <= samples):
            raise HarError(
                f"{path}, row {row + 1}: expected an activity from 1 to {len(CLASSES)} within "
                f"{samples} samples, not {activity} from {first} to {last}. Get a fresh copy."
            )
        labels[first - 1 : last] = activity - 1
    return labels
