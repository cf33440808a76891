"""Whole commands, start-up included."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.driver import TINY
from benchmarks.timing import Result, alternate
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from pipeline.tracking.connection import Connection
from pipeline.windows.shards import read_shards
from tests.support import generated, lab

SHIPPED = read_yaml(SOURCE_ROOT / "params.yaml") | {"datasets": ["watch"], "budget": "quick"}
SHIPPED["study"]["ha2016"] = {"from": "ha2016"}  # one fold, as the plain script has
TINY_CELLS = 1500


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
    """On the `watch` data, against `plain_runs`."""
    with _project(Splitting(folds=4)) as folder:
        return alternate(
            lambda: _run(folder, "benchmarks.plain_runs", "fold.npz"),
            lambda: _afresh(folder, "study", "ha2016", "watch"),
            rounds=3,
        )


def tracking_lag() -> Result:
    """The share of `har run`, on 1,500 tiny cells, that is left once the last one is stored."""
    study = {"window": "w", "protocols": ["unseen_subject"], "splitting": {"folds": 4}}
    study |= {"seeds": list(range(TINY_CELLS // 4)), "methods": {"tiny": TINY}}
    params = {"datasets": ["lab"], "ingest": {"lab": {"path": "recordings"}}}
    params |= {"keep_models": "first", "window": {"w": generated.WINDOW}, "study": {"s": study}}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "params.yaml").write_text(as_yaml(params))
        lab.write_folder(folder / "recordings")
        for stage in ("ingest", "window"):
            _run(folder, "stages", stage, "lab")
        started = time.time()
        _run(folder, "stages", "run")
        ended = time.time()
        stored = [cell.stat().st_mtime for cell in folder.glob(".har/cells/*")]
        client = Connection(folder).open()
        lab_id = client.get_experiment_by_name("lab").experiment_id
        finished = "tags.kind = 'cell' and attributes.status = 'FINISHED'"
        runs = client.search_runs([lab_id], finished, max_results=2 * TINY_CELLS)
    assert len(stored) == len(runs) == TINY_CELLS
    left, whole = ended - max(stored), ended - started
    return Result(left / whole, f"{left:.1f} s of {whole:.1f} s", whole)
