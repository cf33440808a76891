"""After each fault: the same results, nothing done twice, and MLflow in order."""

import os
import signal
from contextlib import contextmanager
from functools import partial

import psutil
import pytest

from tests.support.outcomes import assert_recorded_once, mlflow_runs, outcome, stored
from tests.support.project import wait_until
from tests.support.services import can_mount, kill_with_descendants

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("kind", ["study", "sweep"])]


@contextmanager
def midway(project, kind):
    """The running command, once it has stored some of its work."""
    # A job in the background inherits a SIGINT that is ignored, which no terminal's job would.
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    options = {"start_new_session": True, "preexec_fn": as_in_a_terminal}
    with project.start("har", kind, "job", "lab", **options) as process:
        try:
            wait_until(lambda: len(stored(project, kind)) >= 2 or process.poll() is not None)
            assert len(stored(project, kind)) < 8
            yield process
        finally:
            kill_with_descendants(process)


def assert_nothing_was_lost(project, undisturbed, kind, before):
    assert before
    assert before.items() <= stored(project, kind).items()
    assert outcome(project, kind) == outcome(undisturbed, kind)
    assert_recorded_once(project, kind)


def alive(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_a_killed_worker(project, undisturbed, kind):
    project.write_params(project.params | {"compute": {"checkpoint_seconds": 0}})
    with midway(project, kind) as process:
        before = stored(project, kind)

        def busy_workers():
            children = psutil.Process(process.pid).children(recursive=True)
            return [c for c in children if c.name().startswith(("ray::_work", "ray::Implicit"))]

        wait_until(busy_workers)[0].kill()
        output = process.communicate(timeout=300)[0]
        assert process.returncode == 0, output
    assert_nothing_was_lost(project, undisturbed, kind, before)


def test_a_killed_driver(project, undisturbed, kind):
    with midway(project, kind) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    before = stored(project, kind)
    try:
        project.run("har", kind, "job", "lab")
    finally:
        for orphan in alive(children):  # Ray's agents take a minute to notice
            orphan.kill()
    assert_nothing_was_lost(project, undisturbed, kind, before)


def test_ctrl_c(project, undisturbed, kind):
    with midway(project, kind) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=120)[0]
        wait_until(lambda: not alive(children), seconds=30)
    assert process.returncode == 130
    assert "Traceback" not in output
    assert "RUNNING" not in {run.info.status for run in mlflow_runs(project)}
    before = stored(project, kind)
    project.run("har", kind, "job", "lab")
    assert_nothing_was_lost(project, undisturbed, kind, before)


def test_the_server_down_for_a_while(project, undisturbed, server, kind):
    project.variables["MLFLOW_TRACKING_URI"] = server.uri
    with midway(project, kind) as process:
        before = stored(project, kind)
        wait_until(lambda: "log-batch" in (server.folder / "server.log").read_text())
        server.stop()
        assert any("Waiting for MLflow" in line for line in process.stdout)
        server.start()
        assert process.wait(timeout=300) == 0
    assert_nothing_was_lost(project, undisturbed, kind, before)


def test_a_full_disk(project, undisturbed, kind):
    if not can_mount():
        pytest.skip("needs the right to mount a small file system in a namespace of its own")
    folder, inodes = (".har/cells", 16) if kind == "study" else (".har/trials", 5)
    script = (
        f"mkdir -p {folder} && mount -t tmpfs -o nr_inodes={inodes} tmpfs {folder} && "
        f"! har {kind} job lab && cp -a {folder} saved"
    )
    assert "the disk is full" in project.run("unshare", "-m", "sh", "-c", script)
    (project.root / "saved").replace(project.root / folder)
    before = stored(project, kind)
    project.run("har", kind, "job", "lab")
    assert_nothing_was_lost(project, undisturbed, kind, before)
