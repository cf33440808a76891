"""Skoda Mini Checkpoint: ten gestures of a car inspection, by one worker."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from pipeline.common.errors import HarError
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
from pipeline.datasets.published.parsing import read_variables, to_labels

VARIABLE = "right_classall_clean"
CLASSES = (
    *("write on notepad", "open hood", "close hood", "check front door gaps", "open front door"),
    *("close front door", "close both doors", "check trunk gaps", "open and close trunk"),
    "check steering wheel",
)
NULL = 32
BLOCK = 7  # a node's id, calibrated x y z, and raw x y z


class Skoda(Dataset):
    source = Source(
        "skoda",
        (SourceFile(f"{VARIABLE}.mat"),),
        Archive(
            "skodaminicp_2015_08.zip",
            "http://har-dataset.org/lib/exe/fetch.php"
            "?media=wiki:dataset:skodaminicp:skodaminicp_2015_08.zip",
        ),
    )

    nodes: list[Literal[1, 2, 14, 16, 18, 21, 22, 24, 27, 29]] = Field([16], min_length=1)
    keep_null: bool = False  # as a class; Alsheikh et al. score the ten gestures alone

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Skoda Mini Checkpoint",
            rate_hz=98,
            channels=tuple(c for node in self.nodes for c in axes("acc", f"node{node}", "mg")),
            classes=("Null", *CLASSES) if self.keep_null else CLASSES,
            null_class="Null" if self.keep_null else None,
            source="Zappi et al. 2008",
            licence="free to use with citation",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        path = folder / f"{VARIABLE}.mat"
        (numbers,) = read_variables(path, VARIABLE)
        ids = np.median(numbers[:, 1::BLOCK], axis=0).tolist()
        columns: list[int] = []
        for node in self.nodes:
            if node not in ids or (numbers.shape[1] - 1) % BLOCK:
                raise HarError(f"{path} has no block of columns for node {node}. Get a fresh copy.")
            columns += range(2 + BLOCK * ids.index(node), 5 + BLOCK * ids.index(node))
        # Without its own class, Null falls to -1, which is unlabelled.
        labels = to_labels(path, numbers[:, 0], [NULL, *range(48, 58)]) - (not self.keep_null)
        classes, signal = self.describe(folder).classes, numbers[:, columns]
        for start, stop in pairwise(_edges(numbers[:, 0])):
            name = f"{VARIABLE}:{start + 1}" if start else VARIABLE
            yield Recording(name, "1", signal[start:stop], labels[start:stop], classes)


def _edges(codes: np.ndarray) -> list[int]:
    """A file in order of gesture gives a recording for each, so that each is split on its own."""
    rows = np.flatnonzero(codes != NULL)
    changes = rows[1:][np.diff(codes[rows]) != 0].tolist()
    ordered = len(changes) < 2 * len(np.unique(codes[rows]))
    return [0, *changes * ordered, len(codes)]
