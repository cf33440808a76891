"""`make test-services` runs these, through `run`. Any other pytest leaves them out."""

import os
from contextlib import ExitStack

import pytest

from tests.services import hosts, kubernetes, slurm, storage
from tests.support import generated, lab
from tests.support.project import Project

collect_ignore_glob = [] if os.environ.get("HAR_TEST_SERVICES") else ["*"]


@pytest.fixture(scope="session")
def network():
    hosts.make_network()


@pytest.fixture(scope="session")
def scheduler(network):
    with ExitStack() as stack:
        slurm.start(stack)
        yield


@pytest.fixture(scope="session")
def compose(network):
    """The variables with which a client reaches compose.yaml's store and MLflow server."""
    with ExitStack() as stack:
        yield storage.start(stack)


@pytest.fixture(scope="session")
def kubectl(network):
    with ExitStack() as stack:
        yield kubernetes.start(stack)


def new_project(folder):
    """As `har init` makes it, with one small study of generated recordings."""
    project = Project(folder / "my lab")
    Project(folder).har("init", project.root)
    study = {"window": "w", "protocols": ["unseen_subject"], "splitting": {"folds": 2}}
    study["methods"] = {"cnn": generated.TINY_CNN}
    settings = {"datasets": ["lab"], "ingest": {"lab": {"path": "recordings"}}}
    settings |= {"window": {"w": generated.WINDOW}, "study": {"job": study}, "sweep": {}}
    project.write_params(project.params | settings)
    lab.write_folder(project.root / "recordings", noise=2)
    return project


@pytest.fixture
def project(network, tmp_path):
    return new_project(tmp_path)
