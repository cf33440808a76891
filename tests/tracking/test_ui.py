import psutil
import pytest
import requests

from pipeline.tracking.connection import Connection
from tests.support.project import Project, free_port
from tests.support.services import kill_with_descendants

pytestmark = pytest.mark.slow


def test_it_serves_the_named_experiment_beside_a_users_modules_and_stops_whole(new_project):
    project, port = Project(new_project()), free_port()
    project.write_params({"datasets": ["watch"], "mlflow_experiment": "lab"})
    for name in ("pipeline", "stages", "mlflow", "uvicorn"):
        (project.root / f"{name}.py").write_text("raise SystemExit('the wrong module')\n")
    connection = Connection(project.root, "lab")
    number = connection.experiment_id(connection.open(), "watch")
    with project.start("har", "ui", "--no-browser", "--port", port) as process:
        try:
            printed = next(line for line in process.stdout if "http://" in line)
            assert f"lab-watch: http://127.0.0.1:{port}/#/" in printed
            address = f"http://127.0.0.1:{port}/api/2.0/mlflow/experiments/get"
            found = requests.get(address, {"experiment_id": number}, timeout=60).json()
            assert found["experiment"]["name"] == "lab-watch"
            children = psutil.Process(process.pid).children(recursive=True)
            process.terminate()
            process.communicate(timeout=60)
            assert not psutil.wait_procs(children, timeout=30)[1]
        finally:
            kill_with_descendants(process)
