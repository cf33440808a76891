import os
import weakref
from pathlib import Path

import pytest

from pipeline.errors import HarError
from pipeline.experiments.distributed import pool
from pipeline.engines.cluster import Cluster, gpu_share
from pipeline.engines.embedded import allowed_cores
from pipeline.engines.settings import Compute
from pipeline.experiments.jobs import Job, Piece, Source
from pipeline.experiments.queue import Queue
from pipeline.experiments.run import StudyRun, outline
from pipeline.experiments.schedule import Schedule, Timings
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import plan_study
from pipeline.experiments.sweeps.results import TrialStore
from tests.support import generated
from tests.support.generated import NEIGHBOUR, TINY_CNN
from tests.support.methods import TINY
from tests.support.running import search, sweep

DATA = generated.windowed()
SOURCE = Source.of(lambda: DATA)
BRIEF = {"width": 4, "training": {"max_steps": 8, "checks": 4}}


def start(queue, methods, source=SOURCE, **changes):
    study = generated.study(methods, **changes)
    plan = plan_study(study, source.outline)
    started = outline(study, plan, source.outline, "quick")
    return StudyRun(study, plan, started, source.outline, source, queue)


def test_each_kind_is_timed_first_and_then_the_longest_go_first():
    timings, seconds = Timings(), {"short": 1, "long": 9, "middle": 4}
    schedule, order = Schedule(timings), []
    for kind in [*seconds] * 3:
        schedule.add(Job(SOURCE, False, [piece := Piece(kind, "model", 1)]))
        timings.expect(piece)
    while job := schedule.take(lambda job: True):
        order.append(job.pieces[0].kind)
        timings.ended(job.pieces[0], seconds[order[-1]])
        if len(order) == 3:
            assert timings.share_done == pytest.approx(1 / 3)
    assert order == [*seconds, "long", "long", "middle", "middle", "short", "short"]


def test_a_blend_and_the_rows_of_its_members_make_one_job_for_each_fold(tmp_path):
    trees = TINY["blend"]["trees"] | {"model": "scale_trees", "test_subsequence": 40}
    methods = {"trees": trees, "blend": TINY["blend"], "dilated": TINY["dilated"]}
    queue, jobs = Queue(CellStore(tmp_path), Cluster()), []
    queue.add = jobs.append
    start(queue, methods | {"wider": TINY["dilated"] | {"maps": 13}}, splitting={"folds": 2})
    queue._queue_cells()
    together = [[piece.model for piece in job.pieces] for job in jobs]
    assert together == [["scale_trees", "blend", "dilated"]] * 2 + [["dilated"]] * 2


@pytest.mark.parametrize(
    ("nodes", "share"),
    [([(8, 0)], 0), ([(0, 0), (32, 2)], 0.25), ([(6, 2)], 0.33), ([(2, 1)], 0.5), ([(2, 4)], 1)],
)
def test_auto_shares_a_gpu_among_as_many_as_there_are_cores_for(nodes, share):
    assert gpu_share(nodes, 1) == share


@pytest.mark.skipif(os.cpu_count() < 2 or not hasattr(os, "sched_setaffinity"), reason="no choice")
def test_the_embedded_ray_keeps_to_the_cores_that_it_is_bound_to():
    before = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(before)})
        assert allowed_cores() == 1
    finally:
        os.sched_setaffinity(0, before)


@pytest.mark.slow
def test_studies_share_their_cells_and_one_failure_loses_no_other(tmp_path, cluster):
    queue, stored = Queue(store := CellStore(tmp_path), cluster), []
    put = store.put
    object.__setattr__(store, "put", lambda key, files: (stored.append(key), put(key, files)))
    wild = TINY_CNN | {"training": {"optimiser": "sgd", "learning_rate": 1e30, "max_steps": 9}}
    failing = start(queue, {"wild": wild, "knn": NEIGHBOUR})
    sound = start(queue, {"same": NEIGHBOUR}, seeds=[0, 1])
    queue.run()
    assert len(stored) == len(set(stored)) == len(sound.result.cells) == 4
    with pytest.raises(HarError, match="2 of 4 cells failed"):
        _ = failing.result


@pytest.mark.slow
def test_few_of_many_datasets_are_held_at_once(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(pool, "SMALL_DATA", 0)
    put, sent, most = cluster.ray.put, [], []
    start_job = pool.Pool.start

    def counting(self, member, job):
        start_job(self, member, job)
        most.append(len(self._data))

    monkeypatch.setattr(pool.Pool, "start", counting)
    monkeypatch.setattr(
        cluster.ray, "put", lambda d: (sent.append(weakref.ref(d.signal)), put(d))[1]
    )
    queue = Queue(CellStore(tmp_path), cluster)
    for seed in range(7):
        source = Source.of(lambda seed=seed: generated.windowed(generated.recordings(seed=seed)))
        start(queue, {"knn": NEIGHBOUR, "more": NEIGHBOUR | {"neighbours": 3}}, source)
    queue.run()
    assert len(sent) == 7
    assert max(most) == 2
    assert not any(signal() is not None for signal in sent)


@pytest.mark.slow
def test_a_trial_whose_worker_dies_resumes_from_its_checkpoint(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(cluster, "compute", Compute(checkpoint_seconds=0))
    monkeypatch.setattr(
        pool.Pool, "idle", lambda self, idle=pool.Pool.idle: [] if self.busy else idle(self)[:1]
    )
    curves = []
    for steps_before in (0, 9):  # the second never meets its fifth step
        (log := tmp_path / f"{steps_before}.log").write_text("." * steps_before)
        method = {"model": "tests.support.fakes:Dying", "log": str(log), **BRIEF}
        searched = sweep({"dropout": [0.3]}, method, trials=1, concurrency=1)
        curves.append(search(searched, DATA, tmp_path, cluster).trials[0].curve)
        # A trial, the default and the winner, of 8 steps each, and the one step that was lost.
        assert log.stat().st_size - steps_before == 24 + (steps_before == 0)
    assert curves[0] == curves[1]


@pytest.mark.slow
def test_workers_see_the_users_home_and_running_out_of_memory_is_never_stored(tmp_path, cluster):
    method = {"model": "tests.support.fakes:Hungry", "log": str(tmp_path / "log"), **BRIEF}
    result = search(sweep({"needs": [0, 2]}, method, trials=5), DATA, tmp_path, cluster)
    fitted = [trial.number for trial in result.trials if trial.params["needs"] == 0]
    assert 0 < len(fitted) < 5
    assert sorted(TrialStore(tmp_path / "trials" / result.key).read()) == fitted
    lines = (tmp_path / "log").read_text().splitlines()
    assert all(line.endswith(f" {Path.home()}") for line in lines)
