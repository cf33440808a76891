"""After each fault: the same results, nothing done twice, and MLflow in order."""

import os
import signal
from contextlib import contextmanager, suppress
from functools import partial

import psutil
import pytest

from tests.support.outcomes import assert_recorded_once, mlflow_runs, outcome, stored
from tests.support.project import wait_until
from tests.support.services import can_mount, kill_with_descendants

pytestmark = pytest.mark.slow
KINDS = ("study", "sweep")


def all_stored(project):
    return stored(project, "study") | stored(project, "sweep")


@contextmanager
def midway(project):
    """The running command, once it has stored some more of its trials, and so of its cells."""
    # A job in the background inherits a SIGINT that is ignored, which no terminal's job would.
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    options = {"start_new_session": True, "preexec_fn": as_in_a_terminal}
    enough = len(stored(project, "sweep")) + 2
    with project.start("har", "run", **options) as process:
        try:
            wait_until(
                lambda: len(stored(project, "sweep")) >= enough or process.poll() is not None, 300
            )
            assert not list(project.root.glob("results/sweeps/*/*/sweep.json"))
            yield process
        finally:
            kill_with_descendants(process)


def assert_nothing_was_lost(project, undisturbed, before):
    assert before
    assert before.items() <= all_stored(project).items()
    assert all(outcome(project, kind) == outcome(undisturbed, kind) for kind in KINDS)
    assert_recorded_once(project, *KINDS)


def alive(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def kill_a_worker(process, title):
    def killed():
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if child.name().startswith(title):
                    child.kill()
                    return True
        return False

    wait_until(killed, 300)


def test_killed_workers_of_a_trial_and_of_a_cell_while_mlflow_is_down(project, undisturbed, server):
    project.write_params(project.params | {"compute": {"checkpoint_seconds": 0}})
    project.variables["MLFLOW_TRACKING_URI"] = server.uri
    with midway(project) as process:
        before = all_stored(project)
        kill_a_worker(process, "ray::ImplicitFunc.train")
        wait_until(lambda: "log-batch" in (server.folder / "server.log").read_text())
        server.stop()
        kill_a_worker(process, "ray::run_task")
        assert any("Waiting for MLflow" in line for line in process.stdout)
        server.start()
        assert process.wait(timeout=300) == 0
    assert_nothing_was_lost(project, undisturbed, before)


def test_ctrl_c_and_then_a_killed_driver(project, undisturbed):
    with midway(project) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=120)[0]
        wait_until(lambda: not alive(children), seconds=30)
    assert process.returncode == 130
    assert "Traceback" not in output
    assert "RUNNING" not in {run.info.status for run in mlflow_runs(project)}
    interrupted = all_stored(project)

    with midway(project) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    before = all_stored(project)
    assert interrupted.items() < before.items()
    try:
        project.run("har", "run")
    finally:
        for orphan in alive(children):  # Ray's agents take a minute to notice
            orphan.kill()
    assert_nothing_was_lost(project, undisturbed, before)


def test_a_disk_that_fills_up_with_trials_and_then_with_cells(project, undisturbed):
    if not can_mount():
        pytest.skip("needs the right to mount a small file system in a namespace of its own")
    for kind, folder, spare in (("sweep", ".har/trials", 7), ("study", ".har/cells", 12)):
        (project.root / folder).mkdir(exist_ok=True)
        inodes = len(list((project.root / folder).rglob("*"))) + spare
        (project.root / folder).replace(project.root / "earlier")
        script = (
            f"mkdir {folder} && mount -t tmpfs -o nr_inodes={inodes} tmpfs {folder} && "
            f"cp -a earlier/. {folder} && rm -r earlier && "
            f"! har {kind} job lab && cp -a {folder} saved"
        )
        assert "the disk is full" in project.run("unshare", "-m", "sh", "-c", script)
        (project.root / "saved").replace(project.root / folder)
    before = all_stored(project)
    project.har("run")
    assert_nothing_was_lost(project, undisturbed, before)
