"""Four strokes and the turns of 40 swimmers with a smartwatch."""

from collections.abc import Iterator
from pathlib import Path

from pipeline.datasets.base import UNLABELLED, Description, Findings, Recording, axes
from pipeline.datasets.published.parsing import read_numbers, to_labels
from pipeline.datasets.published.pinned import Pinned, pinned

CLASSES = ("Null", "freestyle", "breaststroke", "backstroke", "butterfly", "turn")
UNEXPLAINED = (-1, 6)
WIDTH, SIGNAL, LABEL = 26, range(2, 8), 13


class Swimming(Pinned):
    source = pinned(
        "swimming",
        "brunnergino/swimming-recognition-lap-counting",
        "468ee355675b51fb3b9ad9d992ef7b807ae1af4f",
        "data/processed_30hz_relabeled/",
        "sessions",
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Swimming",
            rate_hz=30,
            channels=axes("acc", "wrist", "m/s²") + axes("gyro", "wrist", "rad/s"),
            classes=CLASSES,
            null_class=CLASSES[0],
            source="Brunner, Melnyk, Sigfússon and Wattenhofer 2019",
            licence="none is stated",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        for path in self.present(folder):
            numbers = read_numbers(path, WIDTH, [*SIGNAL, LABEL], comma=True, header=True)
            labels = to_labels(path, numbers[:, -1], [*range(len(CLASSES)), *UNEXPLAINED])
            labels[labels >= len(CLASSES)] = UNLABELLED
            subject = path.parent.name
            yield Recording(f"{subject}/{path.stem}", subject, numbers[:, :-1], labels, CLASSES)
