import os
import pickle
import signal
import threading
import weakref
from itertools import chain, repeat
from pathlib import Path

import pytest
import torch
from ray.util import placement_group, remove_placement_group

from pipeline.common.attachments import Attachment
from pipeline.common.config import SettingError
from pipeline.common.errors import HarError
from pipeline.engines import remote
from pipeline.engines.cluster import Cluster, gpu_share
from pipeline.engines.embedded import allowed_cores
from pipeline.engines.launcher import Launcher
from pipeline.engines.local import LocalEngine
from pipeline.engines.ordering import Cost, Timings
from pipeline.engines.remote import RayEngine
from pipeline.engines.settings import Compute
from pipeline.engines.worker import MachineFault, Request
from pipeline.experiments.plan import plan_study
from pipeline.experiments.store import Store, read_evidence
from pipeline.experiments.tasks import LazyData, cell_tasks
from pipeline.experiments.tuning.trials import TrialStore
from pipeline.models.scale_trees import ScaleTrees
from pipeline.training import hardware
from pipeline.training.hardware import Hardware
from tests.support import generated
from tests.support.generated import NEIGHBOUR, TINY_CNN
from tests.support.methods import TINY
from tests.support.running import lazy, planned, run, study_job, sweep, sweep_job
from tests.support.searching import tuned

DATA = generated.windowed()
OTHER = generated.windowed(generated.recordings(seed=1))
BRIEF = {"width": 4, "training": {"max_steps": 8, "checks": 4}}
WILD = {"training": {"optimiser": "sgd", "learning_rate": 1e30, "max_steps": 9}}


def job(engine, methods, data=DATA, **changes):
    data = data if isinstance(data, LazyData) else lazy(data)
    return study_job(generated.study(methods, **changes), data, engine)


def search(folder, cluster, method, space, trials=1):
    """One search, of two groups, and none of its study's cells."""
    engine = RayEngine(Store(folder), cluster)
    study = tuned(method, space, trials=trials)
    (found,) = engine.run_one(planned(study, lazy(DATA), engine).search)
    return found


def test_each_kind_is_timed_first_and_then_the_longest_go_first():
    timings, seconds, order = Timings(), {"short": 1, "long": 9, "middle": 4}, []
    waiting = [Cost(kind, "model", 1) for kind in [*seconds] * 3]
    for cost in waiting:
        timings.expect(cost)
    while waiting:
        waiting.remove(cost := max(waiting, key=timings.priority))
        order.append(cost.kind)
        timings.begin(cost)
        timings.ended(cost, seconds[cost.kind])
        if len(order) == 2:
            assert timings.share_done == 0  # the third kind could take any time
        if len(order) == 3:
            assert timings.share_done == pytest.approx(1 / 3)
    assert order == [*seconds, "long", "long", "middle", "middle", "short", "short"]


@pytest.mark.parametrize(
    ("nodes", "share"),
    [([(8, 0)], 0), ([(0, 0), (32, 2)], 0.25), ([(6, 2)], 0.33), ([(2, 1)], 0.5), ([(2, 4)], 1)],
)
def test_auto_shares_a_gpu_among_as_many_as_there_are_cores_for(nodes, share):
    assert gpu_share(nodes, 1) == share


@pytest.mark.parametrize(
    ("address", "gpus", "backlog", "most"),
    [("", 0, True, 8), ("", 0.33, True, 3), ("head:1", 0, False, 8), ("head:1", 0, True, 40)],
)
def test_only_a_cluster_that_may_grow_gets_more_tasks_than_it_holds(address, gpus, backlog, most):
    cluster = Cluster(address=address)
    cluster._nodes = lambda: [(8, 1)]
    assert sum(cluster.has_room([gpus] * held, gpus, backlog) for held in range(99)) == most


@pytest.mark.parametrize(
    ("setting", "device", "expected"),
    [("auto", "cuda", [0.25] * 4), (0.5, "cuda", [0.5] * 2), ("auto", "cpu", [0] * 32)],
)
def test_networks_keep_to_one_kind_of_device_and_trees_hold_no_gpu(
    tmp_path, monkeypatch, setting, device, expected
):
    found = Hardware(torch.device(device), "float32"), "it is too old"
    monkeypatch.setattr("pipeline.engines.cluster.probe", lambda use_gpu: found)
    cluster = Cluster(Compute(gpus_per_task=setting), address="")
    cluster._nodes, cluster.connect = lambda: [(32, 1)], lambda: None

    def shares(method):
        engine, data = RayEngine(Store(tmp_path), cluster), lazy(DATA)
        cells = plan_study(generated.study({"m": method}, seeds=[*range(20)]), DATA).cells
        engine.submit(cell_tasks(cells, DATA, engine.store), data)
        while submitted := engine._next():
            engine._running[submitted] = submitted
        return [(each.task.work.method.model, each.gpus) for each in engine._running.values()]

    assert [gpus for _, gpus in shares(TINY_CNN)] == expected
    assert {gpus for model, gpus in shares(TINY["blend"]) if type(model) is ScaleTrees} <= {0}
    assert {gpus for _, gpus in shares(TINY["scale_trees"])} == {0}


def test_a_run_that_asks_for_no_gpu_takes_none(tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "gpu_problem", lambda: "")
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda emulated: True)
    for setting, device in (("auto", "cuda"), (0, "cpu")):
        compute = Compute(gpus_per_task=setting)
        assert LocalEngine(Store(tmp_path), compute).hardware().device.type == device
        with Cluster(compute, address="") as cluster:
            assert cluster.hardware().device.type == device


@pytest.mark.parametrize(
    ("error", "raised"),
    [
        (torch.AcceleratorError("CUDA error: unspecified launch failure"), MachineFault),
        (RuntimeError("DefaultCPUAllocator: can't allocate memory"), MachineFault),
        (torch.AcceleratorError("CUDA error: out of memory"), torch.AcceleratorError),
        (RuntimeError("shapes cannot be multiplied"), RuntimeError),
    ],
)
def test_a_fault_of_the_machine_is_not_the_settings(error, raised):
    request = Request(pickle.dumps(None), {}, Attachment.of({}, "none"), None, 1, 0)
    with pytest.raises(raised), request.opened():
        raise error


FOREST = {"model": "forest", "features": "statistics", "trees": 3}


def left_for_ray(folder, method, cluster=None, **changes):
    engine = RayEngine(Store(folder), cluster or Cluster(address=""))
    planned(generated.study({"m": method}, **changes), lazy(DATA), engine).submit()
    engine.run_if_brief()
    assert engine.cluster.ray is None
    return len(engine._unfinished)


@pytest.mark.slow
def test_a_small_forest_needs_no_ray_and_scores_as_it_does_there(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(remote, "BRIEF_SECONDS", 600)
    assert left_for_ray(tmp_path / "here", FOREST) == 0
    study = generated.study({"m": FOREST})
    for cell in run(study, DATA, tmp_path / "ray", cluster).cells:
        here, there = (Store(tmp_path / place).cells.files(cell.key) for place in ("here", "ray"))
        assert here.keys() == there.keys()
        evidence = (read_evidence(files["evidence.npz"])[0] for files in (here, there))
        for ours, theirs in zip(*evidence, strict=True):
            assert (ours.probabilities == theirs.probabilities).all()


@pytest.mark.parametrize(
    ("method", "cluster"),
    [
        (FOREST, Cluster(Compute(max_task_seconds=60), address="")),
        (FOREST, Cluster(address="head:1")),
        (TINY_CNN, None),
        (TINY["sklearn"], None),
        ({"model": "tests.support.sleeping:Sleeper"}, None),
    ],
)
def test_work_that_may_hang_or_crash_always_gets_a_worker(tmp_path, method, cluster):
    assert left_for_ray(tmp_path, method, cluster) == 2


def test_ray_is_left_whatever_is_large_or_slow_or_fails(tmp_path, monkeypatch):
    assert left_for_ray(tmp_path, FOREST, seeds=[*range(5)]) == 10
    for name, value in {"BRIEF_WINDOWS": 10, "BRIEF_SECONDS": 0, "run_here": None}.items():
        with monkeypatch.context() as patched:
            patched.setattr(remote, name, value)
            assert left_for_ray(tmp_path, FOREST) == 2


def test_a_ray_client_address_is_refused_with_its_cure():
    with pytest.raises(HarError, match="RAY_ADDRESS=auto"):
        Cluster(address="ray://127.0.0.1:1")._join(None)


@pytest.mark.skipif(os.cpu_count() < 2 or not hasattr(os, "sched_setaffinity"), reason="no choice")
def test_the_embedded_ray_keeps_to_the_cores_that_it_is_bound_to():
    before = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(before)})
        assert allowed_cores() == 1
    finally:
        os.sched_setaffinity(0, before)


@pytest.mark.slow
def test_asking_for_a_gpu_that_no_node_has_fails_at_once(cluster):
    assert cluster.gpus_for(network=False) == 0
    if not cluster.has_gpus:
        with Cluster(Compute(gpus_per_task=0.5)) as other:
            other.connect()
            with pytest.raises(SettingError, match=r"compute\.gpus_per_task: no node"):
                other.gpus_for(network=True)


@pytest.mark.slow
def test_studies_share_their_cells_and_one_failure_loses_no_other(tmp_path, cluster, monkeypatch):
    engine, started, start = RayEngine(Store(tmp_path), cluster), [], Launcher.start
    monkeypatch.setattr(
        Launcher, "start", lambda *a: started.extend(t.key for t in a[1]) or start(*a)
    )
    failing, sound = engine.run(
        [
            job(engine, {"wild": TINY_CNN | WILD, "knn": NEIGHBOUR}),
            job(engine, {"same": NEIGHBOUR}, seeds=[0, 1]),
        ]
    )
    assert len(started) == len(set(started)) == 2 + len(sound.cells) == 6
    assert "2 of 4 cells failed" in str(failing)


@pytest.mark.slow
def test_a_hung_cell_is_named_and_then_ended(tmp_path, cluster, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "compute", Compute(max_task_seconds=3))
    monkeypatch.setattr("pipeline.common.progress.SLOW_SECONDS", 1)
    hung = {"model": "tests.support.fakes:Stuck", "log": str(tmp_path / "log"), "stuck": True}
    study = generated.study({"hung": hung}, splitting={"max_folds": 1})
    with pytest.raises(HarError, match=r"longer than compute\.max_task_seconds, 3"):
        run(study, DATA, tmp_path, cluster)
    assert "Running longest: hung, fold 0 of generated" in capsys.readouterr().err


@pytest.mark.slow
def test_waiting_for_another_job_does_not_count_against_the_limit(tmp_path, cluster, monkeypatch):
    limit, start = 15, Launcher.start
    monkeypatch.setattr(cluster, "compute", Compute(max_task_seconds=limit))
    other_job = placement_group([{"CPU": 2}])
    cluster.ray.get(other_job.ready())
    ending = threading.Timer(limit + 1, remove_placement_group, [other_job])
    monkeypatch.setattr(Launcher, "start", lambda *a: ending.start() or start(*a))
    study = generated.study({"m": NEIGHBOUR}, splitting={"max_folds": 1})
    assert len(run(study, DATA, tmp_path, cluster).cells) == 1


@pytest.mark.slow
def test_a_trial_that_holds_the_gil_is_ended_once_and_says_why(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(cluster, "compute", Compute(max_task_seconds=15))
    method = {"model": "tests.support.fakes:Stuck", "log": str(tmp_path / "log"), **BRIEF}
    result = search(tmp_path, cluster, method, {"stuck": [True]}, trials=2)
    assert [trial.state for trial in result.trials] == ["finished", "failed"]
    assert "longer than compute.max_task_seconds, 15" in result.trials[1].error
    assert (tmp_path / "log").read_text() == "."
    assert list(TrialStore(tmp_path / "trials" / result.key).read()) == [0]


@pytest.mark.slow
def test_a_worker_ends_on_sigterm_even_inside_a_finaliser(cluster):
    def terminated():
        weakref.finalize(set(), signal.raise_signal, signal.SIGTERM)

    with pytest.raises(cluster.ray.exceptions.WorkerCrashedError):
        cluster.ray.get(cluster.ray.remote(max_retries=0)(terminated).remote())


@pytest.mark.slow
def test_progress_counts_the_fits_that_run_before_any_cell(tmp_path, cluster, capsys):
    run(generated.study({"blend": TINY["blend"]}), DATA, tmp_path, cluster)
    assert len(list(tmp_path.glob("fits/*"))) == 6  # three members, on each of two folds
    assert "Training: 8 of 8 " in capsys.readouterr().err


@pytest.mark.slow
def test_progress_counts_a_winner_s_refit_before_it_is_known(tmp_path, cluster):
    engine, totals = RayEngine(Store(tmp_path), cluster), []
    study = planned(tuned(NEIGHBOUR, {"neighbours": [3]}, trials=2), lazy(DATA), engine)
    engine.run_one(lambda: study.run(on_trial=lambda *_: totals.append(engine._progress._total)))
    # The default's cell, two trials and the refit.
    assert [*totals, engine._progress._total, engine._progress._done] == [4] * 4


@pytest.mark.slow
def test_a_parent_that_fails_fails_its_children_with_its_cause(tmp_path, cluster):
    with pytest.raises(
        HarError, match=r"(?s)2 of 2 cells failed.*blend \(.*training.learning_rate"
    ):
        run(generated.study({"blend": TINY["blend"] | WILD}), DATA, tmp_path, cluster)
    assert len(list(tmp_path.glob("fits/*"))) == 4  # its other two members, on each fold


@pytest.mark.slow
def test_few_of_many_datasets_are_held_at_once(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(remote, "SMALL_DATA", 0)
    engine = RayEngine(Store(tmp_path), cluster)
    put, start, sent, most = cluster.ray.put, Launcher.start, [], []
    monkeypatch.setattr(Launcher, "start", lambda *a: most.append(len(engine._data)) or start(*a))
    monkeypatch.setattr(cluster.ray, "put", lambda d: sent.append(weakref.ref(d.signal)) or put(d))
    methods = {"knn": NEIGHBOUR, "more": NEIGHBOUR | {"neighbours": 3}}
    reads = (lambda n=n: generated.windowed(generated.recordings(seed=n)) for n in range(7))
    engine.run([job(engine, methods, LazyData.of(read)) for read in reads])
    assert len(sent) == 7
    assert max(most) == 2
    assert not any(held() is not None for held in sent)


@pytest.mark.slow
def test_data_that_is_replaced_while_a_run_waits_is_never_stored(tmp_path, cluster):
    engine, versions = RayEngine(Store(tmp_path), cluster), chain([DATA], repeat(OTHER))
    data = LazyData.of(lambda: next(versions))
    searched = sweep({"neighbours": [1, 3]}, NEIGHBOUR, trials=2)
    outcomes = engine.run(
        [job(engine, {"knn": NEIGHBOUR}, data), sweep_job(searched, data, engine)]
    )
    assert all("changed after this run began" in str(outcome) for outcome in outcomes)
    assert not list(tmp_path.glob("*/*"))


@pytest.mark.slow
def test_a_worker_refuses_data_that_is_not_its_keys(tmp_path, cluster):
    engine = RayEngine(store := Store(tmp_path), cluster)
    (task, _) = cell_tasks(plan_study(generated.study({"knn": NEIGHBOUR}), DATA).cells, DATA, store)
    swapped = lazy(OTHER)
    failure = engine.run_one(lambda: engine.submit([task], swapped)[task.key].result())
    assert "other data, code or library versions" in failure
    assert task.key not in store.cells


@pytest.mark.slow
def test_ray_runs_a_cell_again_after_a_fault_of_its_machine(tmp_path, cluster):
    method = {"model": "tests.support.fakes:Faulty", "log": str(tmp_path / "log"), **BRIEF}
    study = generated.study({"m": method}, splitting={"max_folds": 1})
    assert len(run(study, DATA, tmp_path, cluster).cells) == 1
    assert (tmp_path / "log").read_text() == "..."


@pytest.mark.slow
def test_a_trial_whose_worker_dies_resumes_from_its_checkpoint(tmp_path, cluster, monkeypatch):
    compute = Compute(checkpoint_seconds=0, storage=str(tmp_path / "checkpoints"))
    monkeypatch.setattr(cluster, "compute", compute)
    evidence = []
    for steps_before in (0, 9):  # the second never meets its fifth step
        (log := tmp_path / f"{steps_before}.log").write_text("." * steps_before)
        method = {"model": "tests.support.fakes:Dying", "log": str(log), **BRIEF}
        (trial,) = search(tmp_path, cluster, method | {"dropout": 0.3}, {"width": [5]}).trials
        evidence.append([Store(tmp_path).cells.files(key)["evidence.npz"] for key in trial.cells])
        # Two fits of 8 steps each, and the one step that was lost.
        assert log.stat().st_size - steps_before == 16 + (steps_before == 0)
    assert evidence[0] == evidence[1]
    assert list(tmp_path.glob("checkpoints/*/*/checkpoint_*/state.pt"))


@pytest.mark.slow
def test_workers_see_the_users_home_and_running_out_of_memory_is_never_stored(tmp_path, cluster):
    method = {"model": "tests.support.fakes:Hungry", "log": str(tmp_path / "log"), **BRIEF}
    result = search(tmp_path, cluster, method, {"needs": [0, 2]}, trials=3)
    fitted = [trial.number for trial in result.trials if not trial.params.get("needs")]
    assert 0 < len(fitted) < 3
    assert sorted(TrialStore(tmp_path / "trials" / result.key).read()) == fitted
    lines = (tmp_path / "log").read_text().splitlines()
    assert all(line.endswith(f" {Path.home()}") for line in lines)


@pytest.mark.slow
def test_a_trial_that_failed_by_no_fault_of_its_settings_runs_again(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(cluster, "compute", Compute(retries=0))  # each would start a process
    (flag := tmp_path / "flag").touch()
    method = {"model": "tests.support.fakes:Unlucky", "flag": str(flag), **BRIEF}

    def outcomes():
        engine, faults = RayEngine(Store(tmp_path), cluster), ("module", "cudnn", "disk")
        studies = (tuned(method | {"fault": fault}, {"width": [5]}, trials=1) for fault in faults)
        return engine.run([planned(study, lazy(DATA), engine).search for study in studies])

    assert ["none of the 1 trials of m" in str(each) for each in outcomes()] == [True] * 3
    flag.unlink()
    assert [trial.state for (found,) in outcomes() for trial in found.trials] == ["finished"] * 3
