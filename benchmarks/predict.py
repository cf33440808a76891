"""`har predict` on long generated recordings."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.timing import Result
from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.store import CellStore
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from tests.support import generated

RATE, HOUR = 50, 50 * 3600


def _write(path: Path, hours: int) -> None:
    signal = generated.signal_for(np.arange(HOUR) // 1000 % 3, np.random.default_rng(0))
    names = ["time", *(channel.name for channel in generated.CHANNELS)]
    with pyarrow.csv.CSVWriter(path, pa.schema(dict.fromkeys(names, pa.float64()))) as writer:
        for hour in range(hours):
            times = (hour * HOUR + np.arange(HOUR)) / RATE
            writer.write(pa.table([times, *signal.astype(float).round(4).T], names))


def _predict(folder: Path, model: Path, hours: int) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    _write(folder / "long.csv", hours)
    command = [
        sys.executable,
        "-m",
        "stages",
        "predict",
        model,
        folder / "long.csv",
        "--out",
        folder,
    ]
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()
            peak = int(status[0]) if status else peak
            time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - started, peak / 1024


def predict_growth() -> Result:
    """Time for 24 hours at 50 Hz over time for 6, with CNN-pff. Linear is 4."""
    window = {"length": 60, "step": 30}
    data = generated.windowed(window=window, rate_hz=RATE)
    method = generated.method({"model": "ha_cnn", "window": window, "training": {"max_steps": 30}})
    with tempfile.TemporaryDirectory() as scratch:
        store = CellStore(Path(scratch))
        store.put("cnn", run_cell(Cell((method,), unseen_subject(data, Splitting())[0], 0), data))
        short, long = (_predict(Path(scratch), store.model("cnn"), hours) for hours in (6, 24))
    note = "{:.0f} s in {:.0f} MB, then {:.0f} s in {:.0f} MB".format(*short, *long)
    return Result(long[0] / short[0], note)
