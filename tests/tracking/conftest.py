import shutil

import pytest

from pipeline.experiments.store import Store
from pipeline.tracking import tracker
from tests.support import generated
from tests.support.running import run
from tests.support.tracking import DATA


@pytest.fixture
def new_project(tmp_path, empty_database):
    """A function that makes a folder, and spares it the seconds that a schema takes."""

    def make(name="project"):
        (tmp_path / name).mkdir()
        shutil.copy(empty_database, tmp_path / name)
        return tmp_path / name

    return make


@pytest.fixture(scope="session")
def cells(tmp_path_factory):
    return tmp_path_factory.mktemp("stored") / "cells"


@pytest.fixture(scope="session")
def result(cells):
    """A study of two methods and two folds."""
    return run(
        generated.study({"cnn": generated.TINY_CNN, "knn": generated.NEIGHBOUR}), DATA, cells
    )


@pytest.fixture(scope="session")
def store(cells, result):
    return Store(cells).cells


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(tracker, "PAUSE_SECONDS", 0.5)
