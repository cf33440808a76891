"""The CPU stands in for the GPU, and networks with planted faults for its errors."""

import itertools

import pytest
import torch

from pipeline.errors import HarError
from pipeline.models.mlp import Mlp
from pipeline.training import gpu_check
from pipeline.training.hardware import Hardware
from stages.gpu_check import command
from tests.support.methods import OPTIONS

STAND_IN = Hardware(torch.device("cpu"), "bfloat16")
MLP = {"mlp": {"model": "mlp", "width": 8}}


def test_every_network_passes_on_a_device_that_is_right():
    networks = {name: own | OPTIONS[name] for name, own in gpu_check.built_in_networks().items()}
    _, *rows = gpu_check.report(STAND_IN, networks, steps=1)
    assert [row.split()[0] for row in rows] == list(networks)
    assert {tuple(row.split()[4:6]) for row in rows} == {("yes", "yes")}


def wrong_when_reduced(module, inputs, outputs):
    return outputs * 1.2 if outputs.dtype == torch.bfloat16 else outputs


def drifting(module, inputs, outputs, calls=itertools.count()):  # noqa: B008
    module[-1].bias.data += 1e-7 * next(calls)


def broken(module, inputs, outputs):
    raise RuntimeError("CUDA error: an illegal memory access\nand advice")


@pytest.mark.parametrize(
    ("fault", "shown"),
    [(wrong_when_reduced, "NO yes"), (drifting, "yes NO"), (broken, "failed: CUDA error: an")],
)
def test_a_fault_is_shown_and_fails_the_check(monkeypatch, fault, shown):
    def build(self, shape, original=Mlp.build):
        (module := original(self, shape)).register_forward_hook(fault)
        return module

    monkeypatch.setattr(Mlp, "build", build)
    lines = gpu_check.report(STAND_IN, MLP, steps=1)
    _, row = next(lines), next(lines)
    assert shown in " ".join(row.split())
    with pytest.raises(HarError, match="mlp failed"):
        next(lines)


def test_without_a_gpu_the_command_says_why(monkeypatch):
    monkeypatch.setattr(gpu_check, "gpu_problem", lambda: "torch is a CPU build")
    with pytest.raises(HarError, match="no GPU to check: torch is a CPU build"):
        command()
