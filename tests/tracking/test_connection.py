import sys

from pipeline.tracking.connection import Connection
from tests.support.project import Project, wait_until

OPEN = "import pathlib, pipeline.tracking.connection as c; c.Connection(pathlib.Path()).client()"


def test_a_process_killed_while_it_makes_the_database_leaves_none(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    with Project(tmp_path).start(sys.executable, "-c", OPEN) as process:
        wait_until(lambda: any(path.stat().st_size > 10**5 for path in tmp_path.rglob("*.db")))
        process.kill()
    assert not (tmp_path / "mlflow.db").exists()
    assert Connection(tmp_path).client().search_experiments()


def test_two_projects_in_one_process_keep_their_own_databases(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        connection = Connection(tmp_path / name)
        connection.experiment_id(client := connection.client(), name)
        assert {found.name for found in client.search_experiments()} == {"Default", name}
        assert (tmp_path / name / "mlflow.db").is_file()
