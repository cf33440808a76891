import gc
import os
import sys
from pathlib import Path

import pytest
import torch
from hypothesis import settings

from pipeline.common import code_graph
from pipeline.engines.cluster import Cluster
from pipeline.engines.embedded import WORKER_VARIABLES, private_variables
from pipeline.engines.settings import Compute
from pipeline.tracking.connection import Connection

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
torch.set_num_threads(1)
gc.set_threshold(50_000)  # as `har` does
# Tests start hundreds of processes, which must not each compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

# Tests must never reach a developer's own cluster, server or data by accident.
# The data's folder goes on, under another name, to the processes that share out the tests.
REAL_DATA = os.environ.setdefault("HAR_TEST_DATA_DIR", os.environ.pop("HAR_DATA_DIR", ""))
for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI", "HAR_STORE"):
    os.environ.pop(name, None)
os.environ["DVC_NO_ANALYTICS"] = "1"
os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112  or other tests starve Ray's workers
os.environ.update(WORKER_VARIABLES | private_variables())  # for the nodes that tests start

# Short folders go last, so that both processes end together.
LONGEST_FIRST = (
    "cluster",
    "end_to_end",
    "experiments",
    "library",
    "release",
    "inference",
    "models",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A folder's tests share costly fixtures, so one process runs them all."""
    ranks = {name: rank for rank, name in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: ranks.get(item.path.parent.name, len(ranks)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))
        if {"cluster", "real_data"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()  # what is imported by now stays, so the collector need not go over it


@pytest.fixture(scope="session")
def real_data():
    """A function from a dataset's name to its folder of real files, which skips without them."""

    def folder(name):
        if not REAL_DATA or not (Path(REAL_DATA) / name).is_dir():
            pytest.skip(f"needs the real {name} files under HAR_DATA_DIR")
        return Path(REAL_DATA) / name

    return folder


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """An mlflow.db to copy, as MLflow takes seconds to make its schema."""
    connection = Connection(tmp_path_factory.mktemp("empty"))
    connection.open()
    return connection.database


@pytest.fixture(scope="session")
def cluster():
    with Cluster(Compute(cpus=2)) as embedded:
        embedded.connect()
        yield embedded


def forget_projects():
    """Each project's folder stays open to imports, and every later digest of code searches it."""
    roots, added = code_graph._project_roots, code_graph._added
    roots_before, added_before = roots.copy(), added.copy()
    yield
    for root in set(roots) - {*roots_before, code_graph.SOURCE_ROOT}:
        tops = {name.partition(".")[0] for name in sys.modules} - {*code_graph.OURS, "__main__"}
        plug_ins = {top for top in tops if code_graph._is_imported_from(root, top)}
        for name in [name for name in sys.modules if name.partition(".")[0] in plug_ins]:
            del sys.modules[name]
    sys.path[:] = [entry for entry in sys.path if entry not in added] + added_before
    roots[:], added[:] = roots_before, added_before


after_each_test = pytest.fixture(forget_projects, autouse=True, name="after_each_test")
after_each_file = pytest.fixture(
    forget_projects, autouse=True, name="after_each_file", scope="module"
)


@pytest.fixture(autouse=True)
def forget_the_tracking_server():
    """`mlflow.set_tracking_uri` exports its address, which outlives the test's server."""
    yield
    os.environ.pop("MLFLOW_TRACKING_URI", None)
