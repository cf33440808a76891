"""Everyday commands with this code and with an earlier release from git: its CPU time over ours."""

import compileall
import math
import os
import shutil
import tarfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.commands import run, scratch
from benchmarks.timing import Result, alternate, cpu_seconds, machine_seconds, seconds
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.files import file_sha256
from pipeline.common.yaml_text import as_yaml, read_yaml

RELEASE, ROUNDS = "39f5d45", 3
FOREST = {"model": "forest", "features": "statistics", "trees": 10}
STUDY = {
    "window": "ha",
    "protocols": {"unseen_subject": {"max_folds": 1}},
    "methods": {"f": FOREST},
}
# The release fits it, so that both can open it. It had no name for `recommended`.
FIT = """
import numpy as np
from pipeline import api
data = api.load_dataset("hapt", channels=["waist_acc_x", "waist_acc_y", "waist_acc_z"])
method, window = {"model": "blend", "network": None}, {"length": "1s", "step": "0.25s"}
api.save_model(api.fit(method, data, window=window, scaling="none", decoder="duration"), "model")
np.save("signal.npy", data.signal)
"""
LOAD_TWICE = """
import time
from pipeline import api
api.load_dataset("hapt")
started = time.process_time()
api.load_dataset("hapt")
print(time.process_time() - started)
"""
NO_HAPT = Result(math.nan, "it needs hapt under HAR_DATA_DIR")


def _has_hapt() -> bool:
    return "HAR_DATA_DIR" in os.environ and Path(os.environ["HAR_DATA_DIR"], "hapt").is_dir()


@cache
def _sources() -> dict[str, Path]:
    old, packed = scratch() / "release", scratch() / "release.tar"
    run(SOURCE_ROOT, "git", "archive", "-o", packed, RELEASE)
    with tarfile.open(packed) as archive:
        archive.extractall(old, filter="data")
    for source in (old, SOURCE_ROOT):
        compileall.compile_dir(source / "pipeline", quiet=1)
    return {"old": old, "new": SOURCE_ROOT}


def _experiments(source: Path, folder: Path) -> Iterator[float]:
    """The CPU time of each, in a project that has been run once."""
    here = partial(run, folder, source=source)
    folder.mkdir()
    here("har", "init", ".")
    params = read_yaml(folder / "params.yaml")
    params |= {"window": {"ha": params["window"]["ha"]}, "study": {"s": STUDY}, "sweep": None}
    (folder / "params.yaml").write_text(as_yaml(params))
    here("dvc", "repro")
    here("git", "config", "user.name", "benchmark")
    here("git", "config", "user.email", "benchmark@example.org")
    here("git", "add", "--all")
    here("git", "commit", "-m", "First")
    for trees in range(11, 11 + ROUNDS):
        experiment = partial(here, "dvc", "exp", "run", "-S", f"study.s.methods.f.{trees=}")
        yield seconds(experiment, machine_seconds)


def small_experiment() -> Result:
    sides = (_experiments(code, scratch() / f"small_{side}") for side, code in _sources().items())
    rounds = list(zip(*sides, strict=True))  # in turns, as a machine's speed drifts
    theirs, ours = map(median, zip(*rounds, strict=True))
    return Result(theirs / ours, f"{theirs:.1f} s against {ours:.1f} s")


@cache
def _with_recommended() -> Path:
    (folder := scratch() / "recommended").mkdir()
    run(folder, "python", "-c", FIT, source=_sources()["old"])
    return folder


def _on_both(folder: Path, *command: str) -> Result:
    """Each side writes to a file or folder of its own name."""
    old, new = (
        partial(run, folder, *command, "--out", f"{command[1]}_{side}", source=source)
        for side, source in _sources().items()
    )
    return alternate(old, new, rounds=1, clock=cpu_seconds)


def label_day() -> Result:
    if not _has_hapt():
        return NO_HAPT
    folder, rows = _with_recommended(), 24 * 3600 * 50
    signal = np.resize(np.load(folder / "signal.npy"), (rows, 3)).astype(float).round(4)
    columns = {f"waist_acc_{axis}": values for axis, values in zip("xyz", signal.T, strict=True)}
    times = 1_772_323_200_000 + 20 * np.arange(rows)
    pyarrow.csv.write_csv(pa.table({"time_ms": times, **columns}), folder / "day.csv")
    result = _on_both(folder, "har", "predict", "model", "day.csv")
    old, new = map(file_sha256, folder.glob("predict_*/day.labels.csv"))
    assert old == new, "The labels or their confidence differ from the release's."
    return result


def export() -> Result:
    return _on_both(_with_recommended(), "har", "export", "model") if _has_hapt() else NO_HAPT


def load_again() -> Result:
    if not _has_hapt():
        return NO_HAPT
    theirs, ours = (
        float(run(scratch(), "python", "-c", LOAD_TWICE, source=source))
        for source in _sources().values()
    )
    return Result(theirs / ours, f"{theirs:.3g} s against {ours:.3g} s")


@cache
def _reports() -> tuple[float, float, float]:
    """The release's, and ours with no figures kept and with all. Each is of its own default run.

    Those runs take minutes, so HAR_BENCH_RUNS may name a folder in which to keep them.
    """
    runs, reports = Path(os.environ.get("HAR_BENCH_RUNS", scratch())).absolute(), []
    for side, source in _sources().items():
        if not (runs / side / "results/report.html").is_file():
            run(scratch(), "har", "init", runs / side, source=source)
            run(runs / side, "dvc", "repro", source=source)
        reports.append(partial(run, runs / side, "har", "report", source=source))
    shutil.rmtree(runs / "new/.har/figures", ignore_errors=True)
    old, new = reports
    return seconds(old, cpu_seconds), seconds(new, cpu_seconds), seconds(new, cpu_seconds)


def report() -> Result:
    theirs, _, ours = _reports()
    return Result(theirs / ours, f"{theirs:.3g} s against {ours:.3g} s")


def first_report() -> Result:
    theirs, ours, _ = _reports()
    return Result(theirs / ours, f"{theirs:.3g} s against {ours:.3g} s")
