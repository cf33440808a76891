"""WISDM v1.1: six activities of 36 users with a phone in a trouser pocket."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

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
from pipeline.datasets.published.parsing import latin_blocks, runs_of
from pipeline.datasets.resampling import stretches

FILE = SourceFile(
    "WISDM_ar_v1.1_raw.txt", "9aba4b1eaece56ab6d9187b16fc010c176e464750a4ec44c9d833514ecc1fa2e"
)
CLASSES = ("Walking", "Jogging", "Upstairs", "Downstairs", "Sitting", "Standing")
RATE_HZ = 20
MAX_GAP_SECONDS = 1.0  # shorter stalls of the phone's sensor are common, and are bridged
RECORD = np.dtype([("user", "i4"), ("label", "i2"), ("time", "i8"), ("xyz", "f4", 3)])


class Wisdm(Dataset):
    source = Source(
        "wisdm",
        (FILE,),
        Archive(
            "WISDM_ar_latest.tar.gz",
            "https://www.cis.fordham.edu/wisdm/includes/datasets/latest/WISDM_ar_latest.tar.gz",
            "e573791269aab4a629721cf04b6031b7cbf8e14261cd2bc86e65887a2bc592d7",
        ),
    )

    def describe(self, folder: Path) -> Description:
        return Description(
            title="WISDM v1.1",
            rate_hz=RATE_HZ,
            channels=axes("acc", "pocket", "m/s²"),
            classes=CLASSES,
            source="Kwapisz, Weiss and Moore 2010",
            licence="free to use with citation",
            joined=True,
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        records, lines = _parse(folder / FILE.name, findings)
        findings.census.add(records["xyz"], records["label"], CLASSES)

        def note(what: str, found: np.ndarray) -> None:
            if len(found):
                findings.add(what, len(found), tuple(f"line {line}" for line in found[:10]))

        # Copies go wherever they are in the file, so that none can cross a split.
        original = np.zeros(len(records), bool)
        original[np.unique(records.view(f"V{RECORD.itemsize}"), return_index=True)[1]] = True
        timed = records["time"] != 0
        note("exact duplicate rows, dropped", lines[~original])
        note("rows with timestamp 0, dropped", lines[~timed])
        records, lines = records[original & timed], lines[original & timed]
        _note_users(records, findings)
        for run in runs_of(records["user"]):
            of_user, at = records[run], lines[run]
            for stretch in stretches(
                *(of_user["time"] / 1e9, of_user["xyz"], RATE_HZ, MAX_GAP_SECONDS),
                lambda what, rows, at=at: note(what, at[rows]),  # type: ignore[misc]
            ):
                name, labels = f"line {at[stretch.rows[0]]}", of_user["label"][stretch.rows]
                yield Recording(name, str(of_user["user"][0]), stretch.signal, labels, CLASSES)


def _parse(path: Path, findings: Findings) -> tuple[np.ndarray, np.ndarray]:
    """Every whole record, and its line."""
    codes = {name: code for code, name in enumerate(CLASSES)}
    blocks, lines = [np.empty(0, RECORD)], []

    def note(what: str, line: int) -> None:
        findings.add(what, 1, (f"line {line}",))

    for first, text in latin_blocks(path):
        records = []
        for number, line in enumerate(text.removesuffix("\n").split("\n"), first):
            found = [part for part in line.split(";") if part.strip()]
            if len(found) != 1:
                note("lines with two records" if found else "blank lines", number)
            if line.rstrip().endswith(",;"):
                note("lines that end with a stray comma", number)
            for record in found:
                try:
                    user, activity, time, x, y, z = record.strip().removesuffix(",").split(",")
                    values = (float(x), float(y), float(z))
                    records.append((int(user), codes[activity], int(time), values))
                    lines.append(number)
                except (ValueError, KeyError):
                    note("records cut short or unreadable, dropped", number)
        blocks.append(np.array(records, RECORD))
    return np.concatenate(blocks), np.array(lines, np.int64)


def _note_users(records: np.ndarray, findings: Findings) -> None:
    blocks = [records["user"][run.start] for run in runs_of(records["user"])]
    for user in np.unique(records["user"]):
        of_user, place = records[records["user"] == user], (f"user {user}",)
        if len(of_user) > 1 and abs(np.median(np.diff(of_user["time"])) / 1e6 - 40) < 2:
            findings.add("users whose usual step is 40 ms, not 50, resampled to 20 Hz", 1, place)
        if blocks.count(user) > 1:
            findings.add("users whose rows are not contiguous", 1, place)
        if len(np.unique(of_user["label"])) < len(CLASSES):
            findings.add("users who lack a class", 1, place)
