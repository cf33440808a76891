"""Giving tasks to Ray, which places and retries them: as Ray tasks or, on a GPU, to actors."""

from collections import defaultdict
from functools import partial
from typing import Any

import ray
from ray import cloudpickle

from pipeline.common.attachments import Attachment
from pipeline.engines.cluster import Cluster
from pipeline.engines.worker import GpuWorker, MachineFault, Outcome, Request, loss_of, run_tasks
from pipeline.experiments.store import Store
from pipeline.experiments.tasks import Task


class Launcher:
    def __init__(self, cluster: Cluster, store: Store) -> None:
        self._cluster, self._store = cluster, store
        self._plug_ins = Attachment.of(cluster.plug_ins, "plug_ins")
        cpus, retries = cluster.compute.cpus_per_task, cluster.compute.retries
        remote: Any = partial(ray.remote, num_cpus=cpus)
        self._task = remote(max_retries=retries, retry_exceptions=[MachineFault])(run_tasks)
        self._actor = remote(max_restarts=retries, max_task_retries=retries)(GpuWorker)
        self._busy: dict[Any, tuple[float, Any]] = {}  # a share and any actor, by task reference
        self._idle: dict[float, list[Any]] = defaultdict(list)

    def request(self, tasks: list[Task], gpus: float) -> Request:
        return Request(
            cloudpickle.dumps(tasks),
            {key: self._store.fits.files(key) for task in tasks for key in task.needs},
            self._plug_ins,
            self._cluster.surroundings,
            self._cluster.compute.cpus_per_task,
            gpus,
        )

    def start(self, tasks: list[Task], data: Any, gpus: float) -> Any:
        """Returns a reference to its answers."""
        actor, function = None, self._task
        if gpus:
            idle = self._idle[gpus]
            actor = idle.pop() if idle else self._actor.options(num_gpus=gpus).remote()
            function = actor.run_tasks.options(retry_exceptions=[MachineFault])
        elif self._cluster.has_gpus:
            # A process that has seen no GPU never will, so Ray must not make an actor of it.
            function = function.options(runtime_env={"env_vars": {"CUDA_VISIBLE_DEVICES": ""}})
        reference = function.remote(self.request(tasks, gpus), data)
        self._busy[reference] = gpus, actor
        return reference

    def answer(self, reference: Any) -> Outcome | None:
        """None when a worker has begun it, and then its outcome."""
        try:
            if (outcome := ray.get(next(reference))) is None:
                return None
        except ray.exceptions.RayError as error:
            outcome = Outcome([], loss_of(error))
        gpus, actor = self._busy.pop(reference)
        if actor and outcome.failure:  # a fault may leave CUDA unusable
            ray.kill(actor)
        elif actor:
            self._idle[gpus].append(actor)
        return outcome

    def end(self, reference: Any) -> None:
        _, actor = self._busy.pop(reference)
        ray.kill(actor) if actor else ray.cancel(reference, force=True)

    def release_idle_actors(self) -> None:
        while self._idle:
            for actor in self._idle.popitem()[1]:
                ray.kill(actor)

    def cancel(self) -> None:
        for reference in list(self._busy):
            self.end(reference)
        self.release_idle_actors()
