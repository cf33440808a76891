"""No GPU runs these: torch's answers are faked."""

import os
import warnings

import pytest
import torch

from pipeline.training import hardware
from pipeline.training.hardware import (
    Hardware,
    gpu_problem,
    is_out_of_gpu_memory,
    limit_gpu_memory,
)


@pytest.fixture
def machine(monkeypatch):
    def fake(built=True, apple=False, visible=True, warning="", error=""):
        def is_available():
            if warning:
                warnings.warn(warning, stacklevel=1)
            return visible

        def run_kernels():
            assert os.environ["CUBLAS_WORKSPACE_CONFIG"] == ":4096:8"
            if error:
                raise RuntimeError(error)

        monkeypatch.setattr(os, "environ", {})
        monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: built)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: apple)
        monkeypatch.setattr(torch.cuda, "is_available", is_available)
        monkeypatch.setattr(torch.cuda, "get_device_name", lambda: "Tesla K80")
        monkeypatch.setattr(torch.cuda, "get_device_capability", lambda: (3, 7))
        monkeypatch.setattr(hardware, "_run_kernels", run_kernels)
        gpu_problem.cache_clear()

    yield fake
    gpu_problem.cache_clear()


@pytest.mark.parametrize(
    ("facts", "reason"),
    [
        ({"built": False}, "CPU build"),
        ({"built": False, "apple": True}, "Apple silicon"),
        ({"visible": False}, "sees no GPU"),
        ({"visible": False, "warning": "The NVIDIA driver on your system is too old"}, "driver is"),
        ({"visible": False, "warning": "Error 804"}, "cannot start: Error 804"),
        ({"error": "CUDA error: no kernel image is available"}, "K80 (compute capability 3.7)"),
        ({"error": "CUDA error: device busy\nmore"}, "failed: CUDA error: device busy"),
    ],
)
def test_a_gpu_that_torch_cannot_use_is_explained_and_left_alone(machine, facts, reason):
    machine(**facts)
    assert reason in gpu_problem()
    assert Hardware.choose().device.type == "cpu"
    limit_gpu_memory(0.5)


@pytest.mark.parametrize("error", ["", "CUDA error: out of memory"])
def test_a_gpu_that_works_is_used_and_capped_even_if_full_for_now(machine, monkeypatch, error):
    machine(error=error)
    caps = []
    monkeypatch.setattr(torch.cuda, "set_per_process_memory_fraction", caps.append)
    assert Hardware.choose("float32").device.type == "cuda"
    limit_gpu_memory(0.25)
    assert caps == [0.25]


def test_running_out_of_gpu_memory_is_told_from_other_errors():
    wrapped = ValueError("the cell failed")
    wrapped.__cause__ = torch.OutOfMemoryError()
    assert is_out_of_gpu_memory(wrapped)
    assert is_out_of_gpu_memory(RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling"))
    assert is_out_of_gpu_memory(RuntimeError("cuDNN error: CUDNN_STATUS_ALLOC_FAILED"))
    assert not is_out_of_gpu_memory(RuntimeError("CUDA error: device-side assert triggered"))
    assert not is_out_of_gpu_memory(MemoryError("out of memory"))


@pytest.mark.parametrize("asked", [True, False])
def test_determinism_lasts_only_as_long_as_the_fit_that_asks(asked):
    with Hardware(torch.device("cuda"), "float32").deterministic(asked):
        assert torch.are_deterministic_algorithms_enabled() == asked
    assert not torch.are_deterministic_algorithms_enabled()
