"""python -m benchmarks [--write] [NAME ...]: run those or all, and update benchmarks/latest.json.

Each is printed as its row of the table in docs/speed.md, where --write also puts it. A module's
name, such as `everyday`, stands for its benchmarks.
"""

import json
import math
import os
import pkgutil
import re
import sys
from pathlib import Path

import torch
from threadpoolctl import threadpool_limits

from benchmarks.everyday import ROWS
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.errors import unknown
from pipeline.common.files import write_json, write_text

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
    "release": ("label_day", "report", "first_report", "export", "load_again", "small_experiment"),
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
    **{name: ("everyday:row", name) for name in ROWS},
}
GROUPS = {module: names for module, names in OTHERS.items() if names[1:]} | {"everyday": (*ROWS,)}
PAGE = SOURCE_ROOT / "docs" / "speed.md"
LATEST = Path(__file__).with_name("latest.json")


def show(name: str, cell: str, write: bool) -> None:
    page = PAGE.read_text(encoding="utf-8")
    found = re.search(rf"^(\| `{name}` \|.*\|)[^|]*\|$", page, re.MULTILINE)
    print(row := f"{found[1] if found else f'| `{name}` | |'} {cell} |", flush=True)
    if write and found:
        write_text(PAGE, page.replace(found[0], row))


def main(words: list[str]) -> None:
    names = [name for word in words if word != "--write" for name in GROUPS.get(word, [word])]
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
        cell = f"**{result.ratio:.2f}**" + (f" ({result.note})" if result.note else "")
        show(name, result.cell or cell, "--write" in words)
        ratios[name] = round(result.ratio, 2)
        write_json(LATEST, ratios)


if __name__ == "__main__":
    main(sys.argv[1:])
