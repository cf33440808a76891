"""Choosing the device and the precision."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import torch


@cache
def _cpu_has_bfloat16() -> bool:
    """Without these instructions torch emulates bfloat16, which is slower than float32."""
    try:
        flags = Path("/proc/cpuinfo").read_text().split()
    except OSError:
        return False
    return not {"avx512_bf16", "amx_bf16"}.isdisjoint(flags)


@dataclass(frozen=True)
class Hardware:
    device: torch.device
    precision: str

    @classmethod
    def choose(cls, precision: str = "auto") -> "Hardware":
        """The GPU that Ray lets this process see, if any."""
        gpu = torch.cuda.is_available()
        if precision == "auto":
            native = torch.cuda.is_bf16_supported(False) if gpu else _cpu_has_bfloat16()
            precision = "bfloat16" if native else "float32"
        return cls(torch.device("cuda" if gpu else "cpu"), precision)

    @property
    def reduced(self) -> bool:
        return self.precision == "bfloat16"

    def autocast(self) -> AbstractContextManager[object]:
        kind = "cuda" if self.device.type == "cuda" else "cpu"
        return torch.autocast(kind, torch.bfloat16, enabled=self.reduced)
