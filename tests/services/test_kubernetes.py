"""rayjob.yaml before Kubernetes' API server, and its job on the Ray nodes that it starts with."""

import json
import os
from contextlib import ExitStack

import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import read_yaml
from pipeline.engines.embedded import private_home
from tests.services.hosts import NODES, STATE, on, serve
from tests.support.project import BIN, Project, wait_until

MANIFEST = SOURCE_ROOT / "infra/rayjob.yaml"
JOB = read_yaml(MANIFEST)["spec"]
CLUSTER = JOB["rayClusterSpec"]
HEAD, (WORKERS,) = CLUSTER["headGroupSpec"], CLUSTER["workerGroupSpecs"]
DRY_RUN = "create", "--dry-run=server", "--validate=strict", "--filename=-"


def pod(role):
    """With the containers that KubeRay adds, in ray-operator/controllers/ray/common/pod.go."""

    def added(name, source):
        return {"name": name, "image": "any", "securityContext": source.get("securityContext")}

    if role == "head":
        spec = HEAD["template"]["spec"]
        autoscaler = added("autoscaler", CLUSTER.get("autoscalerOptions", {}))
        return spec | {"containers": [*spec["containers"], autoscaler]}
    if role == "worker":
        spec = WORKERS["template"]["spec"]
        return spec | {"initContainers": [added("wait-gcs-ready", spec["containers"][0])]}
    default = {"spec": {"containers": [added("submitter", {})]}}
    return JOB.get("submitterPodTemplate", default)["spec"]


@pytest.mark.parametrize("role", ["head", "worker", "submitter"])
def test_each_pod_is_admitted_under_pod_security_restricted(kubectl, role):
    def create(spec):
        manifest = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": role}, "spec": spec}
        return kubectl(*DRY_RUN, input=json.dumps(manifest))

    assert "created" in create(pod(role))
    with pytest.raises(AssertionError, match="violates PodSecurity"):
        create(pod(role) | {"containers": [{"name": "plain", "image": "any"}]})


@pytest.mark.skipif(
    not os.environ.get("HAR_TEST_RAYJOB_CRD"),
    reason="set HAR_TEST_RAYJOB_CRD to KubeRay's ray.io_rayjobs.yaml",
)
def test_the_rayjob_fits_kuberays_definition(kubectl):
    kubectl("create", "--filename", os.environ["HAR_TEST_RAYJOB_CRD"])
    wait_until(lambda: "rayjobs" in kubectl("api-resources"))
    assert "created" in kubectl(*DRY_RUN, input=MANIFEST.read_text())
    with pytest.raises(AssertionError, match="unknown field"):
        kubectl(*DRY_RUN, input=MANIFEST.read_text().replace("minReplicas", "leastReplicas"))


def test_a_new_project_trains_on_the_nodes_that_the_job_starts_with(project, tmp_path):
    variables = private_home(tmp_path / "home") | {"PYTHONUNBUFFERED": "1"}
    limits = WORKERS["template"]["spec"]["containers"][0]["resources"]["limits"]
    head = ["--head", "--include-dashboard=false"]
    head += [f"--{name}={value}" for name, value in HEAD["rayStartParams"].items()]
    worker = ["--address=node1:6379", "--num-cpus=1", f"--num-gpus={limits['nvidia.com/gpu']}"]
    with ExitStack() as stack:
        for node, options in zip(NODES, [head, *[worker] * WORKERS["replicas"]], strict=False):
            log = STATE / f"ray-{node}.log"
            command = on(node, BIN / "ray", "start", "--block", *options)
            serve(stack, log.stem, command, lambda f=log: "started" in f.read_text(), variables)
        entrypoint = [
            str(project.root) if w == "/project" else w for w in JOB["entrypoint"].split()
        ]
        driver = Project(tmp_path, {"RAY_ADDRESS": "node1:6379"})
        driver.run(*on("node1", *entrypoint, "train"))
    assert project.scores("results/studies/job/lab/scores.csv")
