"""Hand gestures of daily life and tennis: 2 subjects, 26 repetitions of 11 gestures."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import (
    Dataset,
    Description,
    Findings,
    Recording,
    Source,
    SourceFile,
    axes,
)
from pipeline.datasets.published.parsing import read_variables

CLASSES = (
    *("Null", "open window", "drink", "water plant", "close window", "cut", "chop", "stir"),
    *("book", "forehand", "backhand", "smash"),
)
CHANNELS = tuple(
    channel
    for position in ("hand", "lower_arm", "upper_arm")
    for channel in axes("acc", position, "raw") + axes("gyro", position, "raw", "xy")
)
MIRRORS = (
    "https://raw.githubusercontent.com/andreas-bulling/ActRecTut/"
    "e122877362f388a9a2a8d1d4b50fb4148c0794f3/Data/",
    "https://codeberg.org/andreas-bulling/ActRecTut/raw/commit/"
    "6d65a5a646f9d12ac45509db9dfe59c01f3183e4/Data/",
)
CHECKSUMS = {
    "subject1_gesture/data.mat": "667e27583751d0e606cff528461103664452925d221cfd1aed85986b4ab3517b",
    "subject2_gesture/data.mat": "2d57311ff382dfdb495b76388d91b98bafbc2e661328c294e82eaff41562c63f",
}


class HandGesture(Dataset):
    source = Source(
        "hand_gesture",
        tuple(
            SourceFile(name, sha256, tuple(mirror + name for mirror in MIRRORS))
            for name, sha256 in CHECKSUMS.items()
        ),
        unit="subjects",
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Hand Gesture",
            rate_hz=32,
            channels=CHANNELS,
            classes=CLASSES,
            null_class="Null",
            source="Bulling, Blanke and Schiele 2014",
            licence="GPL-3.0-or-later",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        for path in self.present(folder):
            signal, codes = read_variables(path, "data", "labels")
            labels = codes.ravel().astype(np.int16) - 1
            if signal.shape != (len(labels), len(CHANNELS)) or not np.isin(labels, range(12)).all():
                raise HarError(
                    f"{path}: expected 15 columns and a label from 1 to 12 for each row, but "
                    f"found {signal.shape} and {len(labels)} labels. Get a fresh copy."
                )
            name = path.parent.name
            subject = name.removeprefix("subject").removesuffix("_gesture")
            yield Recording(name, subject, signal, labels, CLASSES, _repetitions(labels))


def _repetitions(labels: np.ndarray) -> dict[str, int]:
    """A repetition begins where the script restarts, midway through the pause before it."""
    gestures = np.flatnonzero(labels > 0)
    restarts = np.flatnonzero(np.diff(labels[gestures]) < 0)
    starts = [0, *((gestures[restarts] + 1 + gestures[restarts + 1]) // 2)]
    return {str(number): int(start) for number, start in enumerate(starts, 1)}
