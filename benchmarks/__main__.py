"""python -m benchmarks [NAME ...]: run those or all, and update benchmarks/latest.json."""

import json
import sys
from functools import partial
from pathlib import Path

import torch
from threadpoolctl import threadpool_limits

from benchmarks import driver, ingest, kernels, precision, predict, runs
from pipeline.errors import unknown
from pipeline.files import write_json

TRAINING = (
    kernels.train_yang,
    kernels.train_ha,
    kernels.train_fcn,
    kernels.train_rbm,
    kernels.dbn_grid,
)
OTHERS = (
    *(kernels.label_windows, kernels.label_dense, kernels.decode_growth, runs.sweep, runs.study),
    *(ingest.read_text, ingest.ingest_text, ingest.ingest_growth),
    *(
        driver.driver_cells,
        driver.driver_trials,
        precision.precision_effect,
        predict.predict_growth,
    ),
)
BENCHMARKS = {
    **{work.__name__: partial(work, "auto") for work in TRAINING},
    **{f"{work.__name__}_float32": partial(work, "float32") for work in TRAINING},
    **{work.__name__: work for work in OTHERS},
}
LATEST = Path(__file__).with_name("latest.json")


def main(names: list[str]) -> None:
    for name in set(names) - set(BENCHMARKS):
        sys.exit(unknown("benchmark", name, BENCHMARKS))
    torch.set_num_threads(1)
    ratios = json.loads(LATEST.read_bytes()) if names and LATEST.exists() else {}
    for name in names or BENCHMARKS:
        with threadpool_limits(1):
            result = BENCHMARKS[name]()
        print(f"{name:<20}{result.ratio:6.2f}×  {result.note}", flush=True)
        ratios[name] = round(result.ratio, 2)
        write_json(LATEST, ratios)


if __name__ == "__main__":
    main(sys.argv[1:])
