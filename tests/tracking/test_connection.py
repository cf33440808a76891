from pipeline.tracking.connection import Connection


def test_two_projects_in_one_process_keep_their_own_databases(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        connection = Connection(tmp_path / name)
        connection.experiment(client := connection.client(), name)
        assert {found.name for found in client.search_experiments()} == {"Default", name}
        assert (tmp_path / name / "mlflow.db").is_file()
