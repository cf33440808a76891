"""Text ingest against `pandas.read_csv`, on generated files of Opportunity's layout."""

import io
import multiprocessing
import os
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.timing import Result, alternate
from pipeline.datasets.base import Findings, Source, SourceFile
from pipeline.datasets.ingest import ingest
from pipeline.datasets.published.opportunity import Opportunity

ROWS = 10_000


def _block() -> bytes:
    rng = np.random.default_rng(0)
    rows = (rng.normal(0, 400, 250) + rng.normal(0, 15, (ROWS, 250)).cumsum(0) / 4).round()
    rows[2000:2100, 10:13] = rows[:4000, 200:210] = np.nan
    rows[:, 243:] = 0
    rows[ROWS // 2 :, 249] = 406516
    buffer = io.BytesIO()
    np.savetxt(buffer, rows, "%.0f")
    return buffer.getvalue().replace(b"nan", b"NaN")


def _write(path: Path, size: float) -> None:
    block = _block()
    with path.open("wb") as file:
        while file.tell() < size:
            file.write(block)


def _ingest_all(folder: Path) -> tuple[float, float]:
    """Seconds and peak megabytes."""

    class Many(Opportunity):
        source = Source("", tuple(SourceFile(path.name) for path in sorted(folder.glob("*.dat"))))

    started = time.perf_counter()
    ingest("generated", Many(), folder, folder / "out")
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _against_pandas(ours: Callable[[Path], object]) -> Result:
    import pandas as pd

    with tempfile.TemporaryDirectory() as scratch:
        _write(path := Path(scratch, "S1-ADL1.dat"), 1e9)
        return alternate(
            lambda: pd.read_csv(path, sep=" ", header=None), lambda: ours(path.parent), 3
        )


def read_text() -> Result:
    """From 1 GB of text to a labelled recording with its dropouts filled."""
    return _against_pandas(lambda folder: list(Opportunity().read(folder, Findings())))


def ingest_text() -> Result:
    """The whole stage, which also profiles, hashes and writes Parquet. pandas only parses."""
    return _against_pandas(_ingest_all)


def ingest_growth() -> Result:
    """Time for 40 recordings over time for 4. Linear is 10."""
    measured = []
    with tempfile.TemporaryDirectory() as scratch:
        _write(original := Path(scratch, "original"), 35e6)
        for count in (4, 40):
            (folder := Path(scratch, str(count))).mkdir()
            for number in range(count):
                os.link(original, folder / f"S1-ADL{number}.dat")
            # A fork server's children do not inherit this process's peak.
            with multiprocessing.get_context("forkserver").Pool(1) as process:
                measured.append(process.apply(_ingest_all, (folder,)))
    (few_seconds, few_peak), (many_seconds, many_peak) = measured
    return Result(
        many_seconds / few_seconds, f"peak memory {few_peak:.0f} MB, then {many_peak:.0f} MB"
    )
