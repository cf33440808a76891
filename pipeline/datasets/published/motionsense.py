"""MotionSense: six activities of 24 people with a phone in a trouser pocket."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.datasets.base import (
    Archive,
    Dataset,
    Description,
    Findings,
    People,
    Recording,
    Source,
    SourceFile,
    axes,
)
from pipeline.datasets.people import people_in
from pipeline.datasets.published.parsing import of_distinct_files, read_numbers

CLASSES = ("dws", "ups", "sit", "std", "wlk", "jog")
TRIALS = (
    *("dws_1", "dws_2", "ups_3", "ups_4", "sit_5", "std_6", "wlk_7", "wlk_8", "jog_9"),
    *("dws_11", "ups_12", "sit_13", "std_14", "wlk_15", "jog_16"),
)
SUBJECTS, GENDERS = "data_subjects_info.csv", ("female", "male")  # it lies beside the archive


class MotionSense(Dataset):
    source = Source(
        "motionsense",
        tuple(SourceFile(f"{trial}/sub_{n}.csv") for n in range(1, 25) for trial in TRIALS),
        Archive(
            "A_DeviceMotion_data.zip",
            "https://github.com/mmalekzadeh/motion-sense/raw/master/data/A_DeviceMotion_data.zip",
        ),
        unit="trials",
        optional=(SUBJECTS,),
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="MotionSense",
            rate_hz=50,
            channels=axes("acc", "pocket", "g") + axes("gyro", "pocket", "rad/s"),
            classes=CLASSES,
            source="Malekzadeh, Clegg, Cavallaro and Haddadi 2019",
            licence="MIT",
            joined=True,
        )

    def facts_of_people(self, folder: Path) -> People:
        people = people_in(folder / SUBJECTS) if (folder / SUBJECTS).is_file() else {}
        return {name: row | {"gender": GENDERS[row["gender"]]} for name, row in people.items()}

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        return of_distinct_files(self.present(folder), _trial, findings)


def _trial(path: Path) -> Recording:
    numbers = read_numbers(path, 13, range(4, 13), comma=True, header=True)
    gravity, rotation, movement = np.hsplit(numbers, 3)
    signal = np.hstack([gravity + movement, rotation])  # as the two sensors read
    name = f"{path.parent.name}/{path.name}"
    labels = np.full(len(signal), CLASSES.index(name[:3]), np.int16)
    return Recording(name, path.stem.removeprefix("sub_"), signal, labels, CLASSES)
