"""Projects in temporary folders, driven as a user would drive them."""

import csv
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path

from typer.testing import CliRunner

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.errors import HarError
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.project.dvc_file import sync_targets
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from stages.cli import build

BIN = Path(sys.executable).parent
AUTHOR = {
    f"GIT_{role}_{fact}": value
    for role in ("AUTHOR", "COMMITTER")
    for fact, value in (("NAME", "t"), ("EMAIL", "t@example.org"))
}


@dataclass
class Project:
    root: Path
    variables: dict = field(default_factory=dict)

    @classmethod
    def checkout(cls, root, params):
        """A copy of this repository's code, with other settings."""
        root.mkdir(parents=True, exist_ok=True)
        for name in ("pipeline", "stages"):
            shutil.copytree(SOURCE_ROOT / name, root / name)
        (root / ".dvc").mkdir()
        for name in (".dvc/config", ".dvc/.gitignore", ".dvcignore", ".gitignore", "dvc.yaml"):
            shutil.copy(SOURCE_ROOT / name, root / name)
        project = cls(root, {"PYTHONPATH": str(root)})
        project.write_params(params)
        project.run("git", "init", "-q")
        sync_targets(Params(Layout(root)))
        project.keep_targets("study_yang2015")
        project.commit()
        return project

    def keep_targets(self, *names):
        """DVC takes a second to pass each."""
        document = read_yaml(self.root / "dvc.yaml")
        stages = document["stages"].items()
        kept = {k: v for k, v in stages if k in names or not k.startswith(("study_", "sweep_"))}
        (self.root / "dvc.yaml").write_text(as_yaml(document | {"stages": kept}))

    def commit(self):
        self.run("git", "add", "-A")
        self.run("git", "commit", "-qm", "t")

    @property
    def params(self):
        return read_yaml(self.root / "params.yaml")

    def write_params(self, params):
        self.root.mkdir(parents=True, exist_ok=True)
        (self.root / "params.yaml").write_text(as_yaml(params), encoding="utf-8")

    def start(self, *command, **options):
        path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
        return subprocess.Popen(
            [str(word) for word in command],
            cwd=self.root,
            env=os.environ | path | AUTHOR | self.variables,
            text=True,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **options},
        )

    def run(self, *command, fails=False):
        with self.start(*command) as process:
            try:
                output = process.communicate(timeout=600)[0]
            finally:
                process.terminate()
        assert (process.returncode != 0) == fails, output
        assert "Traceback" not in output, output
        return output

    def har(self, *words, fails=False, answer=None):
        """`har` in this process, which has done its imports, and may have a `cluster` running."""
        with chdir(self.root):
            done = CliRunner().invoke(build(), [*map(str, words)], answer, self.variables)
        if not isinstance(done.exception, HarError | SystemExit | None):
            raise done.exception
        output = f"{done.output}{done.exception or ''}"
        assert (done.exit_code != 0) == fails, output
        return output

    def scores(self, path="results/scores.csv"):
        with (self.root / path).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result
