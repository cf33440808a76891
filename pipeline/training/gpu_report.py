"""The whole check of a GPU, as lines for a person and as one file to send."""

import platform
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import torch

from pipeline import __version__
from pipeline.common.errors import HarError
from pipeline.common.files import write_json
from pipeline.training.gpu_check import built_in_networks, network_row
from pipeline.training.gpu_proof import built_in_methods, round_trip
from pipeline.training.gpu_speed import fits_an_hour
from pipeline.training.hardware import Hardware

Checks = Mapping[str, Mapping[str, Callable[[], dict[str, Any]]]]  # by section, then by name
STEPS_OF_A_FIT = 50  # times those that are timed for each network


def all_checks(gpu: Hardware, steps: int) -> Checks:
    networks, methods = built_in_networks().items(), built_in_methods().items()
    return {
        "networks": {name: partial(network_row, method, gpu, steps) for name, method in networks},
        "methods": {name: partial(round_trip, method) for name, method in methods},
        "speed": {"fits an hour": partial(fits_an_hour, gpu, STEPS_OF_A_FIT * steps)},
    }


def _machine(gpu: Hardware) -> dict[str, Any]:
    return {
        "gpu": torch.cuda.get_device_name() if gpu.device.type == "cuda" else None,
        "precision": gpu.precision,
        "har-pipeline": __version__,
        "torch": torch.__version__,
        "cuda": torch.version.cuda,
        "python": platform.python_version(),
        "system": platform.platform(),
    }


def _line(name: str, row: Mapping[str, Any]) -> str:
    shown = {key: value for key, value in row.items() if key != "passed"}
    facts = (f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in shown.items())
    return f"  {name:<18}{'ok' if row.get('passed', True) else 'FAILED':<8}{', '.join(facts)}"


def report(gpu: Hardware, checks: Checks, path: Path) -> Iterator[str]:
    """A line for each check. The file is written after each, as a GPU may kill the process."""
    found: dict[str, Any] = {"format_version": 1, "machine": _machine(gpu), "finished": False}
    failed = []
    for section, named in checks.items():
        yield section.capitalize()
        for name, check in named.items():
            try:
                row = check()
            except Exception as error:  # which is what the file is for
                row = {"passed": False, "failure": f"{type(error).__name__}: {error}"}
            if not row.get("passed", True):
                failed.append(name)
            found.setdefault(section, {})[name] = row
            write_json(path, found)
            yield _line(name, row).splitlines()[0]
    write_json(path, found | {"finished": True, "passed": not failed})
    if failed:
        raise HarError(
            f"{', '.join(dict.fromkeys(failed))} failed the check on this GPU. Please send us "
            f"{path}. Until it is resolved, train on the CPU with compute.gpus_per_task: 0."
        )
