"""Starting and stopping Ray: embedded, or the cluster at RAY_ADDRESS."""

import logging
import os
import shutil
import time
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any, Self

from pipeline.code_graph import SOURCE_ROOT
from pipeline.config import SettingError
from pipeline.errors import HarError
from pipeline.experiments.distributed.embedded import (
    Surroundings,
    allowed_cores,
    environment,
    prepare_import,
    private_home,
    scratch_folder,
)
from pipeline.experiments.distributed.settings import Compute
from pipeline.files import copy_files

MOST_ON_ONE_GPU = 4


def gpu_share(nodes: list[tuple[float, float]], cpus_per_task: int) -> float:
    """These networks are tiny, so a GPU takes as many as its node has cores to drive."""
    feedable = [cpus // cpus_per_task // gpus for cpus, gpus in nodes if gpus]
    return 100 // min(MOST_ON_ONE_GPU, max([1, *feedable])) / 100 if feedable else 0


class Cluster:
    """Connects on first use, so that a run with nothing to compute never starts Ray."""

    def __init__(
        self, compute: Compute | None = None, plug_ins: Mapping[str, Path] | None = None
    ) -> None:
        """`plug_ins` are source files for the workers, by the paths at which to import them."""
        self._plug_ins = plug_ins or {}
        self.compute = compute or Compute()
        self.address = os.environ.get("RAY_ADDRESS", "").strip()
        self.embedded = self.address in ("", "local")
        self.surroundings = Surroundings.here() if self.embedded else None
        inherited = filter(None, os.getenv("PYTHONPATH", "").split(os.pathsep))
        self._search_path = [str(Path(folder).absolute()) for folder in inherited]
        self._counted: tuple[float, list[tuple[float, float]]] = float("-inf"), []
        self.workers: list[Any] = []  # they take seconds to start, so the next queue gets them
        self._ray: Any = None
        self._ours = False
        self._scratch: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.disconnect()

    def disconnect(self) -> None:
        while self.workers:
            self._ray.kill(self.workers.pop().actor)
        if self._ours:
            self._ray.shutdown()
        if self._scratch is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)
        self._ray, self._ours, self._scratch = None, False, None

    @property
    def scratch(self) -> Path:
        """A folder for the life of the connection."""
        self._scratch = self._scratch or scratch_folder()
        return self._scratch

    @property
    def ray(self) -> Any:
        self.connect()
        return self._ray

    def connect(self) -> None:
        """For a moment this changes the process's folder and home, so do it before any thread."""
        if self._ray is not None:
            return
        prepare_import(self.embedded)
        import ray

        self._ray = ray
        if not ray.is_initialized():
            self._ours = True
            (plug_ins := self.scratch / "plug_ins").mkdir()
            copy_files(self._plug_ins, plug_ins)
            # Ray puts the driver's folder first on its workers' path, where a user's own
            # pipeline.py would hide this package.
            with chdir(plug_ins):
                self._start() if self.embedded else self._join(plug_ins)

    def _start(self) -> None:
        search_path = {"PYTHONPATH": os.pathsep.join([str(SOURCE_ROOT), *self._search_path])}
        with environment(private_home(self.scratch / "home") | search_path):
            self._ray.init(
                address="local",
                num_cpus=self.compute.cpus or allowed_cores(),
                include_dashboard=False,
                logging_level=logging.ERROR,
                _temp_dir=str(self.scratch),
            )

    def _join(self, plug_ins: Path) -> None:
        # Workers share no disk with the driver, so they are sent the very code that it runs.
        code: dict[str, Any] = {
            "py_modules": [str(SOURCE_ROOT / "pipeline")],
            "excludes": ["__pycache__"],
        }
        code |= {"working_dir": str(plug_ins)} if self._plug_ins else {}
        try:
            self._ray.init(self.address, runtime_env=code, logging_level=logging.ERROR)
        except (ConnectionError, ValueError, RuntimeError, self._ray.exceptions.RayError) as error:
            reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
            raise HarError(
                f"Could not join the Ray cluster at RAY_ADDRESS={self.address}: {reason}\n"
                "Check the address and RAY_AUTH_TOKEN, or unset RAY_ADDRESS to run here."
            ) from None

    def _nodes(self) -> list[tuple[float, float]]:
        """The CPUs and GPUs of each, as they were at most a second ago."""
        if time.monotonic() - self._counted[0] > 1:
            alive = (node["Resources"] for node in self.ray.nodes() if node["Alive"])
            self._counted = time.monotonic(), [(r.get("CPU", 0), r.get("GPU", 0)) for r in alive]
        return self._counted[1]

    def resources(self, wants_gpu: bool) -> tuple[int, float]:
        """The CPUs and GPUs for one task, once some node is known to be able to hold it."""
        cpus, setting = self.compute.cpus_per_task, self.compute.gpus_per_task
        deadline = time.monotonic() + self.compute.wait_seconds * (not self.embedded)
        while True:
            nodes = self._nodes()
            gpus = gpu_share(nodes, cpus) if setting == "auto" else setting
            gpus *= wants_gpu
            if any(cpu >= cpus and gpu >= gpus for cpu, gpu in nodes):
                return cpus, gpus
            if time.monotonic() >= deadline:
                break
            # A pending task is what makes an autoscaler add a node.
            demand = self.ray.remote(num_cpus=cpus, num_gpus=gpus)(lambda: None).remote()
            self.ray.wait([demand], timeout=min(30, max(1, deadline - time.monotonic())))
            self.ray.cancel(demand)
        most_cpus, most_gpus = (max(sizes) for sizes in zip(*nodes, strict=True))
        raise SettingError(
            "compute.gpus_per_task" if gpus > most_gpus else "compute.cpus_per_task",
            f"no node can hold a task of {cpus} CPUs and {gpus:g} GPUs; the largest have "
            f"{most_cpus:g} CPUs and {most_gpus:g} GPUs. Ask for less or, if the cluster "
            "autoscales, set compute.wait_seconds.",
        )

    def slots(self, cpus: int, gpus: float) -> int:
        """How many such tasks the cluster can run at once, as it is now."""
        each = int(1 / gpus + 1e-9) if gpus else 0  # a share cannot span two GPUs
        fits = (min(cpu // cpus, gpu * each if gpus else cpu) for cpu, gpu in self._nodes())
        return int(sum(fits))
