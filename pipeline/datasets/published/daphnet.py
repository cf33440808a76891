"""Daphnet: freezing of gait in 10 patients with Parkinson's disease."""

from collections.abc import Iterator
from pathlib import Path

from pipeline.datasets.base import (
    Archive,
    Dataset,
    Description,
    Findings,
    Recording,
    Source,
    SourceFile,
    axes,
)
from pipeline.datasets.published.parsing import labelled_runs, read_numbers, to_labels

CLASSES = ("no freeze", "freeze")
RUNS = {1: 2, 2: 2, 3: 3, 4: 1, 5: 2, 6: 2, 7: 2, 8: 1, 9: 1, 10: 1}
DIRECTIONS = ("forward", "vertical", "lateral")


class Daphnet(Dataset):
    source = Source(
        "daphnet",
        tuple(SourceFile(f"S{s:02d}R{r + 1:02d}.txt") for s in RUNS for r in range(RUNS[s])),
        Archive(
            "daphnet+freezing+of+gait.zip",
            "https://archive.ics.uci.edu/static/public/245/daphnet+freezing+of+gait.zip",
            "27c6173b3acee75a69284903756b9011a00766c1bbb743c37fc884c5dbc39399",
        ),
        unit="recordings",
    )

    def describe(self, folder: Path) -> Description:
        positions = ("ankle", "thigh", "trunk")
        return Description(
            title="Daphnet Freezing of Gait",
            rate_hz=64,
            channels=tuple(c for p in positions for c in axes("acc", p, "mg", DIRECTIONS)),
            classes=CLASSES,
            null_class="no freeze",
            source="Bächlin et al. 2010",
            licence="CC BY 4.0",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        for path in self.present(folder):
            numbers = read_numbers(path, 11, range(1, 11))
            labels = to_labels(path, numbers[:, -1], (0, 1, 2)) - 1
            whole = Recording(path.name, str(int(path.name[1:3])), numbers[:, :-1], labels, CLASSES)
            yield from labelled_runs(whole, findings, "samples outside the experiment, cut out")
