"""A small question, asked of this code and of an earlier release from git."""

import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import psutil

from benchmarks.timing import Result
from pipeline.code_graph import SOURCE_ROOT
from pipeline.yaml_text import as_yaml, read_yaml

RELEASE = "d09125c"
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


def _experiment(source: Path, folder: Path) -> float:
    variables = os.environ | {"PYTHONPATH": str(source), "HAR_STORE": "", "DVC_NO_ANALYTICS": "1"}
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
    started = _cpu_seconds()
    run("dvc", "exp", "run", "-S", "study.s.methods.f.trees=11")
    return _cpu_seconds() - started


def small_experiment() -> Result:
    """CPU time of `dvc exp run` for one small forest: the release's over ours."""
    with tempfile.TemporaryDirectory() as scratch:
        old, packed = Path(scratch, "release"), Path(scratch, "release.tar")
        subprocess.run(["git", "archive", "-o", packed, RELEASE], cwd=SOURCE_ROOT, check=True)
        with tarfile.open(packed) as archive:
            archive.extractall(old, filter="data")
        theirs = _experiment(old, Path(scratch, "theirs"))
        ours = _experiment(SOURCE_ROOT, Path(scratch, "ours"))
    return Result(theirs / ours, f"{theirs:.0f} s against {ours:.0f} s")
