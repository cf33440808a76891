"""The RayJob's entrypoint, in the command line that KubeRay builds around it."""

import os
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.engines.embedded import private_home
from tests.support.project import BIN, Project, free_port, wait_until
from tests.support.services import running

pytestmark = pytest.mark.slow
# Ray joins the words after `--` in this way, and gives them to a shell on the head.
STAND_IN_RAY = f"""#!{sys.executable}
import os, subprocess, sys
if sys.argv[2] == "submit":
    entrypoint = subprocess.list2cmdline(sys.argv[sys.argv.index("--") + 1 :])
    subprocess.run(entrypoint, shell=True, cwd="/", env=os.environ | {{"PLACE": "cluster"}})
sys.exit(sys.argv[2] == "status")
"""


@pytest.fixture
def project(tmp_path):
    """A DVC project whose one stage notes where it ran."""
    (tmp_path / "project/.dvc").mkdir(parents=True)
    config = "[core]\nno_scm = true\nanalytics = false\ncheck_update = false\n"
    (tmp_path / "project/.dvc/config").write_text(config)
    stages = {"stages": {"note": {"cmd": "printenv PLACE > place"}}}
    (tmp_path / "project/dvc.yaml").write_text(as_yaml(stages))
    return tmp_path / "project"


def submit(project, address, variables):
    """As BuildJobSubmitCommand does, in KubeRay's ray-operator/controllers/ray/common/job.go."""
    entrypoint = read_yaml(SOURCE_ROOT / "infra/rayjob.yaml")["spec"]["entrypoint"]
    line = (
        f"if ! ray job status --address {address} har >/dev/null 2>&1 ; then "
        f"ray job submit --address {address} --no-wait --submission-id har -- "
        f"{entrypoint.replace('/project', str(project))} ; "
        f"fi ; ray job logs --address {address} --follow har"
    )
    output = Project(project.parent, variables | {"PLACE": "submitter"}).run("bash", "-ce", line)
    assert (project / "place").is_file(), output
    return (project / "place").read_text().strip()


def test_the_submitters_shell_passes_the_whole_entrypoint_on(project, tmp_path):
    (tmp_path / "ray").write_text(STAND_IN_RAY)
    (tmp_path / "ray").chmod(0o755)
    path = os.pathsep.join(map(str, (tmp_path, BIN, os.environ["PATH"])))
    assert submit(project, "http://127.0.0.1:8265", {"PATH": path}) == "cluster"


@pytest.mark.skipif(not find_spec("opencensus"), reason="Ray's job server needs ray[default]")
def test_dvc_repro_runs_on_a_real_cluster(project):
    with tempfile.TemporaryDirectory(prefix="ray", dir="/tmp") as scratch:
        variables, port = private_home(Path(scratch, "home")), free_port()
        start = [BIN / "ray", "start", "--head", "--block", f"--temp-dir={scratch}", "--num-cpus=0"]
        start += [f"--port={free_port()}", f"--dashboard-port={port}", "--dashboard-host=127.0.0.1"]
        start += [f"--dashboard-agent-listen-port={free_port()}", "--object-store-memory=100000000"]
        start += ["--min-worker-port=0", "--max-worker-port=0"]
        head = {"PLACE": "cluster", "PYTHONUNBUFFERED": "1"}
        head["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"
        with running(start, log := Path(scratch, "head.log"), variables | head) as process:
            wait_until(lambda: process.poll() is not None or "runtime started" in log.read_text())
            assert process.poll() is None, log.read_text()
            assert submit(project, f"http://127.0.0.1:{port}", variables) == "cluster"
