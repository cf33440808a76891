"""python -m benchmarks.gpu [DATASET]: one study on the GPU and then on the cores, start to end."""

import sys
import time
from typing import Any

from pipeline import api
from pipeline.training.gpu_check import usable_gpu
from pipeline.training.hardware import Hardware

METHODS: dict[str, dict[str, Any]] = {
    name: {"model": name} for name in ("ha_cnn", "dbn", "fcn", "dilated")
}
METHODS["dbn"]["pretraining_steps"] = 200
STUDY: dict[str, Any] = {
    "window": {"length": "2s", "step": "0.25s"},
    "folds": "all",
    "decoders": ["smooth"],
    "training": {"epochs": 1000, "max_steps": 800, "batch_size": 32, "checks": 4},
}


def compare(data: api.Data) -> None:
    for hardware, share in ((usable_gpu(), "auto"), (Hardware.cpu(), 0)):
        started = time.perf_counter()
        compute = {"gpus_per_task": share}
        scores = api.evaluate(METHODS, data, cluster="local", compute=compute, **STUDY)
        print(f"{hardware.device}, {hardware.precision}: {time.perf_counter() - started:.0f} s")
        pooled = scores.query("fold == 'all' and metric == 'macro_f'")
        print(pooled[["method", "value"]].to_string(index=False), flush=True)


if __name__ == "__main__":
    compare(api.load_dataset(sys.argv[1] if sys.argv[1:] else "watch"))
