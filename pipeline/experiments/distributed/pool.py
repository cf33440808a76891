"""The workers of one run, and the datasets that they hold. Both come and go with the work."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, field
from typing import Any, Self

from pipeline.errors import HarError
from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.distributed.worker import End, Worker
from pipeline.experiments.jobs import Job, Source, cause_of
from pipeline.progress import notice

BACKLOG = 32  # workers asked for beyond what the cluster holds, which make an autoscaler grow
IDLE_SECONDS = 60
SMALL_DATA = 2**26  # bytes of signal that may always be held at once


@dataclass(eq=False)
class Member:
    actor: Any
    gpus: float
    awaited: Any  # its answer to `ready`, then its job's messages, or None while it is idle
    job: Job | None = None
    since: float = field(default_factory=time.monotonic)  # when it was last needed

    @property
    def starting(self) -> bool:
        return self.job is None and self.awaited is not None


class Pool:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._compute = cluster, cluster.compute
        self._members: list[Member] = cluster.workers
        self._data: dict[Source, Any] = {}
        self._gpus: dict[bool, float] = {}  # by whether the job trains a network
        self._gpu_answers: set[str] = set()
        self._failed_starts = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for member in [member for member in self._members if member.job]:
            self._retire(member)
        self._data.clear()

    @property
    def busy(self) -> bool:
        return any(member.job for member in self._members)

    def idle(self) -> list[Member]:
        return [member for member in self._members if member.awaited is None]

    def gpus_for(self, job: Job) -> float:
        if job.network not in self._gpus:
            self._gpus[job.network] = self._cluster.resources(wants_gpu=job.network)[1]
        return self._gpus[job.network] and max(self._gpus[job.network], job.least_gpus)

    def preferences(self, member: Member) -> Iterator[Callable[[Job], bool]]:
        """Tests for the jobs that it would take, in order. It loads more data rather than idle."""
        for gpus in dict.fromkeys((member.gpus, 0)):
            for thrifty in (True, False):

                def allowed(job: Job, gpus: float = gpus, thrifty: bool = thrifty) -> bool:
                    return self.gpus_for(job) == gpus and (not thrifty or self._fits(job.source))

                yield allowed

    def _fits(self, source: Source) -> bool:
        sizes = [each.outline.signal.nbytes for each in {*self._data, source}]
        return source in self._data or sum(sizes) <= max(SMALL_DATA, 2 * max(sizes))

    def release_all_but(self, waited_for: Set[Source]) -> None:
        needed = waited_for | {member.job.source for member in self._members if member.job}
        self._data = {source: held for source, held in self._data.items() if source in needed}

    def start(self, member: Member, job: Job) -> None:
        if job.source not in self._data:  # a node fetches it once, and its workers map that copy
            self._data[job.source] = self._cluster.ray.put(job.source.load())
        member.job, member.awaited = (
            job,
            member.actor.run.remote(job.work(), self._data[job.source]),
        )

    def resize(self, demand: Counter[float]) -> None:
        """`demand` counts the jobs that wait, by their share of a GPU."""
        now, cpus = time.monotonic(), self._compute.cpus_per_task
        for member in [member for member in self._members if member.job is None]:
            if demand[member.gpus]:
                member.since = now
            elif demand.total() or now - member.since > IDLE_SECONDS:
                self._retire(member)
        for gpus in sorted(+demand, reverse=True):
            room = self._cluster.slots(cpus, gpus) + BACKLOG * (not self._cluster.embedded)
            held = Counter(member.gpus for member in self._members)
            if not gpus:  # the cores of those that hold a GPU are spoken for
                room -= sum(min(n, self._cluster.slots(cpus, g)) for g, n in held.items() if g)
            starting = sum(member.starting and member.gpus == gpus for member in self._members)
            for _ in range(min(demand[gpus] - starting, room - held[gpus])):
                self._hire(gpus)

    def _hire(self, gpus: float) -> None:
        cpus, ray = self._compute.cpus_per_task, self._cluster.ray
        kind = ray.remote(num_cpus=cpus, num_gpus=gpus)(Worker)
        actor = kind.remote(cpus, gpus, self._cluster.surroundings)
        self._members.append(Member(actor, gpus, actor.ready.remote()))

    def _retire(self, member: Member) -> None:
        self._members.remove(member)
        self._cluster.ray.kill(member.actor)

    def messages(self, timeout: float) -> Iterator[tuple[Job, Any]]:
        """Those that have come, or the first to come. A job's last is an `End`."""
        ray = self._cluster.ray
        members = {member.awaited: member for member in self._members if member.awaited is not None}
        if not members or not ray.wait(list(members), timeout=timeout)[0]:
            return
        for awaited in ray.wait(list(members), num_returns=len(members), timeout=0)[0]:
            member = members[awaited]
            if (job := member.job) is None:
                self._welcome(member)
                continue
            try:
                message, sound = ray.get(next(awaited)), not member.gpus
            except (ray.exceptions.RayError, StopIteration) as error:
                unsent = isinstance(error, ray.exceptions.RayTaskError)
                problem = cause_of(getattr(error, "cause", error)) if unsent else "its worker died"
                message, sound = End(member.gpus, problem), False
            if isinstance(message, End):
                member.job, member.awaited, member.since = None, None, time.monotonic()
                if message.problem and not sound:  # a fault may leave CUDA unusable
                    self._retire(member)
            yield job, message

    def _welcome(self, member: Member) -> None:
        ray = self._cluster.ray
        try:
            problem = ray.get(member.awaited)
        except ray.exceptions.RayError as error:
            self._retire(member)
            self._failed_starts += 1
            if self._failed_starts > self._compute.retries + len(self._members) + 1:
                last = str(error).strip().splitlines()[-1]
                raise HarError(
                    f"Ray's workers do not start: {last}\nEvery node needs the same Python and "
                    "packages as this one. Finished work is kept."
                ) from None
            return
        member.awaited, self._failed_starts = None, 0
        if not member.gpus:
            return
        if problem and problem not in self._gpu_answers:
            notice(
                f"Ray sees a GPU that torch cannot use: {problem}. Networks train on CPUs there."
            )
        self._gpu_answers.add(problem)
        if problem and self._compute.gpus_per_task == "auto" and "" not in self._gpu_answers:
            self._gpus[True] = 0  # or else the GPU's shares would limit how many train at once
