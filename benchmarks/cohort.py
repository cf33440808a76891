"""Whole commands on a generated cohort: 100 Hz, three channels, a CSV file for each person."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

from benchmarks.timing import Result
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml
from tests.support import generated

RATE, HOUR, BOUT = 100, 360_000, 30_000
FOREST = {"model": "forest", "features": "statistics", "training": {"max_windows": 4000}}
STUDY = {"window": "w", "protocols": ["unseen_subject"], "splitting": {"folds": 2}}
PARAMS = {
    "datasets": ["cohort"],
    "ingest": {"cohort": {"path": "recordings"}},
    "window": {"w": {"length": "4s", "step": "2s"}},
    "study": {"s": STUDY | {"decoders": ["average"], "methods": {"forest": FOREST}}},
}
TRAIN = ("train", "cohort", "--method", "forest", "--name", "m")


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # at the peak, of all its processes, and without the files that they map


def _write(folder: Path, people: int, hours: float) -> None:
    folder.mkdir(exist_ok=True)
    labels = np.arange(rows := min(HOUR, round(hours * HOUR))) // BOUT % 3
    spans = range(round(hours * HOUR) // BOUT)
    for person in range(1, people + 1):
        signal = generated.signal_for(labels, np.random.default_rng(person), 3, RATE)
        columns = dict(
            zip(("acc_x", "acc_y", "acc_z"), signal.astype(float).round(3).T, strict=True)
        )
        schema = pa.table({"time_ms": np.arange(rows), **columns}).schema
        with pyarrow.csv.CSVWriter(folder / f"subject{person}.csv", schema) as writer:
            for hour in range(max(1, round(hours))):
                times = 1_772_359_200_000 + 10 * (hour * HOUR + np.arange(rows))
                writer.write_table(pa.table({"time_ms": times, **columns}))
        marks = (f"{300 * n},{300 * (n + 1)},{generated.CLASSES[n % 3]}\n" for n in spans)
        (folder / f"subject{person}_labels.csv").write_text(
            "start (s),end (s),label\n" + "".join(marks)
        )


def _private_megabytes(process: psutil.Process) -> float:
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with suppress(OSError, IndexError):
                status = Path(f"/proc/{member.pid}/status").read_text()
                total += int(status.partition("RssAnon:")[2].split()[0])
    return total / 1024


def har(folder: Path, *words: str, cores: Sequence[int] = ()) -> Cost:
    variables = os.environ | {"PYTHONPATH": str(SOURCE_ROOT), "HAR_STORE": ""}
    pinned = ["taskset", "-c", ",".join(map(str, cores))] if cores else []
    started, peak = time.perf_counter(), 0.0
    with tempfile.TemporaryFile("w+") as log:
        command = [*pinned, sys.executable, "-m", "stages", *words]
        process = psutil.Popen(command, cwd=folder, env=variables, stdout=log, stderr=log)
        while process.poll() is None:
            peak = max(peak, _private_megabytes(process))
            time.sleep(0.1)
        log.seek(0)
        assert process.returncode == 0, log.read()
    return Cost(time.perf_counter() - started, peak)


@contextmanager
def _project(people: int, hours: float) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch)).joinpath("params.yaml").write_text(as_yaml(PARAMS))
        _write(folder / "recordings", people, hours)
        yield folder


def _growth(short: Cost, long: Cost) -> Result:
    note = "{:.0f} s in {:.0f} MB, then {:.0f} s in {:.0f} MB".format(*short, *long)
    return Result(long.megabytes / short.megabytes, note)


def predict_memory() -> Result:
    """One recording of 60 hours, over one of 6."""
    with _project(2, 0.5) as folder:
        har(folder, *TRAIN)
        costs = []
        for hours in (6, 60):
            _write(folder / "new", 1, hours)
            costs.append(har(folder, "predict", "m", "new/subject1.csv"))
    return _growth(*costs)


def run_memory() -> Result:
    """Six people for ten hours each, over the same for one."""
    costs = []
    for hours in (1, 10):
        with _project(6, hours) as folder:
            costs.append(
                [har(folder, *w.split()) for w in ("ingest cohort", "window cohort", "run")]
            )
    others = zip(("ingest", "window"), *costs, strict=False)
    result = _growth(costs[0][-1], costs[1][-1])
    more = "".join(f"; {name} {_growth(*pair).ratio:.2f}" for name, *pair in others)
    return Result(result.ratio, result.note + more)


def cohort_speedup() -> Result:
    """20 recordings of six hours, on one core against two."""
    cores = sorted(os.sched_getaffinity(0))
    with _project(2, 0.5) as folder:
        har(folder, *TRAIN)
        _write(folder / "new", 20, 6)
        one, two = (
            har(folder, "predict", "m", "new", "--out", f"out{n}", cores=cores[:n]).seconds
            for n in (1, 2)
        )
    return Result(one / two, f"{one:.0f} s against {two:.0f} s")


def cohort_gigabytes() -> Result:
    """The peak, for 20 people for 24 hours, from files to a report and predictions."""
    steps = (
        "ingest cohort",
        "window cohort",
        "run",
        "report",
        " ".join(TRAIN),
        "predict m recordings",
    )
    with _project(20, 24) as folder:
        costs = {words.split()[0]: har(folder, *words.split()) for words in steps}
    note = "; ".join("{} {:.0f} s in {:.0f} MB".format(name, *cost) for name, cost in costs.items())
    return Result(max(cost.megabytes for cost in costs.values()) / 1024, note)
