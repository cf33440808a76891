"""A small question, asked of this code and of an earlier release from git."""

import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import psutil

from benchmarks.timing import Result
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml, read_yaml

RELEASE, ROUNDS = "39f5d45", 3
FOREST = {"model": "forest", "features": "statistics", "trees": 10}
STUDY = {
    "window": "ha",
    "protocols": {"unseen_subject": {"max_folds": 1}},
    "methods": {"f": FOREST},
}


def _cpu_seconds() -> float:
    """Of the whole machine, as Ray's workers are nobody's children. So keep it otherwise idle."""
    times = psutil.cpu_times()
    return times.user + times.nice + times.system


def _experiments(source: Path, folder: Path) -> Iterator[float]:
    """The CPU time of each, in a project that has been run once."""
    variables = os.environ | {"PYTHONPATH": str(source), "HAR_STORE": "", "DVC_NO_ANALYTICS": "1"}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # or only the release would be compiled anew
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"

    def run(*command: str) -> None:
        subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)

    folder.mkdir()
    run("har", "init", ".")
    params = read_yaml(folder / "params.yaml")
    params |= {"window": {"ha": params["window"]["ha"]}, "study": {"s": STUDY}, "sweep": None}
    (folder / "params.yaml").write_text(as_yaml(params))
    run("dvc", "repro")
    run("git", "config", "user.name", "benchmark")
    run("git", "config", "user.email", "benchmark@example.org")
    run("git", "add", "--all")
    run("git", "commit", "-m", "First")
    for trees in range(11, 11 + ROUNDS):
        started = _cpu_seconds()
        run("dvc", "exp", "run", "-S", f"study.s.methods.f.{trees=}")
        yield _cpu_seconds() - started


def small_experiment() -> Result:
    """CPU time of `dvc exp run` for one small forest: the release's over ours."""
    with tempfile.TemporaryDirectory() as scratch:
        old, packed = Path(scratch, "release"), Path(scratch, "release.tar")
        subprocess.run(["git", "archive", "-o", packed, RELEASE], cwd=SOURCE_ROOT, check=True)
        with tarfile.open(packed) as archive:
            archive.extractall(old, filter="data")
        sides = (
            _experiments(old, Path(scratch, "old")),
            _experiments(SOURCE_ROOT, Path(scratch, "new")),
        )
        rounds = list(zip(*sides, strict=True))  # in turns, as a machine's speed drifts
    theirs, ours = map(median, zip(*rounds, strict=True))
    return Result(theirs / ours, f"{theirs:.1f} s against {ours:.1f} s")
