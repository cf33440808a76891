import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.project import Project


@pytest.fixture
def project(release, tmp_path, monkeypatch):
    """The project that the commit `release` stored, as the working folder."""
    root = tmp_path.resolve() / "project"
    with tarfile.open(Path(__file__).with_name(release) / "project.tar.xz") as archive:
        archive.extractall(root, filter="data")
    dump = (root / "mlflow.sql").read_text().replace("/PROJECT", root.as_posix())
    with closing(sqlite3.connect(root / "mlflow.db")) as database:
        database.executescript(dump)
    (root / "mlflow.sql").unlink()
    monkeypatch.chdir(root)
    project = Project(root)
    project.expected = json.loads((root / "expected.json").read_text())
    return project
