"""Models that misbehave on a worker, or tell of what they find there."""

import ctypes
import os
import time
from pathlib import Path

import numpy as np
import torch

from pipeline.models.base import Estimator
from pipeline.models.mlp import Mlp


def held_gpus():
    import ray

    return ray.get_runtime_context().get_assigned_resources().get("GPU", 0)


class Hungry(Mlp):
    """Notes where it runs, and runs out of memory on less than `needs` of a GPU."""

    log: str
    needs: float = 0

    def build(self, shape):
        facts = (
            os.getpid(),
            os.getenv("CUDA_VISIBLE_DEVICES") or "none",
            held_gpus(),
            Path.home(),
        )
        with Path(self.log).open("a") as file:
            print(*facts, file=file)
        if held_gpus() < self.needs:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return super().build(shape)


class Meeting(Mlp):
    """One with a name waits until three such are training at once."""

    place: str
    name: str = ""

    def build(self, shape):
        deadline = time.monotonic() + 200
        if self.name:
            Path(self.place, self.name).touch()
        while self.name and len(list(Path(self.place).iterdir())) < 3:
            assert time.monotonic() < deadline, "the others never came"
            time.sleep(0.1)
        return super().build(shape)


class Overtaken(Estimator):
    """Notes its process. One with no name ends a little after one that has a name."""

    place: str
    name: str = ""

    def fit(self, inputs, labels, shape, seed):
        Path(self.place, f"{self.name or 'default'}.pid").write_text(str(os.getpid()))
        deadline = time.monotonic() + 200
        while not self.name and len(list(Path(self.place).glob("*.pid"))) < 2:
            assert time.monotonic() < deadline, "no other came"
            time.sleep(0.1)
        time.sleep(0 if self.name else 2)
        return {"classes": np.array(shape.classes)}

    def probabilities(self, state, inputs):
        return np.eye(state["classes"])[np.zeros(len(inputs), int)]


class Dying(Mlp):
    """Kills its worker in its fifth step, once."""

    log: str

    def augment(self, windows, targets, data, rng):
        with Path(self.log).open("a") as file:
            file.write(".")
        if Path(self.log).stat().st_size == 5:
            time.sleep(0.5)  # for its checkpoint to arrive
            os._exit(1)
        return windows, targets


class Faulty(Mlp):
    """Meets a fault of the machine, then loses its worker, and then works."""

    log: str

    def build(self, shape):
        with Path(self.log).open("a") as file:
            file.write(".")
        if (attempts := Path(self.log).stat().st_size) == 1:
            raise OSError("Stale file handle")
        if attempts == 2:
            os._exit(1)
        return super().build(shape)


class Unlucky(Mlp):
    """Fails for a reason that has nothing to do with its settings, while `flag` exists."""

    flag: str
    fault: str = ""

    def build(self, shape):
        if self.fault and Path(self.flag).exists():
            raise {
                "module": ModuleNotFoundError("No module named 'einops'"),
                "cudnn": RuntimeError("cuDNN error: CUDNN_STATUS_INTERNAL_ERROR"),
                "disk": RuntimeError("[enforce fail at inline_container.cc] unexpected pos 64"),
            }[self.fault]
        return super().build(shape)


class Told(Estimator):
    """Gives the class that a file holds."""

    answer: Path

    def fit(self, inputs, labels, shape, seed):
        return {"classes": np.array(shape.classes)}

    def probabilities(self, state, inputs):
        return np.eye(state["classes"])[np.full(len(inputs), int(self.answer.read_text()))]


class Stuck(Mlp):
    """If `stuck`, it notes the attempt, and then holds the GIL for ten minutes."""

    log: str
    stuck: bool = False

    def build(self, shape):
        if self.stuck:
            with Path(self.log).open("a") as file:
                file.write(".")
            ctypes.PyDLL(None).sleep(600)
        return super().build(shape)
