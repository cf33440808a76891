"""How slurm.sbatch starts Ray and ends its job, around a stage that only reports or waits."""

import json
import os

import psutil
import pytest

from pipeline.common.yaml_text import as_yaml
from tests.services.hosts import NODES
from tests.services.slurm import Job
from tests.support.project import BIN, wait_until

pytestmark = pytest.mark.usefixtures("scheduler")
SURVEY = """\
import json, pathlib, ray

@ray.remote(num_cpus=0)
def keys():
    return pathlib.Path("~/.aws/credentials").expanduser().read_text()

ray.init()
found = {"home": str(pathlib.Path.home())}
for node in ray.nodes():
    there = keys.options(resources={"node:" + node["NodeManagerAddress"]: 1}).remote()
    sizes = [node["Resources"].get(name, 0) for name in ("CPU", "GPU")]
    found[node["NodeManagerHostname"]] = [*sizes, ray.get(there)]
pathlib.Path("found.json").write_text(json.dumps(found))
"""


def set_stage(project, command):
    (project.root / "dvc.yaml").write_text(as_yaml({"stages": {"only": {"cmd": command}}}))


@pytest.mark.parametrize(("asked", "gpus"), [("a100:1", 1), ("0", 0)])
def test_every_node_has_what_was_asked_for_and_the_users_keys(project, tmp_path, asked, gpus):
    home = tmp_path / "my home"
    (home / ".aws").mkdir(parents=True)
    (home / ".aws/credentials").write_text("made up")
    project.variables["HOME"] = str(home)
    (project.root / "survey.py").write_text(SURVEY)
    set_stage(project, "python survey.py")
    job = Job(project, f"--gpus-per-task={asked}")
    assert job.end_state() == "COMPLETED"
    assert "has stopped" not in job.output
    found = json.loads((project.root / "found.json").read_text())
    assert found == {"home": str(home)} | {node: [1, gpus, "made up"] for node in NODES}
    assert not (home / "ray_bootstrap_config.yaml").exists()
    assert not list(project.root.glob(".har/ray-home/*"))


def test_a_failed_stage_fails_the_job(project):
    set_stage(project, "touch ran && false")
    assert Job(project, "--nodes=1").end_state() == "FAILED"
    assert (project.root / "ran").exists()


@pytest.mark.parametrize("broken", ["node1", "node[23]"], ids=["head", "workers"])
def test_nothing_runs_if_ray_cannot_start_on_a_node(project, tmp_path, broken):
    (tmp_path / "ray").write_text(
        f'#!/bin/sh\ncase "$1 $(hostname)" in "start "{broken}) exit 1;; esac\n'
        f'exec "{BIN}/ray" "$@"\n'
    )
    (tmp_path / "ray").chmod(0o755)
    project.variables["PATH"] = os.pathsep.join(map(str, (tmp_path, BIN, os.environ["PATH"])))
    set_stage(project, "touch ran")
    job = Job(project)
    assert job.end_state() == "FAILED"
    assert "Ray has stopped on node" in job.output
    assert not (project.root / "ran").exists()


def test_a_head_that_dies_ends_the_job_and_its_driver(project):
    set_stage(project, "touch ran && sleep 3000")
    job = Job(project, "--nodes=1")
    wait_until(lambda: (project.root / "ran").exists() or job.has_ended, 600)

    def named(name):  # in these tests' own namespace of processes
        return [
            process for process in psutil.process_iter(["name"]) if process.info["name"] == name
        ]

    (head,) = named("gcs_server")
    head.kill()
    assert job.end_state() == "FAILED"
    wait_until(lambda: not named("sleep") and not named("dvc"))
