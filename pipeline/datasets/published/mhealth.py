"""MHEALTH: 12 exercises by 10 subjects, with sensors on the chest, an ankle and a wrist."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import Field

from pipeline.datasets.base import (
    Archive,
    Channel,
    Dataset,
    Description,
    Findings,
    Recording,
    Source,
    SourceFile,
    axes,
)
from pipeline.datasets.published.parsing import labelled_runs, read_numbers, to_labels

CLASSES = (
    *("standing", "sitting", "lying", "walking", "climbing stairs", "waist bends", "arm raises"),
    *("knee bends", "cycling", "jogging", "running", "jumping"),
)
UNITS = {"acc": "m/s²", "gyro": "deg/s", "mag": ""}
CHEST = (*axes("acc", "chest", UNITS["acc"]), *axes("ecg", "chest", "mV", "12"))
CHECKSUMS = (
    "da8d1bbf644a206886333f945a1dd7fe5081382b3bb3ee42821f08ad765732e4",
    "20e288750fe9f4f0495686fabf1500bfe655a549f0d2c3a9be5aa6456461b8f1",
    "90ead135c9fa9f1188e3b1f7afc0c95899a0614a15917cf3590f52923d6e03fd",
    "3b66f87a292f4cc457aea18cb7e15a10c18055c803df27f5284c6a1c5751a469",
    "380e526a85bde64baebd1d1a2478c4cfad947a4ab994c8b39b8dcda195f78a30",
    "4b8bc81186229e096937f37f9ae070017ee653005b21f88fcd0504e9195f8926",
    "5e372b2fad64a3ebaadd103ec09cde68d448ef5b707b010d02f438b8b9203b1f",
    "c6ddb8926be4c193890a28cc84cafe35c16a4bc14f23c3e696d504643652a61b",
    "fa68f90a9dfeda47abce41ebc1dec8ce55f66dc56d513ab90a6ae20ad045f2c9",
    "382d3d7b58e1fe24679fb241fd7e48ce1992757f6b1b237a56cd660e8f1fabda",
)


class Mhealth(Dataset):
    source = Source(
        "mhealth",
        tuple(SourceFile(f"mHealth_subject{n}.log", sha) for n, sha in enumerate(CHECKSUMS, 1)),
        Archive(
            "mhealth+dataset.zip",
            "https://archive.ics.uci.edu/static/public/319/mhealth+dataset.zip",
            "16ad0ce709f3f00df18f348610d15bce0884b79e2143f57f446493673f02b8e0",
        ),
        unit="subjects",
    )

    # The defaults are those of Ha and Choi.
    modalities: list[Literal["acc", "gyro", "mag", "ecg"]] = Field(["acc", "gyro"], min_length=1)
    keep_null: bool = False
    # The columns that its README calls the gyroscope keep one length, as a magnetometer's would.
    swap_gyro_and_mag: bool = False

    def _channels(self) -> dict[int, Channel]:
        kinds = ("acc", "mag", "gyro") if self.swap_gyro_and_mag else ("acc", "gyro", "mag")
        limbs = (
            c for p in ("ankle", "wrist") for kind in kinds for c in axes(kind, p, UNITS[kind])
        )
        return {n: c for n, c in enumerate([*CHEST, *limbs]) if c.modality in self.modalities}

    def describe(self, folder: Path) -> Description:
        return Description(
            title="MHEALTH",
            rate_hz=50,
            channels=tuple(self._channels().values()),
            classes=("Null", *CLASSES) if self.keep_null else CLASSES,
            null_class="Null" if self.keep_null else None,
            source="Baños et al. 2014",
            licence="CC BY 4.0",
            joined=not self.keep_null,
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        classes = self.describe(folder).classes
        for path in self.present(folder):
            numbers = read_numbers(path, 24, [*self._channels(), 23])
            labels = to_labels(path, numbers[:, -1], range(13)) - (not self.keep_null)
            subject = path.stem.removeprefix("mHealth_subject")
            whole = Recording(path.name, subject, numbers[:, :-1], labels, classes)
            yield from labelled_runs(whole, findings, "Null samples, cut out")
