"""ClassyGlass, its second dataset: six activities of 35 people with a sensor on their glasses."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.datasets.base import Description, Findings, Recording, axes
from pipeline.datasets.published.paired import Readings, joined, recordings
from pipeline.datasets.published.pinned import Pinned, pinned, read_columns

CLASSES = ("read", "computer", "sit to stand", "walk", "pick up", "timed up and go")
RATE_HZ, WITHIN_MS = 100, 20


def _rows(path: Path, unit: str) -> Readings:
    types = {"epoch (ms)": np.int64} | {f"{axis}-axis ({unit})": np.float32 for axis in "xyz"}
    milliseconds, *columns = read_columns(path, types)
    return Readings(milliseconds * 10**6, np.stack(columns, axis=1))


class ClassyGlass(Pinned):
    source = pinned(
        "classyglass",
        "MU-Smart/ClassyGlass",
        "f8335387629081013916768f5ebc6b8c26bc0ef9",
        "Datasets/Dataset_2/SensorData/",
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="ClassyGlass",
            rate_hz=RATE_HZ,
            channels=axes("acc", "head", "g") + axes("gyro", "head", "deg/s"),
            classes=CLASSES,
            source="the repository MU-Smart/ClassyGlass",
            licence="CC BY 4.0",
            joined=True,
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        present, description = self.present(folder), self.describe(folder)
        # A file's leading number counts the activities of all users, six to each.
        numbered = {int(p.name.partition("_")[0]): p for p in present if "Accelerometer" in p.name}
        for number, path in sorted(numbered.items()):
            name = f"{path.parent.name}/{number}"
            gyro = path.with_name(path.name.replace("Accelerometer", "Gyroscope"))
            if gyro not in present:
                findings.add("bouts with no gyroscope, left out", 1, (name,))
                continue
            rows = joined(_rows(path, "g"), _rows(gyro, "deg/s"), WITHIN_MS, findings, name)
            label, subject = (number - 1) % len(CLASSES), path.parent.name.removeprefix("User")
            yield from recordings(rows, RATE_HZ, label, (name, subject), description, findings)
