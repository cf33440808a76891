import sys

import psutil
import pytest

from pipeline.common.errors import HarError
from pipeline.tracking.connection import Connection
from tests.support.project import Project, wait_until

OPEN = "import pathlib, pipeline.tracking.connection as c; c.Connection(pathlib.Path()).client()"


@pytest.mark.slow
def test_a_process_killed_while_it_makes_the_database_leaves_none(tmp_path):
    with Project(tmp_path).start(sys.executable, "-c", OPEN) as process:
        wait_until(lambda: any(path.stat().st_size > 10**5 for path in tmp_path.rglob("*.db")))
        process.kill()
    assert not (tmp_path / "mlflow.db").exists()
    assert Connection(tmp_path).client().search_experiments()
    # Windows could not have renamed the new file if it were still open.
    still_open = [file.path for file in psutil.Process().open_files()]
    assert sum(str(tmp_path) in path for path in still_open) == 1


def test_two_projects_in_one_process_keep_their_own_databases(new_project):
    for name in ("first", "second"):
        connection = Connection(new_project(name))
        connection.experiment_id(client := connection.client(), name)
        assert {found.name for found in client.search_experiments()} == {"Default", name}


@pytest.mark.parametrize(
    ("setting", "name"),
    [
        (None, "watch"),
        ("lab", "lab-watch"),
        ("/Shared/lab", "/Shared/lab-watch"),
        ("/Users/a@example.org/{dataset}/{x}", "/Users/a@example.org/watch/{x}"),
        ("../../{dataset}", "../../watch"),
    ],
)
def test_the_setting_names_experiments_and_artifacts_stay_inside(new_project, setting, name):
    connection = Connection(root := new_project(), setting)
    found = (client := connection.open()).get_experiment(connection.experiment_id(client, "watch"))
    assert found.name == name
    assert found.artifact_location.rpartition("/")[0] == (root / "mlartifacts").as_uri()


def test_a_shared_database_keeps_artifacts_out_of_its_first_users_folder(
    new_project, tmp_path, monkeypatch
):
    shared, mine = new_project("shared"), tmp_path / "mine"
    mine.mkdir()
    monkeypatch.chdir(mine)
    connection = Connection(mine, server="sqlite:///../shared/mlflow.db")
    client = connection.open()

    def location(dataset):
        return client.get_experiment(connection.experiment_id(client, dataset)).artifact_location

    assert location("a") == (shared / "mlartifacts/a").as_uri()
    # The client stands in for PostgreSQL's, beside which there is no folder.
    connection = Connection(mine, server="postgresql://me:secret@127.0.0.1/mlflow")
    assert location("a") == (shared / "mlartifacts/a").as_uri()
    with pytest.raises(HarError, match="MLFLOW_DEFAULT_ARTIFACT_ROOT"):
        location("b")
    monkeypatch.setenv("MLFLOW_DEFAULT_ARTIFACT_ROOT", "s3://team/mlflow/")
    assert location("b") == "s3://team/mlflow/b"
    assert not list(mine.iterdir())
