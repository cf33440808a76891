"""A dataset of your own, in a format that is not a table. In params.yaml, under `ingest`:

lab:
  reader: examples/npz_folder.py:NpzFolder
  path: recordings
  rate_hz: 20
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydantic import PositiveFloat

from pipeline.datasets.base import Dataset, Description, Findings, Recording, axes


class NpzFolder(Dataset):
    """A file for each subject, with `signal` of (samples, 6) and a name in `labels` for each."""

    path: str
    rate_hz: PositiveFloat

    def inputs(self) -> list[str]:
        return [self.path]  # DVC reruns ingest when anything here changes

    def describe(self, folder: Path) -> Description:
        channels = axes("acc", "wrist", "g") + axes("gyro", "wrist", "rad/s")
        return Description(title="My recordings", rate_hz=self.rate_hz, channels=channels)

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        for file in sorted(Path(self.path).glob("*.npz")):
            with np.load(file) as arrays:
                classes, labels = np.unique(arrays["labels"], return_inverse=True)
                yield Recording(
                    file.name, file.stem, arrays["signal"], labels, tuple(classes.tolist())
                )
