"""Three Ray nodes and an MLflow server, of which only the driver can see the workspace."""

import pandas as pd
import pytest

from pipeline.code_graph import SOURCE_ROOT
from pipeline.tracking.connection import import_mlflow
from tests.support.outcomes import assert_recorded_once, mlflow_runs, outcome, stored
from tests.support.services import can_mount, ray_nodes

pytestmark = pytest.mark.slow


def test_work_spreads_over_the_workers_and_matches_a_local_run(project, undisturbed, server):
    if not can_mount():
        pytest.skip("needs the right to hide folders in a mount namespace")
    with ray_nodes(hidden=[project.root, SOURCE_ROOT / "pipeline"]) as address:
        project.variables |= {"RAY_ADDRESS": address, "MLFLOW_TRACKING_URI": server.uri}
        settings = project.params
        project.write_params(settings | {"compute": {"cpus_per_task": 2}})
        assert "cpus_per_task: no node" in project.run("har", "study", "job", "lab", fails=True)
        project.write_params(settings)
        project.run("har", "study", "job", "lab")
        project.write_params(settings | {"compute": {"gpus_per_task": 0.5}})
        project.run("har", "sweep", "job", "lab")
    assert_recorded_once(project, "study", "sweep")
    runs = mlflow_runs(project)
    for kind, unit in (("study", "cell"), ("sweep", "trial")):
        assert outcome(project, kind) == outcome(undisturbed, kind)
        nodes = {run.data.tags["node"] for run in runs if run.data.tags["kind"] == unit}
        assert len(nodes) == 2
        assert all(node.endswith("gpu 0") for node in nodes)

    mlflow = import_mlflow()
    mlflow.set_tracking_uri(server.uri)
    cell = next(run for run in runs if run.data.tags["kind"] == "cell")
    model = mlflow.pyfunc.load_model(f"runs:/{cell.info.run_id}/model")
    recording = pd.read_csv(project.root / "recordings/subject1.csv")
    labels = model.predict(recording.drop(columns=["time", "activity"]))["label"]
    assert (labels == recording["activity"]).mean() > 0.8


def test_a_lost_database_is_filled_again_without_training(undisturbed):
    before = stored(undisturbed, "study") | stored(undisturbed, "sweep")
    (undisturbed.root / "mlflow.db").unlink()
    undisturbed.run("har", "track")
    assert_recorded_once(undisturbed, "study", "sweep")
    assert stored(undisturbed, "study") | stored(undisturbed, "sweep") == before
