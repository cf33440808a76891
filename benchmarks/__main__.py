"""python -m benchmarks [NAME ...]: run those or all, and update benchmarks/latest.json."""

import json
import math
import os
import pkgutil
import sys
from pathlib import Path

import torch
from threadpoolctl import threadpool_limits

from pipeline.common.errors import unknown
from pipeline.common.files import write_json

NETWORKS = ("yang", "ha", "fcn", "dilated")
PRECISIONS = {"": "auto", "_float32": "float32"}
OTHERS = {
    "kernels": ("label_windows", "fcn_against_yang", "decode_growth"),
    "runs": ("study", "tracking_lag"),
    "queue": ("queue_busy", "short_trials_busy"),
    "tuning": ("search_speedup",),
    "ingest": ("read_text", "ingest_text", "ingest_growth", "ingest_days"),
    "driver": ("driver_cells", "driver_trials"),
    "precision": ("precision_effect",),
    "cohort": ("predict_memory", "run_memory", "cohort_speedup", "cohort_gigabytes"),
    "release": ("small_experiment",),
}
# Each is a function in this package, imported only if it runs, and then its arguments.
BENCHMARKS = {
    **{
        f"train_{network}{suffix}": ("kernels:train", network, precision)
        for suffix, precision in PRECISIONS.items()
        for network in NETWORKS
    },
    **{
        f"{name}{suffix}": (f"kernels:{name}", precision)
        for suffix, precision in PRECISIONS.items()
        for name in ("train_rbm", "dbn_grid")
    },
    **{f"peak_{network}": ("kernels:peak", network) for network in NETWORKS},
    **{f"bfloat16_{network}": ("kernels:bfloat16_gain", network) for network in NETWORKS},
    **{name: (f"{module}:{name}",) for module, names in OTHERS.items() for name in names},
}
LATEST = Path(__file__).with_name("latest.json")


def main(names: list[str]) -> None:
    for name in set(names) - set(BENCHMARKS):
        sys.exit(unknown("benchmark", name, BENCHMARKS))
    os.environ["CUDA_VISIBLE_DEVICES"] = ""  # both sides run on the CPU
    torch.set_num_threads(1)
    ratios = json.loads(LATEST.read_bytes()) if names and LATEST.exists() else {}
    for name in names or BENCHMARKS:
        path, *arguments = BENCHMARKS[name]
        benchmark = pkgutil.resolve_name(f"benchmarks.{path}")
        with threadpool_limits(1):
            result = benchmark(*arguments)
        if math.isnan(result.ratio):
            print(f"{name:<24}not run: {result.note}", flush=True)
            continue
        print(f"{name:<24}{result.ratio:6.2f}×  {result.note}", flush=True)
        ratios[name] = round(result.ratio, 2)
        write_json(LATEST, ratios)


if __name__ == "__main__":
    main(sys.argv[1:])
