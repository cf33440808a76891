import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from pipeline.code_graph import SOURCE_ROOT
from tests.support.project import Project


@pytest.fixture
def stored(tmp_path):
    """The project that make_fixture.py stored with commit 64aac40, as after an upgrade."""
    root = tmp_path.resolve() / "project"
    with tarfile.open(Path(__file__).with_name("project.tar.xz")) as archive:
        archive.extractall(root, filter="data")
    dump = (root / "mlflow.sql").read_text().replace("/PROJECT", root.as_posix())
    with closing(sqlite3.connect(root / "mlflow.db")) as database:
        database.executescript(dump)
    (root / "mlflow.sql").unlink()
    (root / ".har/code").symlink_to(SOURCE_ROOT)
    return Project(root)
