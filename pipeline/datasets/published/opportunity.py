"""Opportunity: morning routines of 4 subjects, on the challenge's 113 body-worn channels."""

from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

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
    axes,
)
from pipeline.datasets.published.parsing import read_numbers, to_labels
from pipeline.datasets.resampling import fill_missing

WIDTH = 250
# Counted from 1, as the publisher does.
COLUMN_RANGES = ((2, 46), (51, 59), (64, 72), (77, 85), (90, 98), (103, 134))
COLUMNS = [column - 1 for first, last in COLUMN_RANGES for column in range(first, last + 1)]
ACCELEROMETERS = (
    *("rkn_top", "hip", "lua_top", "rua_low", "lh", "back"),
    *("rkn_low", "rwr", "rua_top", "lua_low", "lwr", "rh"),
)
GESTURES = {
    0: "Null",
    **{406516: "open door 1", 406517: "open door 2", 404516: "close door 1"},
    **{404517: "close door 2", 406520: "open fridge", 404520: "close fridge"},
    **{406505: "open dishwasher", 404505: "close dishwasher"},
    **{406519: "open drawer 1", 404519: "close drawer 1", 406511: "open drawer 2"},
    **{404511: "close drawer 2", 406508: "open drawer 3", 404508: "close drawer 3"},
    **{408512: "clean table", 407521: "drink from cup", 405506: "toggle switch"},
}
RUNS = ("ADL1", "ADL2", "ADL3", "ADL4", "ADL5", "Drill")
CHECKSUMS = {
    "S1-ADL1.dat": "2b247432acbe4d3970f052c1e3e7ff8d2fc98ba5c49f95e2a0d63a32c553aab8",
    "S1-ADL2.dat": "cb7951936acb4637e27b3c8c95480341354a93ba90a5cce232526279d2f127ba",
    "S1-ADL3.dat": "118378e10af6bf042a65f7d14234993b9e1229ef12b4dc75afff1a79760f7132",
    "S1-ADL4.dat": "283cf48e4114b4fb05a7def13c29b5497a0e02947ca5855d831fc68b72eec1c8",
    "S1-ADL5.dat": "8519f3a4c09ee10c67215aef53520152355ddadf0d70b5b708998478b0c53a1c",
    "S1-Drill.dat": "26b5e4d9f40243cc64471592bf86a5a282b0bde864b1efcdd5699d5a7f00bf42",
    "S2-ADL1.dat": "38d76a30b49b6fff3dcc77cec676a19de5c252ed14c10b7400b4666997fa7f1f",
    "S2-ADL2.dat": "b30f15e8a1927cd19427e2b1028bc787df06810466fd548523fc6a11e2d01aed",
    "S2-ADL3.dat": "64eca28aa6cefc38e6362510f95d2a770d3a4e6c8b2326fd6608d7c10707240e",
    "S2-ADL4.dat": "25cd0d6eb7e0fd9a9786d213ffdac131f06a5279e24d78ff50b1621a3fa205d1",
    "S2-ADL5.dat": "2300842180e2640aa9512d602c0a7ba6ee1a4ef1999889b34bceb110dc5c5c0d",
    "S2-Drill.dat": "98e7ed170e860457198fd1346f4b284d7ae5983e5de78d3924273ec47fa8e78f",
    "S3-ADL1.dat": "1b15fc4766ba9a79f8ec97c15bb4cb128e7a2fd2c08f8dcb60dec65ca543e699",
    "S3-ADL2.dat": "a61b0418486f07114719d30ea6bf119e530f233d36d8eee7da542946b0358f4a",
    "S3-ADL3.dat": "ad976087c3c428f75d5a83df82640935323b3923eb8256466c99e7d2c556590a",
    "S3-ADL4.dat": "e2502620983c38ecb78b21ca232516decc64753ad476ea242d3cbebcba20e637",
    "S3-ADL5.dat": "8c66c65e561c4b2a8fb36d40cbca36cee246d6fad6072b097fcb3ee0ed8620fa",
    "S3-Drill.dat": "3f5c13d4e52ea96f218040480e68bdf279818e7ea99d7dba7a78c12f2e21f7f1",
    "S4-ADL1.dat": "9a9a6fedd1889f9210ff3ecc0d9ee9da602bd11a3a86f629ac06273a9b8bb98a",
    "S4-ADL2.dat": "022be538306b443096667f37909d2a4a6f69222ddd2381a63160efc6ef146a04",
    "S4-ADL3.dat": "f81f5d19cf3f76e531e2af5aab2333f6a776d82202869c740ee7791c1095fd7f",
    "S4-ADL4.dat": "d2f5bd0e2f770ef8cbc0e1b11cab1ea9fe537d1bef3586dc92c395fd47b1426d",
    "S4-ADL5.dat": "1ace7199f8a5285691a58326ded0a2932ea56d8f43da537ff23db0ad359e7ef6",
    "S4-Drill.dat": "9076c861d9b5ad94345abf61659064f8e7b94e73d29518ab30e156a30555a3bd",
}


def _channels() -> Iterator[Channel]:
    for position in ACCELEROMETERS:
        yield from axes("acc", position, "mg")
    for position in ("imu_back", "imu_rua", "imu_rla", "imu_lua", "imu_lla"):
        yield from (
            axes("acc", position, "mg") + axes("gyro", position, "") + axes("mag", position, "")
        )
    for shoe in ("left_shoe", "right_shoe"):
        yield from axes("orientation", shoe, "deg")
        yield from axes("acc", f"{shoe}_nav", "mg") + axes("acc", f"{shoe}_body", "mg")
        yield from axes("gyro", f"{shoe}_body", "") + axes("gyro", f"{shoe}_nav", "")
        yield from axes("orientation", shoe, "deg", ["compass"])


class Opportunity(Dataset):
    """With its 17 gestures as labels."""

    source = Source(
        "opportunity",
        tuple(SourceFile(name, sha256) for name, sha256 in CHECKSUMS.items()),
        Archive(
            "opportunity+activity+recognition.zip",
            "https://archive.ics.uci.edu/static/public/226/opportunity+activity+recognition.zip",
        ),
        unit="recordings",
    )
    label_column: ClassVar[int] = 250
    classes: ClassVar[dict[int, str]] = GESTURES

    subjects: list[Literal[1, 2, 3, 4]] = [1, 2, 3]  # neither paper uses the fourth

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Opportunity",
            rate_hz=30,
            channels=tuple(_channels()),
            classes=tuple(self.classes.values()),
            null_class="Null",
            source="Roggen et al. 2010",
            licence="CC BY 4.0",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        for path in self.present(folder):
            subject, run = path.stem[1:].split("-")
            if int(subject) not in self.subjects:
                continue
            numbers = read_numbers(path, WIDTH, [*COLUMNS, self.label_column - 1])
            signal, classes = numbers[:, :-1], tuple(self.classes.values())
            labels = to_labels(path, numbers[:, -1], list(self.classes))
            findings.census.add(signal, labels, classes)
            if dropouts := fill_missing(signal):
                findings.add(
                    "missing values, interpolated within their recording", dropouts, (path.name,)
                )
            if (absent := np.isnan(signal[:1]).any(0)).any():
                signal[:, absent] = 0
                findings.add("channels with no value, set to zero", int(absent.sum()), (path.name,))
            split: Split = "test" if subject in "23" and run in ("ADL4", "ADL5") else "train"
            yield Recording(path.stem, subject, signal, labels, classes, {run: 0}, split)


class OpportunityLocomotion(Opportunity):
    label_column = 244
    classes = {0: "Null", 1: "stand", 2: "walk", 4: "sit", 5: "lie"}
