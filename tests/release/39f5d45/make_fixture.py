"""Makes project.tar.xz: a small project, stored by commit 39f5d45 from generated data.

    git worktree add ../released 39f5d45
    PYTHONPATH=../released unshare --uts python tests/release/39f5d45/make_fixture.py

It imports that commit's code, and only that. Cells name their host under a checksum, so it takes
a host name of its own. It also writes examples.yaml: the examples in that commit's docs, and each
command's flags.
"""

import json
import os
import socket
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.scalarstring import LiteralScalarString
from typer.main import get_command

from pipeline import api
from stages.cli import build
from tests.library.test_docs import examples
from tests.release.d09125c.make_fixture import anonymise
from tests.support import generated, lab
from tests.support.outcomes import mlflow_runs
from tests.support.project import Project

HERE = Path(__file__).resolve().parent
PLUG_IN = """\
from torch import nn

from pipeline.config import Duration, SettingError, in_samples
from pipeline.models.base import Network


class Recent(Network):
    latest: Duration = "0.5s"

    def check(self, shape):
        if in_samples(self.latest, shape.rate_hz) > shape.length:
            raise SettingError("latest", "is longer than the window.")

    def build(self, shape):
        from pipeline.errors import HarError  # when it is called, and not when it is imported

        if shape.classes < 2:
            raise HarError("There is nothing to tell apart.")
        return Latest(in_samples(self.latest, shape.rate_hz), len(shape.channels), shape.classes)


class Latest(nn.Linear):
    def __init__(self, samples, channels, classes):
        super().__init__(samples * channels, classes)
        self.samples = samples

    def forward(self, windows):
        return super().forward(windows[:, -self.samples :].flatten(1))
"""
TRAINING = {"max_steps": 40, "epochs": 99, "checks": 2, "batch_size": 16, "learning_rate": 0.01}
DBN = {"model": "dbn", "features": "spectrum", "layers": 2, "width": 8, "pretraining_steps": 5}
METHODS = {
    "dbn": DBN,
    "blend": {
        "model": "blend",
        "test_subsequence": 40,
        "trees": {"trees": 2, "frames": 200, "max_leaves": 8, "scales": 1},
        "perceptron": {"hidden": 4, "frames": 200, "steps": 20},
        "network": {"blocks": 1, "maps": 4, "subsequence": 30},
        "decoders": ["duration"],
    },
    "forest": {"model": "forest", "features": "statistics", "trees": 3},
    "recent": {"model": "own.py:Recent"},
}
COMMON = {"window": "short", "splitting": {"folds": 2}}
# The study and the sweep are named as two of the targets in the dvc.yaml that `har init` made.
PARAMS = {
    "datasets": ["lab"],
    "precision": "float32",
    "mlflow_experiment": None,
    "ingest": {"lab": {"path": "recordings"}},
    "window": {"short": generated.WINDOW},
    "study": {
        "leaderboard": {
            **COMMON,
            "protocols": ["unseen_subject"],
            "decoders": ["average"],
            "defaults": {"training": TRAINING},
            "methods": METHODS,
            "claims": [{"text": "The forest wins", "better": "forest", "worse": "dbn"}],
        }
    },
    "sweep": {
        "dbn_shape": {
            **COMMON,
            "trials": 3,
            "concurrency": 2,
            "method": DBN | {"training": TRAINING},
            "space": {"width": {"low": 4, "high": 12}},
        }
    },
}


def store(project):
    root = project.root
    lab.write_folder(root / "recordings", repetitions=2, bout=90, noise=0.8)
    api.init(root)
    (root / "own.py").write_text(PLUG_IN)
    project.write_params(project.params | PARAMS)
    project.commit()
    project.run("dvc", "repro")
    project.run("har", "publish")

    # Noisier than the training data, so that labels lie near the models' boundaries.
    (probe,) = generated.recordings(subjects=1, repetitions=3, bout=50, seed=1, noise=1.5)
    lab.write_recording(root / "probe.csv", probe)
    np.save(root / "probe.npy", probe.signal)
    models = {}
    for name in METHODS:
        trained = api.train("lab", method=name, name=name, project=root)
        labels = api.load_model(trained.folder).label(probe.signal)
        confidence = np.round(labels.confidence.astype(float), 5).tolist()
        models[name] = {"labels": list(map(str, labels.names)), "confidence": confidence}
    runs = sorted(run.info.run_id for run in mlflow_runs(project))
    (root / "expected.json").write_text(json.dumps({"models": models, "runs": runs}))


def write_examples():
    found = {"yaml": {}, "python": {}}
    for language, pages in found.items():
        for page, text in examples(language):
            pages.setdefault(page, []).append(LiteralScalarString(text))
    found["flags"] = {
        name: " ".join(flag for own in command.params for flag in own.opts if flag.startswith("-"))
        for name, command in get_command(build()).commands.items()
    }
    YAML().dump(found, HERE / "examples.yaml")


def main():
    assert Path("/proc/self/ns/uts").readlink() != Path(f"/proc/{os.getppid()}/ns/uts").readlink()
    socket.sethostname("localhost")
    write_examples()
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(Path(scratch).resolve() / "project")
        project.root.mkdir()
        os.chdir(project.root)  # MLflow takes its default artifact folder from here
        store(project)
        anonymise(project.root)
        with tarfile.open(HERE / "project.tar.xz", "w:xz", preset=9) as archive:
            nobody = {"uid": 0, "gid": 0, "uname": "", "gname": "", "mtime": 0, "deep": False}
            archive.add(project.root, ".", filter=lambda member: member.replace(**nobody))


if __name__ == "__main__":
    main()
