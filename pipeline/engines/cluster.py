"""Starting or joining Ray, and what the cluster has room for."""

import logging
import os
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, chdir
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.config import SettingError
from pipeline.common.errors import HarError
from pipeline.common.progress import notice
from pipeline.engines.embedded import (
    DRIVER_VARIABLES,
    SETUP_HOOK,
    WORKER_VARIABLES,
    Surroundings,
    allowed_cores,
    end_processes_in,
    environment,
    loopback_only,
    private_home,
    scratch_folder,
)
from pipeline.engines.settings import Compute

if TYPE_CHECKING:
    from pipeline.training.hardware import Hardware

MOST_ON_ONE_GPU = 4
BACKLOG = 32  # tasks beyond what a cluster holds, which make an autoscaler grow it
STARTS = 3  # attempts at the embedded Ray
PROBE_SECONDS = 60  # that a free node may take to answer, before the user is told


def gpu_share(nodes: list[tuple[float, float]], cpus_per_task: int) -> float:
    """These networks are tiny, so a GPU takes as many as its node has cores to drive."""
    feedable = [cpus // cpus_per_task // gpus for cpus, gpus in nodes if gpus]
    return 100 // min(MOST_ON_ONE_GPU, max([1, *feedable])) / 100 if feedable else 0


def _reason(error: Exception) -> str:
    return " ".join(str(error).split())[:600] or type(error).__name__


def _model(node: dict[str, Any]) -> str:
    """Of its GPUs."""
    return next((name for name in node["Resources"] if name.startswith("accelerator_type:")), "")


def probe(use_gpu: bool) -> tuple["Hardware", str]:
    """What this process would train a network on, and why that is not the GPU that was wanted."""
    from pipeline.training.hardware import Hardware, gpu_problem

    return (Hardware.choose(), gpu_problem()) if use_gpu else (Hardware.cpu(), "")


class Cluster:
    """Connects on first use, so that a run with nothing to compute never starts Ray."""

    def __init__(
        self,
        compute: Compute | None = None,
        plug_ins: Mapping[str, Path] | None = None,
        address: str | None = None,
    ) -> None:
        """`plug_ins` are source files for the workers, by the paths at which to import them."""
        self.compute, self.plug_ins = compute or Compute(), plug_ins or {}
        self.address = (os.environ.get("RAY_ADDRESS", "") if address is None else address).strip()
        self.embedded = self.address in ("", "local")
        self.surroundings = Surroundings.here() if self.embedded else None
        inherited = filter(None, os.getenv("PYTHONPATH", "").split(os.pathsep))
        self._search_path = [str(Path(folder).absolute()) for folder in inherited]
        self._counted: tuple[float, list[tuple[float, float]]] = float("-inf"), []
        self._gpus: dict[bool, float] = {}  # by whether a task trains a network
        self._hardware: Hardware | None = None
        self._gpu_problem = ""
        self._connection = ExitStack()
        self.ray: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.disconnect()

    def disconnect(self) -> None:
        self.ray = None
        self._connection.close()

    def connect(self) -> None:
        """Call it on the main thread. For a moment it changes the process's folder and home."""
        if self.ray is not None:
            return
        self._connection.enter_context(environment(DRIVER_VARIABLES | WORKER_VARIABLES))
        self.scratch = scratch_folder()
        self._connection.callback(shutil.rmtree, self.scratch, ignore_errors=True)
        import ray

        if not ray.is_initialized():
            # Ray puts the driver's folder first on its workers' path, where a user's own
            # pipeline.py would hide this package.
            with chdir(self.scratch):
                self._start(ray) if self.embedded else self._join(ray)
        elif len(ray.nodes()) > 1:  # the caller's own cluster
            self.embedded, self.surroundings = False, None
        self.ray = ray

    def _start(self, ray: Any) -> None:
        self._connection.enter_context(loopback_only())
        self._connection.callback(ray.shutdown)
        variables = {"PYTHONPATH": os.pathsep.join([str(SOURCE_ROOT), *self._search_path])}
        variables["TMPDIR"] = str(self.scratch)  # workers are killed, and clear nothing up
        with environment(private_home(self.scratch / "home") | variables | SETUP_HOOK):
            for attempt in range(1, STARTS + 1):
                try:
                    ray.init(
                        address="local",
                        num_cpus=self.compute.cpus or allowed_cores(),
                        include_dashboard=False,
                        logging_level=logging.ERROR,
                        _temp_dir=str(self.scratch),
                    )
                    return
                except Exception as error:  # Ray's own, when its fixed waits run out, is a bare one
                    end_processes_in(self.scratch)
                    ray.shutdown()
                    if attempt == STARTS:
                        raise HarError(
                            f"Ray did not start in {STARTS} attempts: {_reason(error)}\n"
                            "If the machine is busy or short of memory, run again when it is not. "
                            "Finished work is kept."
                        ) from None
                    notice("Ray did not start, as can happen on a busy machine. Trying again.")

    def _join(self, ray: Any) -> None:
        if self.address.startswith("ray://"):
            raise HarError(
                f"RAY_ADDRESS={self.address} is for Ray Client, through which a run cannot share "
                "its data or drive Tune. Run on a node of the cluster with RAY_ADDRESS=auto, or "
                "send the run there with `ray job submit`."
            )
        self._connection.callback(ray.shutdown)
        # Workers share no disk with the driver, so they are sent the very code that it runs.
        code = {"py_modules": [str(SOURCE_ROOT / "pipeline")], "excludes": ["__pycache__"]}
        try:
            runtime = code | {"env_vars": WORKER_VARIABLES | SETUP_HOOK}
            ray.init(self.address, runtime_env=runtime, logging_level=logging.ERROR)
        except (ConnectionError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
            raise HarError(
                f"Could not join the Ray cluster at RAY_ADDRESS={self.address}: {_reason(error)}\n"
                "Check the address and RAY_AUTH_TOKEN, or unset RAY_ADDRESS to run here."
            ) from None

    @property
    def trial_storage(self) -> str | None:
        """Where trials keep checkpoints. Tune needs a place that every node can reach."""
        return self.compute.storage or (str(self.scratch / "tune") if self.embedded else None)

    def _nodes(self) -> list[tuple[float, float]]:
        """The CPUs and GPUs of each, as they were at most a second ago."""
        if time.monotonic() - self._counted[0] > 1:
            alive = (node["Resources"] for node in self.ray.nodes() if node["Alive"])
            self._counted = time.monotonic(), [(r.get("CPU", 0), r.get("GPU", 0)) for r in alive]
        return self._counted[1]

    @property
    def has_gpus(self) -> bool:
        return any(gpus for _, gpus in self._nodes())

    def hardware(self) -> "Hardware":
        """What every network of this run trains on. The embedded Ray need not start to tell."""
        if self._hardware is None:
            if not self.embedded or ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
                self.connect()
            if self.embedded:
                self._hardware, self._gpu_problem = probe(self.compute.gpus_per_task != 0)
            else:
                self._hardware, self._gpu_problem = self._probed(self._wait_for_a_node(True))
        return self._hardware

    def _probes(self, gpus: float) -> list[Any]:
        """References to the answers of every node that could hold a network.

        One whose GPUs other jobs hold is awaited only until a node with the same model answers.
        """
        from ray._private.state import available_resources_per_node
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy as OnNode

        free = {key: left.get("GPU", 0) for key, left in available_resources_per_node().items()}
        # A process is bound to the GPUs that it first saw, so these are not used again.
        remote = self.ray.remote(num_cpus=0, num_gpus=gpus, max_calls=1)(probe)
        nodes = {
            remote.options(scheduling_strategy=OnNode(node["NodeID"], False)).remote(gpus > 0): node
            for node in self.ray.nodes()
            if node["Alive"]
            and node["Resources"].get("CPU", 0) >= self.compute.cpus_per_task
            and node["Resources"].get("GPU", 0) >= gpus
        }
        busy = {asked for asked, node in nodes.items() if free.get(node["NodeID"], gpus) < gpus}
        answered, waiting, has_said = list[Any](), set(nodes), False
        while waiting:
            seconds = None if has_said else 0 if waiting <= busy else PROBE_SECONDS
            if done := self.ray.wait([*waiting], timeout=seconds)[0]:
                answered += done
                alike = {asked for asked in busy if _model(nodes[asked]) == _model(nodes[done[0]])}
                waiting -= {*done, *alike}
            else:
                hosts = ", ".join(
                    sorted({nodes[asked]["NodeManagerHostname"] for asked in waiting})
                )
                cure = " Other jobs hold the GPUs; compute.gpus_per_task: 0 trains without."
                notice(f"Waiting to check the hardware of {hosts}.{cure if gpus else ''}")
                has_said = True
        for asked in nodes.keys() - answered:
            self.ray.cancel(asked)
        return answered

    def _probed(self, gpus: float) -> tuple["Hardware", str]:
        """What all of those nodes can do, and why that is no GPU."""
        try:
            found: list[tuple[Hardware, str]] = self.ray.get(self._probes(gpus))
        except self.ray.exceptions.RayError as error:
            raise HarError(
                f"Ray's workers do not start: {str(error).strip().splitlines()[-1]}\n"
                "Every node needs the same Python and packages as this one."
            ) from None
        if problem := max(problem for _, problem in found):
            return self._probed(0)[0], problem
        return min(found, key=lambda answer: answer[0].reduced)

    def gpus_for(self, network: bool) -> float:
        """A task's share of a GPU, once some node is known to be able to hold the task."""
        if network not in self._gpus:
            gpus = self._wait_for_a_node(network)
            if gpus and self.hardware().device.type == "cpu":
                notice(
                    f"Ray sees a GPU that torch cannot use: {self._gpu_problem}. Every network "
                    "trains on the CPUs."
                )
                gpus = 0 if self.compute.gpus_per_task == "auto" else gpus
            elif network and not gpus and self.hardware().device.type == "cuda":
                problem = "torch sees a GPU, but Ray has none. Set this to 0 to use the CPUs."
                raise SettingError("compute.gpus_per_task", problem)
            self._gpus[network] = gpus
        return self._gpus[network]

    def _wait_for_a_node(self, network: bool) -> float:
        cpus, setting = self.compute.cpus_per_task, self.compute.gpus_per_task
        deadline = time.monotonic() + self.compute.wait_seconds * (not self.embedded)
        while True:
            nodes = self._nodes()
            gpus = (gpu_share(nodes, cpus) if setting == "auto" else setting) * network
            if any(cpu >= cpus and gpu >= gpus for cpu, gpu in nodes):
                return gpus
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

    def slots(self, gpus: float) -> int:
        """How many tasks with this share of a GPU the cluster can run at once, as it is now."""
        each = int(1 / gpus + 1e-9) if gpus else 0  # a share cannot span two GPUs
        cpus = self.compute.cpus_per_task
        return int(sum(min(cpu // cpus, gpu * each if gpus else cpu) for cpu, gpu in self._nodes()))

    def has_room(self, held: Sequence[float], gpus: float, backlog: bool) -> bool:
        """For one more task, beside those that hold these shares. Some work is always let in."""
        spare = backlog and not self.embedded
        # A task that waits for a GPU is bound to its actor, so few may wait.
        on_gpus = self.slots(gpus) + MOST_ON_ONE_GPU * spare
        fits = not gpus or sum(held) / gpus + 1 <= on_gpus + 1e-9
        return not held or (fits and len(held) < self.slots(0) + BACKLOG * spare)
