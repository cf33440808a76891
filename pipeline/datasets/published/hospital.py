"""Hospital: daily movements of older patients, already split by its authors."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import (
    Archive,
    Channel,
    Dataset,
    Description,
    Findings,
    Recording,
    Source,
    SourceFile,
    Split,
)
from pipeline.datasets.published.parsing import read_variables

FILE = "hospital.mat"
SPLITS: dict[str, Split] = {"train": "train", "valid": "validation", "test": "test"}
CLASSES = ("lying", "standing up", "sitting", "walking", "lying down", "sitting down", "getting up")


class Hospital(Dataset):
    """Sizes come from the file, as the known layout and the paper disagree about them."""

    source = Source(
        "hospital",
        (SourceFile(FILE),),
        Archive(
            FILE,
            "https://universityofadelaide.box.com/s/ag10ugotoqmbw3sw6q74s0pd7b7gkznj",
            manual=True,
        ),
    )

    def _parts(self, folder: Path) -> dict[Split, tuple[np.ndarray, np.ndarray]]:
        parts = {}
        for suffix, split in SPLITS.items():
            signal, codes = read_variables(folder / FILE, f"X_{suffix}", f"y_{suffix}")
            if signal.ndim != 2 or len(signal) != codes.size:
                raise HarError(
                    f"{folder / FILE}: X_{suffix} is {signal.shape}, and y_{suffix} has "
                    f"{codes.size} labels. Expected a row for each label. Get a fresh copy."
                )
            parts[split] = signal, codes.ravel()
        return parts

    def _codes(self, folder: Path) -> np.ndarray:
        return np.unique(np.concatenate([codes for _, codes in self._parts(folder).values()]))

    def describe(self, folder: Path) -> Description:
        codes, width = self._codes(folder), self._parts(folder)["train"][0].shape[1]
        numbered = tuple(f"class {code:g}" for code in codes)
        return Description(
            title="Hospital",
            rate_hz=10,
            channels=tuple(Channel(name=f"channel_{n + 1}", modality="imu") for n in range(width)),
            classes=CLASSES if len(codes) == len(CLASSES) else numbered,
            source="Yao et al. 2017",
            licence="see the authors' page",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        known, classes = self._codes(folder), self.describe(folder).classes
        findings.add("the file does not mark patients, so each side of its split counts as one")
        for split, (signal, codes) in self._parts(folder).items():
            yield Recording(
                split, split, signal, np.searchsorted(known, codes), classes, split=split
            )
