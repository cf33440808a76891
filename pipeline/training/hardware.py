"""Choosing the device and the precision."""

import ctypes
import os
import platform
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, nn
from torch.nn import functional

from pipeline.nn.devices import without_autocast

OUT_OF_MEMORY = (
    "CUDA out of memory",
    "CUDA error: out of memory",
    "CUBLAS_STATUS_ALLOC_FAILED",
    "CUDNN_STATUS_ALLOC_FAILED",
    "CUDNN_STATUS_INTERNAL_ERROR_DEVICE_ALLOCATION_FAILED",
)
MACHINE_FAULTS = ("DefaultCPUAllocator", "bad_alloc", "CUDA error", "CUDNN_STATUS_EXECUTION_FAILED")


@cache
def _cpu_has_bfloat16() -> bool:
    """Without these instructions torch emulates bfloat16, which is slower than float32."""
    try:
        flags = Path("/proc/cpuinfo").read_text().split()
    except OSError:
        return False
    return not {"avx512_bf16", "amx_bf16"}.isdisjoint(flags)


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing a step's tensors back to the system, only to fault them in again."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, top_pad, mmap_threshold, library = -1, -2, -3, ctypes.CDLL(None)
        library.mallopt(trim_threshold, 2**28)
        library.mallopt(mmap_threshold, 2**25)  # the most that it takes
        # Ray trains in a thread, whose heaps of 64 MB are unmapped unless the pad is as large.
        library.mallopt(top_pad, 2**26)


@contextmanager
def limited_threads(count: int) -> Iterator[None]:
    """The order in which sums are taken follows the threads, and so do the last digits."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        with threadpool_limits(count):
            yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def subnormals_flushed() -> Iterator[None]:
    """Count floats below 1e-38 as zero, as Intel's CPUs take over ten times as long on them.

    Adam's moments for a dead unit decay to that size and stay there, too small to move a weight.
    """
    already = sys.float_info.min / 2 == 0
    # The switch is the thread's own, and a thread that started meanwhile would keep it for good.
    if already or torch.get_num_threads() > 1:
        yield
        return
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


def _run_kernels() -> None:
    """One each of torch's own, cuBLAS's and cuDNN's. Reading the sum waits for their errors."""
    ones = torch.ones(1, 1, 4, 4, device="cuda")
    functional.conv2d(ones @ ones, ones).sum().item()


@cache
def gpu_problem() -> str:
    """Why torch cannot use a GPU in this process, or nothing if it can. This starts CUDA."""
    if not torch.backends.cuda.is_built():
        if torch.backends.mps.is_available():
            return "Apple silicon's GPU is not supported, as networks train only with CUDA"
        return f"torch {torch.__version__} is a CPU build"
    # cuBLAS reads this when it starts, and any later fit of this process may be deterministic.
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    with warnings.catch_warnings(record=True, action="always") as heard:
        if not torch.cuda.is_available():  # which gives its reason only as a warning
            reason = " ".join(str(warning.message) for warning in heard or ())
            if "too old" in reason:
                return f"the NVIDIA driver is too old for torch's CUDA {torch.version.cuda}"
            return f"CUDA cannot start: {reason}" if reason else "torch sees no GPU"
        try:
            _run_kernels()
        except RuntimeError as error:
            if is_out_of_gpu_memory(error):
                return ""  # it works, and is only full for now
            if "no kernel image" in str(error):
                name = torch.cuda.get_device_name()
                major, minor = torch.cuda.get_device_capability()
                return (
                    f"torch {torch.__version__} has no kernels for the {name} "
                    f"(compute capability {major}.{minor})"
                )
            return f"a trial kernel failed: {str(error).splitlines()[0]}"
    return ""


def is_machine_fault(error: BaseException) -> bool:
    """Whether the machine caused the error, which then says nothing of the settings."""
    if is_out_of_gpu_memory(error):
        return False
    if isinstance(error, OSError | MemoryError | torch.AcceleratorError):
        return True
    return isinstance(error, RuntimeError) and any(text in str(error) for text in MACHINE_FAULTS)


def limit_gpu_memory(share: float) -> None:
    """Cap torch's tensors in this process at a share of the GPU, if there is one."""
    if not gpu_problem():
        torch.cuda.empty_cache()
        torch.cuda.set_per_process_memory_fraction(min(1.0, float(share)))


def is_out_of_gpu_memory(error: BaseException) -> bool:
    """Also if it is wrapped in another error, or survives only as text."""
    if isinstance(error, torch.OutOfMemoryError) or any(s in str(error) for s in OUT_OF_MEMORY):
        return True
    return error.__cause__ is not None and is_out_of_gpu_memory(error.__cause__)


def _in_float32(forward: Callable[..., Any], inputs: Any, *state: Any, **named: Any) -> Any:
    def cast(value: Any) -> Any:
        if isinstance(value, Tensor | nn.utils.rnn.PackedSequence):
            return value.float()
        return tuple(map(cast, value)) if isinstance(value, tuple) else value

    with without_autocast(inputs):
        return forward(cast(inputs), *cast(state), **{k: cast(v) for k, v in named.items()})


@dataclass(frozen=True)
class Hardware:
    device: torch.device
    precision: str

    @classmethod
    def choose(cls, precision: str = "auto") -> "Hardware":
        """The GPU that Ray lets this process see, if torch can use it."""
        if gpu_problem():
            return cls.cpu(precision)
        if precision == "auto":
            precision = "bfloat16" if torch.cuda.is_bf16_supported(False) else "float32"
        return cls(torch.device("cuda"), precision)

    @classmethod
    def cpu(cls, precision: str = "auto") -> "Hardware":
        if precision == "auto":
            precision = "bfloat16" if _cpu_has_bfloat16() else "float32"
        return cls(torch.device("cpu"), precision)

    @classmethod
    def every_kind(cls) -> list["Hardware"]:
        kinds = product(("cpu", "cuda"), ("float32", "bfloat16"))
        return [cls(torch.device(device), precision) for device, precision in kinds]

    @property
    def reduced(self) -> bool:
        return self.precision == "bfloat16"

    def autocast(self) -> AbstractContextManager[object]:
        kind = "cuda" if self.device.type == "cuda" else "cpu"
        return torch.autocast(kind, torch.bfloat16, enabled=self.reduced)

    @contextmanager
    def float32_recurrence(self, module: nn.Module) -> Iterator[None]:
        """Keep recurrent layers out of autocast.

        It gives cuDNN's float16 even when asked for bfloat16, and small gradients then vanish.
        """
        layers = [m for m in module.modules() if self.reduced and isinstance(m, nn.RNNBase)]
        for layer in layers:
            vars(layer)["forward"] = partial(_in_float32, layer.forward)
        try:
            yield
        finally:
            for layer in layers:
                del vars(layer)["forward"]

    @contextmanager
    def deterministic(self, enabled: bool) -> Iterator[None]:
        """Only CUDA kernels that give the same bits every time, as the CPU's do anyway."""
        is_needed = enabled and self.device.type == "cuda"
        if not is_needed or torch.are_deterministic_algorithms_enabled():
            yield
            return
        tuning, torch.backends.cudnn.benchmark = torch.backends.cudnn.benchmark, False
        torch.set_deterministic_debug_mode("error")
        try:
            yield
        finally:
            torch.set_deterministic_debug_mode("default")
            torch.backends.cudnn.benchmark = tuning
