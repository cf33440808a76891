"""Starting and stopping Ray: embedded, or the cluster at RAY_ADDRESS."""

import logging
import os
import shutil
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pipeline.code_graph import SOURCE_ROOT
from pipeline.config import SettingError
from pipeline.errors import HarError
from pipeline.experiments.distributed.embedded import environment, prepare_import, private_home
from pipeline.experiments.distributed.settings import Compute
from pipeline.files import copy_files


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
        self._ray: Any = None
        self._ours = False
        self._scratch: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._ours:
            self._ray.shutdown()
        if self._scratch is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)
        self._ray, self._ours, self._scratch = None, False, None

    @property
    def scratch(self) -> Path:
        """A folder for the life of the connection. Ray's sockets need a short path."""
        if self._scratch is None:
            roomy = len(tempfile.gettempdir()) <= 20
            self._scratch = Path(tempfile.mkdtemp(prefix="har", dir=None if roomy else "/tmp"))
        return self._scratch

    @property
    def ray(self) -> Any:
        if self._ray is None:
            prepare_import(self.embedded)
            import ray

            self._ray = ray
            if not ray.is_initialized():
                self._ours = True
                self._start() if self.embedded else self._connect()
        return self._ray

    def _plug_in_folder(self) -> str:
        copy_files(self._plug_ins, self.scratch / "plug_ins")
        return str(self.scratch / "plug_ins")

    def _start(self) -> None:
        folders = [str(SOURCE_ROOT), self._plug_in_folder(), os.getenv("PYTHONPATH")]
        search_path = os.pathsep.join(filter(None, folders))
        with environment(private_home(self.scratch / "home") | {"PYTHONPATH": search_path}):
            self._ray.init(
                address="local",
                num_cpus=self.compute.cpus,
                include_dashboard=False,
                logging_level=logging.ERROR,
                _temp_dir=str(self.scratch),
            )

    def _connect(self) -> None:
        # Workers share no disk with the driver, so they are sent the very code that it runs.
        code: dict[str, Any] = {
            "py_modules": [str(SOURCE_ROOT / "pipeline")],
            "excludes": ["__pycache__"],
        }
        code |= {"working_dir": self._plug_in_folder()} if self._plug_ins else {}
        try:
            self._ray.init(self.address, runtime_env=code, logging_level=logging.ERROR)
        except (ConnectionError, ValueError, RuntimeError, self._ray.exceptions.RayError) as error:
            reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
            raise HarError(
                f"Could not join the Ray cluster at RAY_ADDRESS={self.address}: {reason}\n"
                "Check the address and RAY_AUTH_TOKEN, or unset RAY_ADDRESS to run here."
            ) from None

    def _nodes(self) -> list[tuple[float, float]]:
        alive = (node["Resources"] for node in self.ray.nodes() if node["Alive"])
        return [(resources.get("CPU", 0), resources.get("GPU", 0)) for resources in alive]

    def resources(self, wants_gpu: bool) -> tuple[int, float]:
        """The CPUs and GPUs for one task, once some node is known to be able to hold it."""
        cpus, setting = self.compute.cpus_per_task, self.compute.gpus_per_task
        deadline = time.monotonic() + self.compute.wait_seconds * (not self.embedded)
        while True:
            nodes = self._nodes()
            gpus = float(any(gpu for _, gpu in nodes)) if setting == "auto" else setting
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
        fits = (min(cpu // cpus, gpu // gpus if gpus else cpu) for cpu, gpu in self._nodes())
        return int(sum(fits))
