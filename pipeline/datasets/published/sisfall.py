"""SisFall's six lasting activities, by 38 people. Its falls lie unmarked among standing."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.datasets.base import Description, Findings, Recording, axes
from pipeline.datasets.published.parsing import of_distinct_files
from pipeline.datasets.published.pinned import Pinned, pinned, read_columns

CLASSES = tuple(
    f"{activity} {pace}"
    for activity in ("walking", "jogging", "stairs")
    for pace in ("slowly", "quickly")
)
PER_COUNT = np.repeat([32 / 2**13, 4000 / 2**16], 3).astype(np.float32)  # in g and deg/s


class SisFall(Pinned):
    source = pinned(
        "sisfall",
        "Fall-Prevention-Team/sisfallData",
        "8352a0fe6c8c73e3d0af3619dc772cf8200b3e53",
        "",
        "trials",
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="SisFall",
            rate_hz=200,
            channels=axes("acc", "waist", "g") + axes("gyro", "waist", "deg/s"),
            classes=CLASSES,
            source="Sucerquia, López and Vargas-Bonilla 2017",
            licence="CC BY 4.0, according to other projects",
            joined=True,
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        return of_distinct_files(self.present(folder), _trial, findings)


def _trial(path: Path) -> Recording:
    counts = read_columns(path, dict.fromkeys(range(6), np.float32), header=None)
    signal = np.stack(counts, axis=1) * PER_COUNT
    labels = np.full(len(signal), int(path.name[1:3]) - 1, np.int16)
    return Recording(path.name, path.parent.name, signal, labels, CLASSES)
