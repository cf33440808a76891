"""HuGaDB: ten activities of 18 people, sensed on each foot, shin and thigh."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from pipeline.datasets.base import Description, Findings, Recording, axes
from pipeline.datasets.published.parsing import to_labels
from pipeline.datasets.published.pinned import Pinned, pinned, read_columns

CODES = {
    **{1: "walking", 2: "running", 3: "upstairs", 4: "downstairs", 5: "sitting"},
    **{6: "sitting down", 7: "standing up", 8: "standing", 10: "lift up", 11: "lift down"},
}
CLASSES = tuple(CODES.values())
RANGES = {"acc": (2, "g"), "gyro": (2000, "deg/s")}  # what a count of 2^15 means
SENSORS = list(product(("right", "left"), ("foot", "shin", "thigh"), RANGES))
COLUMNS = [f"{kind}_{side[0]}{part[0]}_{axis}" for side, part, kind in SENSORS for axis in "xyz"]
SCALES = np.repeat([RANGES[kind][0] / 2**15 for *_, kind in SENSORS], 3).astype(np.float32)
GYROSCOPES = [column.startswith("gyro") for column in COLUMNS]


class Hugadb(Pinned):
    source = pinned(
        "hugadb",
        "Rex-Yim/AutomationForExoskeleton",
        "11d6264e458663c5e17b910baa4c65e33caae5ec",
        "data/public/HuGaDB/HuGaDB_v2_raw/",
        "recordings",
    )

    def describe(self, folder: Path) -> Description:
        sensors = (axes(kind, f"{side}_{part}", RANGES[kind][1]) for side, part, kind in SENSORS)
        return Description(
            title="HuGaDB",
            rate_hz=58.8,  # from the authors' totals, as the files have no times
            channels=sum(sensors, ()),
            classes=CLASSES,
            source="Chereshnev and Kertész-Farkas 2018",
            licence="none is stated",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        types = dict.fromkeys([*COLUMNS, "act"], np.float32)
        for path in self.present(folder):
            *columns, codes = read_columns(path, types, sep="\t", skiprows=3)
            counts, subject = np.stack(columns, axis=1), str(int(path.stem.split("_")[-2]))
            if (np.abs(counts[:, GYROSCOPES]) >= 2**15 - 1).any():
                findings.add("recordings in which a gyroscope reaches its limit", 1, (path.name,))
            labels = to_labels(path, codes, list(CODES))
            yield Recording(path.stem, subject, counts * SCALES, labels, CLASSES)
