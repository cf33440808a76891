"""Ingest of generated files: against `pandas.read_csv`, and as they grow."""

import io
import multiprocessing
import os
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.timing import Result, alternate
from pipeline.datasets.base import Findings, Source, SourceFile
from pipeline.datasets.ingest import ingest
from pipeline.datasets.published.opportunity import Opportunity
from pipeline.reading.dataset import OwnData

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


def _in_a_new_process(
    measure: Callable[[Path], tuple[float, float]], folder: Path
) -> tuple[float, float]:
    # A fork server's children do not inherit this process's peak.
    with multiprocessing.get_context("forkserver").Pool(1) as process:
        return process.apply(measure, (folder,))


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
            measured.append(_in_a_new_process(_ingest_all, folder))
    (few_seconds, few_peak), (many_seconds, many_peak) = measured
    return Result(
        many_seconds / few_seconds, f"peak memory {few_peak:.0f} MB, then {many_peak:.0f} MB"
    )


def _write_days(path: Path, days: int) -> None:
    """One device's CSV at 100 Hz, with a label file beside it."""
    rng, hour = np.random.default_rng(0), 360_000
    signal = {axis: rng.normal(0, 0.3, hour).round(3) for axis in ("acc_x", "acc_y", "acc_z")}
    schema = pa.table({"time_ms": np.arange(hour), **signal}).schema
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for number in range(24 * days):
            times = 1_772_359_200_000 + 10 * (number * hour + np.arange(hour))
            writer.write_table(pa.table({"time_ms": times, **signal}))
    spans = (f"{600 * n},{600 * (n + 1)},{'ab'[n % 2]}\n" for n in range(144 * days))
    path.with_name("labels.csv").write_text("start (s),end (s),label\n" + "".join(spans))


def _ingest_own(folder: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    started = time.process_time()
    ingest("generated", OwnData(path=str(folder / "in")), folder, folder / "out")
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def ingest_days() -> Result:
    """CPU time for ten days at 100 Hz from one device, over that for one day. Linear is 10."""
    measured = []
    for days in (1, 10):
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "in").mkdir()
            _write_days(Path(scratch, "in", "device.csv"), days)
            measured.append(_in_a_new_process(_ingest_own, Path(scratch)))
    note = ", then ".join(f"{seconds:.1f} s and {peak:.0f} MB" for seconds, peak in measured)
    return Result(measured[1][0] / measured[0][0], note)
