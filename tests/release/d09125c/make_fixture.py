"""Makes project.tar.xz: a small project, stored by commit d09125c from generated data.

    git worktree add ../released d09125c
    PYTHONPATH=../released unshare --uts python tests/release/d09125c/make_fixture.py

It imports that commit's code, and only that. Cells name their host under a checksum, so it takes
a host name of its own.
"""

import json
import os
import shutil
import socket
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from pipeline.code_graph import SOURCE_ROOT

from pipeline import api
from tests.support import generated, lab
from tests.support.outcomes import mlflow_runs
from tests.support.project import Project

HERE = Path(__file__).resolve().parent
PLUG_IN = """\
import torch
from torch import nn

from pipeline.models.augmentation import Amplify
from pipeline.models.base import Network
from pipeline.models.quick_layers import QuickDropout


class Centred(Network):
    hidden: int = 4
    loss: str = "cross entropy"  # a note of the user's own

    def shares(self):
        return "centred", super().shares()

    def build(self, shape):
        first, last = nn.Linear(shape.size, self.hidden), nn.Linear(self.hidden, shape.classes)
        return nn.Sequential(nn.Flatten(), first, nn.Tanh(), QuickDropout(0.1), last)

    def augmenter(self, data):
        return Amplify(1.1)

    @torch.no_grad()
    def pretrain(self, module, inputs):
        if "mean" not in inputs.shared:
            inputs.shared["mean"] = inputs.gather(range(inputs.count)).flatten(1).mean(0)
        module[1].bias.copy_(-module[1].weight @ inputs.shared["mean"])
"""
TRAINING = {"max_steps": 40, "epochs": 99, "checks": 2, "batch_size": 16, "learning_rate": 0.01}
DBN = {"model": "dbn", "features": "spectrum", "layers": 2, "width": 8, "pretraining_steps": 5}
METHODS = {
    "dbn": DBN,
    "blend": {
        "model": "blend",
        "test_subsequence": 40,
        "trees": {"trees": 2, "frames": 200, "max_leaves": 8, "scales": 1, "relations": False},
        "perceptron": {"hidden": 4, "frames": 200, "steps": 20},
        "network": {"blocks": 1, "maps": 4, "subsequence": 30},
    },
    "centred (own)": {"model": "own.py:Centred", "features": "mean_variance"},
}
COMMON = {"window": "short", "splitting": {"folds": 2}}
PARAMS = {
    "datasets": ["lab"],
    "precision": "float32",
    "mlflow_experiment": None,
    "compute": {"cpus_per_task": 1, "storage": None, "checkpoint_seconds": 60},
    "ingest": {"lab": {"path": "recordings"}},
    "window": {"short": generated.WINDOW},
    "study": {
        "ours": {
            **COMMON,
            "protocols": ["unseen_subject"],
            "decoders": ["average"],
            "defaults": {"training": TRAINING},
            "methods": METHODS,
            "claims": [{"text": "The blend wins", "better": "blend", "worse": "dbn"}],
        }
    },
    "sweep": {
        "width": {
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
    project.keep_targets()
    project.run("har", "sync")
    project.commit()
    project.run("dvc", "repro")
    project.run("har", "publish")

    # Noisier than the training data, so that labels lie near the models' boundaries.
    (probe,) = generated.recordings(subjects=1, repetitions=3, bout=50, seed=1, noise=1.5)
    lab.write_recording(root / "probe.csv", probe)
    np.save(root / "probe.npy", probe.signal)
    models = {}
    for method in METHODS:
        trained = api.train("lab", method=method, name=method.split()[0], project=root)
        labels = api.load_model(trained.folder).label(probe.signal)
        confidence = np.round(labels.confidence.astype(float), 5).tolist()
        models[trained.name] = {"labels": list(map(str, labels.names)), "confidence": confidence}
    runs = sorted(run.info.run_id for run in mlflow_runs(project))
    (root / "expected.json").write_text(json.dumps({"models": models, "runs": runs}))


def anonymise(root):
    """Take out this machine's paths and user. The database goes in as its dump."""
    for name in (".git", ".dvc/tmp", ".dvc/cache", *root.rglob("__pycache__")):
        shutil.rmtree(root / name)
    with closing(sqlite3.connect(root / "mlflow.db")) as database:
        database.execute("UPDATE runs SET user_id = 'someone'")
        database.execute("UPDATE tags SET value = 'someone' WHERE key = 'mlflow.user'")
        dump = "\n".join(database.iterdump())
    (root / "mlflow.db").unlink()
    (root / "mlflow.sql").write_text(dump.replace(str(root), "/PROJECT"))
    for path in filter(Path.is_file, root.rglob("*")):
        text = path.read_text(encoding="latin-1")
        assert not any(str(p) in text for p in (root.parent, SOURCE_ROOT, sys.prefix)), path


def main():
    assert Path("/proc/self/ns/uts").readlink() != Path(f"/proc/{os.getppid()}/ns/uts").readlink()
    socket.sethostname("localhost")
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
