import shutil

import pytest

from pipeline.common.config import merged
from tests.support import generated, lab
from tests.support.project import Project
from tests.support.services import MlflowServer

METHOD = merged(generated.TINY_CNN, {"training": {"max_steps": 240, "checks": 4, "epochs": 99}})
PARAMS = {
    "datasets": ["lab"],
    "ingest": {"lab": {"path": "recordings"}},
    "window": {"w": generated.WINDOW},
    "study": {
        "job": {
            "window": "w",
            "protocols": ["unseen_subject"],
            "seeds": [0, 1],
            "methods": {"cnn": METHOD},
        }
    },
    "sweep": {
        "job": {
            "window": "w",
            "splitting": {"max_folds": 1},
            "trials": 7,
            "groups": 2,
            "concurrency": 2,
            "method": merged(METHOD, {"training": {"max_steps": 80}}),
            "space": {"training": {"learning_rate": {"low": 1e-4, "high": 0.02, "log": True}}},
        }
    },
}


@pytest.fixture(scope="session")
def prepared(tmp_path_factory, empty_database):
    project = Project(tmp_path_factory.mktemp("prepared"))
    project.write_params(PARAMS)
    lab.write_folder(project.root / "recordings", noise=2)
    for stage in ("ingest", "window"):
        project.har(stage, "lab")
    shutil.copy(empty_database, project.root)
    return project


@pytest.fixture
def project(prepared, tmp_path):
    return Project(shutil.copytree(prepared.root, tmp_path / "project", symlinks=True))


@pytest.fixture(scope="session")
def undisturbed(prepared, tmp_path_factory, cluster):
    project = Project(
        shutil.copytree(prepared.root, tmp_path_factory.mktemp("calm") / "p", symlinks=True)
    )
    project.har("run")
    return project


@pytest.fixture
def server(empty_database, tmp_path):
    server = MlflowServer(tmp_path, empty_database)
    try:
        server.start()
        yield server
    finally:
        server.stop()
