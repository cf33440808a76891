import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from tests.support.project import Project


@pytest.fixture
def stored_by(tmp_path):
    """A function from a commit to the project that it stored, as that is after an upgrade."""

    def unpack(commit):
        root = tmp_path.resolve() / "project"
        with tarfile.open(Path(__file__).with_name(commit) / "project.tar.xz") as archive:
            archive.extractall(root, filter="data")
        dump = (root / "mlflow.sql").read_text().replace("/PROJECT", root.as_posix())
        with closing(sqlite3.connect(root / "mlflow.db")) as database:
            database.executescript(dump)
        (root / "mlflow.sql").unlink()
        return Project(root)

    return unpack


@pytest.fixture
def stored(stored_by):
    project = stored_by("64aac40")
    (project.root / ".har/code").symlink_to(SOURCE_ROOT)
    return project
