"""Whole commands on the `watch` data, start-up included, against `plain_runs`."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.timing import Result, alternate
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from pipeline.windows.shards import read_shards

SHIPPED = read_yaml(SOURCE_ROOT / "params.yaml") | {"datasets": ["watch"], "budget": "quick"}
SHIPPED["study"]["ha2016"] = {"from": "ha2016"}  # one fold, as the plain script has


def _run(folder: Path, *command: object) -> str:
    environment = os.environ | {"PYTHONPATH": str(SOURCE_ROOT), "HAR_STORE": ""}
    words = [sys.executable, "-m", *map(str, command)]
    return subprocess.run(
        words, cwd=folder, env=environment, check=True, capture_output=True, text=True
    ).stdout


@contextmanager
def _project(splitting: Splitting) -> Iterator[Path]:
    """A project with its shards, and the first fold's windows in fold.npz for the plain script."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "params.yaml").write_text(as_yaml(SHIPPED))
        for stage in ("fetch", "ingest", "window"):
            _run(folder, "stages", stage, "watch")
        data = read_shards(folder / "data/windows/watch/ha")
        fold, arrays = unseen_subject(data, splitting)[0], {}
        samples = data.windows(fold.train).gather(slice(None)).reshape(-1, 6)
        for side in ("train", "validation", "test"):
            windows = data.windows(getattr(fold, side))
            arrays[side] = (windows.gather(slice(None)) - samples.mean(0)) / samples.std(0)
            arrays[f"{side}_labels"] = windows.labels.astype(np.int64)
        np.savez(folder / "fold.npz", allow_pickle=False, **arrays)
        yield folder


def _afresh(folder: Path, *command: str) -> None:
    for stored in (".har/cells", ".har/fits", ".har/trials", "mlartifacts"):
        shutil.rmtree(folder / stored, ignore_errors=True)
    (folder / "mlflow.db").unlink(missing_ok=True)
    _run(folder, "stages", *command)


def study() -> Result:
    with _project(Splitting(folds=4)) as folder:
        return alternate(
            lambda: _run(folder, "benchmarks.plain_runs", "fold.npz"),
            lambda: _afresh(folder, "study", "ha2016", "watch"),
            rounds=3,
        )
