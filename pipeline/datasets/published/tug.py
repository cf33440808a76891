"""Timed-up-and-go runs of 23 people, as a smartwatch sensed them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.datasets.base import Description, Findings, Recording, axes
from pipeline.datasets.published.pinned import Pinned, named_labels, pinned, read_columns

CLASSES = ("seated", "standing up", "walking", "turning", "sitting down")
WRITTEN = [name.upper().replace(" ", "_") for name in CLASSES]
COLUMNS = [f"{axis}_{sensor}" for sensor in ("acc", "gyro") for axis in "xyz"]


class Tug(Pinned):
    source = pinned(
        "tug",
        "GeoTecINIT/sp-sw-har-dataset",
        "1408d85a512a53861de7bc4729dee283fff2ea9d",
        "DATA/",
        "runs",
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Timed up and go",
            rate_hz=104.3,  # in every run. Its stamps are of arrival, and only add jitter
            channels=axes("acc", "wrist", "m/s²") + axes("gyro", "wrist", "rad/s"),
            classes=CLASSES,
            source="Matey-Sanz, Casteleyn and Granell 2023",
            licence="CC BY 4.0",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        for path in self.present(folder):
            names, *columns = read_columns(
                path, {"label": str} | dict.fromkeys(COLUMNS, np.float32)
            )
            labels, subject = named_labels(path, names, WRITTEN), str(int(path.name[1:3]))
            yield Recording(path.stem, subject, np.stack(columns, axis=1), labels, CLASSES)
