"""Three Ray nodes and an MLflow server, of which only the driver can see the workspace."""

import shutil
import subprocess
import threading
from collections import Counter

import pandas as pd
import pytest
import torch

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.tracking.connection import import_mlflow
from tests.support import fakes
from tests.support.outcomes import assert_recorded_once, mlflow_runs, outcome, stored
from tests.support.project import Project
from tests.support.services import can_mount, ray_nodes

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def nodes(prepared, tmp_path_factory):
    """A project on a cluster of two nodes, each with two CPUs and two logical GPUs."""
    if not can_mount():
        pytest.skip("needs the right to hide folders in a mount namespace")
    root = shutil.copytree(prepared.root, tmp_path_factory.mktemp("nodes") / "project")
    with ray_nodes(hidden=[root, SOURCE_ROOT / "pipeline"]) as address:
        yield Project(root, {"RAY_ADDRESS": address})


def test_work_spreads_over_the_workers_and_matches_a_local_run(nodes, undisturbed, server):
    project = Project(nodes.root, nodes.variables | {"MLFLOW_TRACKING_URI": server.uri})
    project.write_params(undisturbed.params | {"compute": {"cpus_per_task": 3}})
    assert "cpus_per_task: no node" in project.run("har", "run", fails=True)
    project.write_params(undisturbed.params)
    output = project.run("har", "run")
    assert_recorded_once(project, "study", "sweep")
    runs = mlflow_runs(project)
    for kind in ("study", "sweep"):
        assert outcome(project, kind) == outcome(undisturbed, kind)
    places = {run.data.tags["node"] for run in runs if "node" in run.data.tags}
    assert len({place.split()[0] for place in places}) == 2
    if not torch.cuda.is_available():
        assert output.count("Ray sees a GPU that torch cannot use") == 1
        assert not any("gpu" in place for place in places)

    mlflow = import_mlflow()
    mlflow.set_tracking_uri(server.uri)
    cell = next(run for run in runs if run.data.tags["kind"] == "cell")
    model = mlflow.pyfunc.load_model(f"runs:/{cell.info.run_id}/model")
    recording = pd.read_csv(project.root / "recordings/subject1.csv")
    labels = model.predict(recording.drop(columns=["time", "activity"]))["label"]
    assert (labels == recording["activity"]).mean() > 0.8


def test_studies_and_trials_run_at_once_and_share_gpus_that_they_keep(nodes, undisturbed, tmp_path):
    shutil.copy(fakes.__file__, nodes.root)
    (tmp_path / "meeting").mkdir()
    brief = {"width": 4, "training": {"max_steps": 2, "checks": 1}}
    meeting = {"model": "fakes.py:Meeting", "place": str(tmp_path / "meeting"), **brief}
    hungry = {"model": "fakes.py:Hungry", "log": str(tmp_path / "log"), "needs": 1, **brief}

    def study(method, folds):
        protocols = {"unseen_subject": {"max_folds": folds}}
        return {"window": "w", "protocols": protocols, "methods": {"m": method}}

    def sweep(method, space):
        few = {"trials": 1, "groups": 2, "splitting": {"max_folds": 1}}
        return {"window": "w", "method": method, "space": space, **few}

    modest = study(hungry | {"needs": 0, "log": str(tmp_path / "modest")}, 4) | {
        "seeds": [*range(5)]
    }
    studies = {name: study(meeting | {"name": name}, 1) for name in ("one", "two")}
    settings = {
        "compute": {"gpus_per_task": 0.5},
        "study": studies | {"hungry": study(hungry, 1), "modest": modest},
        "sweep": {
            "meet": sweep(meeting, {"name": ["trial"]}) | {"trials": 2},
            "job": sweep(hungry, {"width": [5]}),
        },
    }
    nodes.write_params(undisturbed.params | settings)
    nodes.run("har", "run")  # which fails unless the three meet
    assert [state for _, state, _ in outcome(nodes, "sweep")[1]] == ["finished"] * 2
    fits = [line.split()[:3] for line in (tmp_path / "log").read_text().splitlines()]
    # A fold, the winner, and two trials of two fits. The sweep's default is the study's fold.
    assert Counter(share for *_, share in fits) == {"0.5": 4, "1.0": 6}
    fits += [line.split()[:3] for line in (tmp_path / "modest").read_text().splitlines()]
    assert len({(pid, gpu) for pid, gpu, _ in fits}) == len({pid for pid, *_ in fits}) < len(fits)
    assert {gpu for _, gpu, _ in fits} == {"0", "1"}


OTHER_JOB = """
import ray, sys
ray.init(logging_level="ERROR")
held = [ray.util.placement_group([{"GPU": 2}]) for _ in range(2)]
assert all(group.wait(120) for group in held)
while ray.available_resources().get("GPU"):
    pass
print("holding", flush=True)
sys.stdin.readline()
ray.util.remove_placement_group(held[0])
sys.stdin.readline()
"""


def test_a_run_says_that_it_waits_for_gpus_and_needs_only_one_node_to_be_free(nodes, undisturbed):
    study = undisturbed.params["study"]["job"] | {"seeds": [7], "splitting": {"max_folds": 1}}
    nodes.write_params(undisturbed.params | {"study": {"job": study}, "sweep": None})
    with nodes.start("python", "-c", OTHER_JOB, stdin=subprocess.PIPE) as other:
        assert "holding\n" in other.stdout
        with nodes.start("har", "run") as process:
            (limit := threading.Timer(300, process.kill)).start()
            try:
                assert any("Other jobs hold the GPUs" in line for line in process.stdout)
                print(file=other.stdin, flush=True)
                assert process.wait() == 0
            finally:
                limit.cancel()
                process.kill()
                other.stdin.close()


def test_a_lost_database_is_filled_again_without_training(undisturbed):
    before = stored(undisturbed, "study") | stored(undisturbed, "sweep")
    (undisturbed.root / "mlflow.db").unlink()
    undisturbed.run("har", "track")
    assert_recorded_once(undisturbed, "study", "sweep")
    assert stored(undisturbed, "study") | stored(undisturbed, "sweep") == before
