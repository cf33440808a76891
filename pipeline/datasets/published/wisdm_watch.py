"""WISDM's smartwatch data: 18 activities of three minutes, by 51 people."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.datasets.base import Description, Findings, Recording, axes
from pipeline.datasets.published.paired import Readings, joined, recordings
from pipeline.datasets.published.pinned import Pinned, named_labels, pinned, read_columns
from pipeline.datasets.resampling import usual_step

CODES = "ABCDEFGHIJKLMOPQRS"
CLASSES = (
    *("walking", "jogging", "stairs", "sitting", "standing", "typing", "brushing teeth"),
    *("eating soup", "eating crisps", "eating pasta", "drinking", "eating a sandwich", "kicking"),
    *("playing catch", "dribbling", "writing", "clapping", "folding clothes"),
)
RATE_HZ, FAST_HZ = 20, 100


def _by_activity(path: Path) -> dict[int, Readings]:
    types = {1: str, 2: np.int64} | dict.fromkeys((3, 4, 5), np.float32)
    codes, ticks, *columns = read_columns(path, types, header=None, comment=";")
    labels, values = named_labels(path, codes, list(CODES)), np.stack(columns, axis=1)
    return {int(n): Readings(ticks[labels == n], values[labels == n]) for n in np.unique(labels)}


class WisdmWatch(Pinned):
    source = pinned(
        "wisdm_watch",
        "chunkybubble/wisdm-51-data-analysis",
        "06b32e6e0a78c53625009a3bfc41011fb3db7fae",
        "wisdm-dataset/raw/watch/",
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="WISDM smartwatch",
            rate_hz=RATE_HZ,
            channels=axes("acc", "wrist", "m/s²") + axes("gyro", "wrist", "rad/s"),
            classes=CLASSES,
            source="Weiss 2019",
            licence="CC BY 4.0, according to other projects",
            joined=True,
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        present, description = self.present(folder), self.describe(folder)
        for subject in sorted({path.name.split("_")[1] for path in present}):
            paths = [folder / f"{s}/data_{subject}_{s}_watch.txt" for s in ("accel", "gyro")]
            if not set(paths) <= set(present):
                findings.add("people who lack a sensor's file, left out", 1, (subject,))
                continue
            acc, gyro = map(_by_activity, paths)
            for label in acc:
                name = f"{subject}/{CODES[label]}"
                if label not in gyro:
                    findings.add("bouts with no gyroscope, left out", 1, (name,))
                    continue
                rows = joined(acc[label], gyro[label], 1000 // RATE_HZ, findings, name)
                if fast := (usual_step(rows.ticks / 1e9) or 1) < 2 / FAST_HZ:
                    findings.add("bouts at 100 Hz, resampled to 20 Hz", 1, (name,))
                rate_hz = FAST_HZ if fast else RATE_HZ
                yield from recordings(rows, rate_hz, label, (name, subject), description, findings)
