"""The CPU stands in for the GPU, and networks with planted faults for its errors."""

import itertools
import json
import subprocess
import sys

import pytest
import torch

from pipeline.common.errors import HarError
from pipeline.models.mlp import Mlp
from pipeline.nn.motion import BandPowers
from pipeline.training import gpu_check, gpu_proof
from pipeline.training.gpu_report import report
from pipeline.training.hardware import Hardware
from stages.gpu_check import command
from tests.support.methods import OPTIONS
from tests.training.test_device import Watch

STAND_IN = Hardware(torch.device("cpu"), "bfloat16")
MLP = {"model": "mlp", "width": 8}


@pytest.mark.slow
@pytest.mark.parametrize("name", gpu_check.built_in_networks())
def test_every_network_passes_on_a_device_that_is_right(name):
    assert gpu_check.network_row({"model": name} | OPTIONS[name], STAND_IN, 1)["passed"]


def test_every_method_can_be_made_from_the_checks_own_settings():
    for settings in gpu_proof.built_in_methods().values():
        assert gpu_proof.brief_method(settings, 5).model_name


@pytest.mark.slow
@pytest.mark.parametrize("name", gpu_proof.built_in_methods())
def test_every_method_gives_the_same_labels_once_saved(name):
    settings = gpu_proof.built_in_methods()[name] | OPTIONS.get(name, {})
    assert gpu_proof.round_trip(settings)["passed"]


@pytest.mark.slow
def test_it_times_all_three_ways_and_needs_no_engine():
    script = (
        "import sys, torch; from pipeline.training import gpu_report, gpu_speed, hardware;"
        "rates = gpu_speed.fits_an_hour(hardware.Hardware.cpu(), 2, cores=1);"
        "print(sum(type(v) is float and v > 0 for v in rates.values()),"
        "{'ray', 'mlflow', 'dvc'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "3 set()\n"


def test_a_lone_channel_meets_no_product_of_inner_size_one():
    with Watch() as watch:
        BandPowers(gpu_check.DESCRIPTION.channels[:1], 50, 5)(torch.ones(2, 1, 200))
    assert "bmm" not in watch.seen


def wrong_when_reduced(module, inputs, outputs):
    return outputs * 1.2 if outputs.dtype == torch.bfloat16 else outputs


def drifting(module, inputs, outputs, calls=itertools.count()):  # noqa: B008
    module[-1].bias.data += 1e-7 * next(calls)


def broken(module, inputs, outputs):
    raise RuntimeError("CUDA error: an illegal memory access\nand advice")


@pytest.mark.parametrize(
    ("fault", "shown"),
    [(wrong_when_reduced, "agrees False"), (drifting, "repeats False"), (broken, "CUDA error: an")],
)
def test_a_fault_is_shown_and_fails_the_check(monkeypatch, tmp_path, fault, shown):
    def build(self, shape, original=Mlp.build):
        (module := original(self, shape)).register_forward_hook(fault)
        return module

    monkeypatch.setattr(Mlp, "build", build)
    checks = {"networks": {"mlp": lambda: gpu_check.network_row(MLP, STAND_IN, 1)}}
    lines = report(STAND_IN, checks, tmp_path / "check.json")
    _, row = next(lines), next(lines)
    assert ("FAILED" in row, shown in row) == (True, True)
    with pytest.raises(HarError, match="mlp failed"):
        next(lines)
    assert json.loads((tmp_path / "check.json").read_text())["passed"] is False


def test_without_a_gpu_the_command_says_why(monkeypatch):
    monkeypatch.setenv("TORCH_DISABLE_NATIVE_JIT", "1")  # so that it is put back
    monkeypatch.setattr(gpu_check, "gpu_problem", lambda: "torch is a CPU build")
    with pytest.raises(HarError, match="no GPU to check: torch is a CPU build"):
        command()
