"""Smartwatch shoulder exercises: 10 subjects, 7 exercises, each with both arms."""

import hashlib
import io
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

FILE = SourceFile(
    "watch_dataset.npy",
    sha256="eb122f23cdf06ef6bd6c6c5312958ec5cf9d038e2e6d457b8081662c75a42537",
    package="seglearn",
)
CLASSES = ("PEN", "ABD", "FEL", "IR", "ER", "TRAP", "ROW")


class Watch(Dataset):
    source = Source("watch", (FILE,))

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Smartwatch shoulder exercises",
            rate_hz=50,
            channels=axes("acc", "wrist", "g") + axes("gyro", "wrist", "rad/s"),
            classes=CLASSES,
            source="Burns et al. 2018, arXiv 1802.01489, as shipped in seglearn 1.2.5",
            licence="BSD",
            joined=True,
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        path = folder / FILE.name
        content = path.read_bytes()
        # The file is a pickle, which can run code, so only the known bytes are ever loaded.
        if hashlib.sha256(content).hexdigest() != FILE.sha256:
            raise HarError(
                f"{path} is not the file that seglearn 1.2.5 ships, and a pickle is not safe to "
                "open. Remove that copy and run `har fetch watch`."
            )
        sets = np.load(io.BytesIO(content), allow_pickle=True).item()
        # The file's order is already shuffled, so a subject's stream has no scripted order.
        for index in np.argsort(sets["subject"], kind="stable"):
            signal = sets["X"][index]
            yield Recording(
                name=f"set{index:03d}",
                subject=str(sets["subject"][index]),
                signal=signal,
                labels=np.full(len(signal), sets["y"][index]),
                classes=CLASSES,
            )
