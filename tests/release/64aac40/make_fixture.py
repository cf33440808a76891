"""Makes project.tar.xz: a small project, stored by commit 64aac40 from generated data.

    git worktree add ../released 64aac40
    PYTHONPATH=../released python tests/release/64aac40/make_fixture.py

It imports that commit's code, and only that.
"""

import json
import os
import re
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
from pipeline.yaml_text import as_yaml, read_yaml

from pipeline import api
from tests.support import generated, lab
from tests.support.outcomes import mlflow_runs
from tests.support.project import Project

HERE = Path(__file__).resolve().parent
PLACEHOLDER = "/PROJECT"
TRAINING = {"max_steps": 40, "epochs": 99, "checks": 2, "batch_size": 16, "learning_rate": 0.01}
METHODS = {
    "cnn_2d": {"model": "ha_cnn", "variant": "2d", "first_maps": 4, "second_maps": 4, "hidden": 8},
    "forest": {"model": "forest", "features": "statistics", "trees": 3},
    "dense": {
        "model": "dilated",
        "blocks": 2,
        "maps": 6,
        "subsequence": 30,
        "test_subsequence": 40,
    },
    "gru": {"model": "examples/gru.py:Gru", "hidden": 4},
}
PARAMS = {
    "datasets": ["lab"],
    "budget": "quick",
    "precision": "float32",
    "compute": {"cpus_per_task": 1, "gpus_per_task": "auto"},
    "ingest": {"lab": {"path": "recordings"}},
    "window": {"ha": {"length": 24, "step": {"quick": 12, "default": 6}}},
    "study": {
        "ha2016": {
            "datasets": ["watch", "mhealth"],
            "window": "ha",
            "protocols": ["unseen_subject"],
            "splitting": {"folds": 4, "max_folds": {"quick": 1, "default": None}},
            "defaults": {"training": TRAINING},
            "methods": METHODS,
        }
    },
    "sweep": {
        "dbn_shape": {
            "window": "ha",
            "splitting": {"folds": 4, "validation_share": 0.25},
            "trials": {"quick": 2, "default": 30},
            "method": {
                **{"model": "dbn", "features": "spectrum", "layers": 1, "width": 6},
                **{"pretraining_steps": 5, "training": TRAINING},
            },
            "space": {"width": {"low": 4, "high": 8}, "pretraining": [True, False]},
        }
    },
}
OWN_STAGE = {
    "cmd": "python count.py",
    "deps": ["count.py", "results/scores.csv"],
    "outs": [{"count.txt": {"cache": False}}],
}
COUNT = """from pathlib import Path

Path("count.txt").write_text(str(Path("results/scores.csv").read_text().count("\\n")))
"""


def store(project):
    root = project.root
    lab.write_folder(root / "recordings", repetitions=2, bout=90, noise=0.8)
    api.init(root)
    (root / "examples").mkdir()
    shutil.copy(SOURCE_ROOT / "examples/gru.py", root / "examples")
    (root / "count.py").write_text(COUNT)
    project.write_params(PARAMS)
    stages = read_yaml(root / "dvc.yaml")
    stages["stages"]["count"] = OWN_STAGE
    (root / "dvc.yaml").write_text(as_yaml(stages))
    project.run("har", "sync")
    project.commit()
    project.run("dvc", "repro")

    # Noisier than the training data, so that labels lie near the models' boundaries.
    (probe,) = generated.recordings(subjects=1, repetitions=3, bout=50, seed=1, noise=1.5)
    lab.write_recording(root / "probe.csv", probe)
    np.save(root / "probe.npy", probe.signal)
    models = {}
    for method in METHODS:
        labels = api.load_model(api.train("lab", method=method, name=method, project=root).folder)
        labels = labels.label(probe.signal)
        confidence = np.round(labels.confidence.astype(float), 5).tolist()
        models[method] = {"labels": list(map(str, labels.names)), "confidence": confidence}
    runs = sorted(run.info.run_id for run in mlflow_runs(project))
    (root / "expected.json").write_text(json.dumps({"models": models, "runs": runs}))


def anonymise(project):
    """Take out this machine's paths, name and user. The database goes in as its dump."""
    root, node = project.root, re.compile(re.escape(socket.gethostname()) + "(?=/[0-9a-f]{8})")
    for folder in (".har/cells", ".har/trials", "results"):
        for path in (root / folder).rglob("*.json"):
            path.write_text(node.sub("host", path.read_text()))
    shutil.rmtree(root / ".dvc/cache")
    project.run("dvc", "commit", "--force")
    for folder in (root / ".git", root / ".dvc/tmp", *root.rglob("__pycache__")):
        shutil.rmtree(folder)
    (root / ".har/code").unlink()
    with closing(sqlite3.connect(root / "mlflow.db")) as database:
        database.execute("UPDATE runs SET user_id = 'someone'")
        database.execute("UPDATE tags SET value = 'someone' WHERE key = 'mlflow.user'")
        dump = "\n".join(database.iterdump())
    (root / "mlflow.db").unlink()
    (root / "mlflow.sql").write_text(node.sub("host", dump.replace(str(root), PLACEHOLDER)))
    for path in filter(Path.is_file, root.rglob("*")):
        text = path.read_text(encoding="latin-1")
        assert not node.search(text), path
        assert not any(str(p) in text for p in (root.parent, SOURCE_ROOT, sys.prefix)), path


def ownerless(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(Path(scratch).resolve() / "project")
        project.root.mkdir()
        os.chdir(project.root)  # MLflow takes its default artifact folder from here
        store(project)
        anonymise(project)
        with tarfile.open(HERE / "project.tar.xz", "w:xz", preset=9) as archive:
            archive.add(project.root, ".", filter=ownerless)


if __name__ == "__main__":
    main()
