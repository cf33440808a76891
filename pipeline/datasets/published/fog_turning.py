"""Freezing of gait in 35 people with Parkinson's disease, who turn on the spot for two minutes."""

from collections.abc import Iterator
from pathlib import Path

from pipeline.datasets.base import Description, Findings, Recording, axes
from pipeline.datasets.published.parsing import read_numbers, to_labels
from pipeline.datasets.published.pinned import Pinned, pinned

CLASSES = ("no freeze", "freeze")
AXES = ("lateral", "forward", "vertical")


class FogTurning(Pinned):
    source = pinned(
        "fog_turning",
        "AkankshaCheeti/Parkinson-detection-from-gait",
        "ac3cfac6e773c38ec48913c3670c8656f3bf771e",
        "dataset2/IMU/",
        "trials",
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Freezing of gait while turning",
            rate_hz=128,
            channels=axes("acc", "leg", "g", AXES) + axes("gyro", "leg", "deg/s", AXES),
            classes=CLASSES,
            null_class=CLASSES[0],
            source="Ribeiro De Souza et al. 2022",
            licence="CC BY 4.0, according to other projects",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        for path in self.present(folder):
            numbers = read_numbers(path, 9, range(2, 9), header=True)
            labels, subject = to_labels(path, numbers[:, -1], (0, 1)), str(int(path.name[3:5]))
            yield Recording(path.stem, subject, numbers[:, :-1], labels, CLASSES)
