"""Work on a folder's recordings, shared out among Ray's workers."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from pipeline.common.progress import Progress
from pipeline.engines.cluster import Cluster
from pipeline.engines.embedded import Surroundings, allowed_cores
from pipeline.engines.settings import Compute

LEAST_BYTES = 2**28  # with less to read, starting Ray takes longer than it saves
T = TypeVar("T")


def _call(work: Callable[[T], object], item: T, surroundings: Surroundings | None) -> None:
    if surroundings is not None:
        surroundings.enter()
    work(item)


def spread(
    title: str, work: Callable[[T], object], items: Sequence[T], size: int, compute: Compute
) -> None:
    """Get a head start on `items`, of `size` bytes in all, if there is enough to gain.

    `work` leaves its result in files. The caller then does any item that has none: one that
    failed, and so gives its error there, or one whose worker shares no disk with this machine.
    """
    cluster, cores = Cluster(compute), compute.cpus or allowed_cores() or os.cpu_count() or 1
    if len(items) < 2 or size < LEAST_BYTES or (cluster.embedded and cores < 2):
        return
    with cluster, Progress(title, len(items), "recordings") as progress:
        cluster.connect()
        ray: Any = cluster.ray
        task, shared = ray.remote(max_retries=compute.retries)(_call), ray.put(work)
        waiting = [task.remote(shared, item, cluster.surroundings) for item in items]
        while waiting:
            done, waiting = ray.wait(waiting, timeout=1)
            for reference in done:
                with suppress(ray.exceptions.RayError):
                    ray.get(reference)
                progress.advance()
