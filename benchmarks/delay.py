"""python -m benchmarks.delay DATASET ...: what a stream's `max_delay` costs in score.

Run it in a project whose leaderboard has those datasets, once they are windowed. It streams the
validation side of the first fold through that fold's `recommended`, fitted now unless it is stored.
"""

import sys
import time

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from pipeline.experiments.cell import run_cell
from pipeline.experiments.final import held_out_study
from pipeline.experiments.plan import plan_study
from pipeline.experiments.store import Store
from pipeline.experiments.validation import merit
from pipeline.inference.labeller import Labeller
from pipeline.inference.streaming import Stream
from pipeline.metrics.tally import Tally
from pipeline.project.data import windowed
from pipeline.project.experiments import load_study
from pipeline.project.layout import Layout
from pipeline.project.params import Params

DELAYS = (None, 10, 5, 2)

Recording = tuple[np.ndarray, np.ndarray]  # the signal, and its true labels


def first_fold(params: Params, dataset: str) -> tuple[Labeller, list[Recording]]:
    data = windowed(params, dataset, params.study("leaderboard", dataset).window)
    study = load_study(params, "leaderboard", dataset, data.manifest.description)
    planned = plan_study(held_out_study(study, "recommended"), data).cells[0]
    store = Store(params.layout.kept).cells
    if planned.key not in store:
        store.put(planned.key, run_cell(planned.cell, data))
    spans, recordings = planned.cell.fold.validation, []
    for members in data.streams(spans):
        rows = np.concatenate([np.arange(*spans[index]) for index in members])
        recordings.append((data.signal[rows], data.labels[rows]))
    return Labeller.load(store.model(planned.key), {"decoder": "duration"}), recordings


def streamed_score(labeller: Labeller, recordings: list[Recording], delay: float | None) -> float:
    description, tallies = labeller.description, []
    for signal, truth in recordings:
        stream = Stream(labeller, delay)
        codes = np.concatenate([stream.feed(signal).codes, stream.finish().codes])
        tallies.append(
            Tally.of_samples(truth, codes, len(description.classes), description.null_index)
        )
    return merit(Tally.total(tallies), description)


def main(datasets: list[str]) -> None:
    params = Params(Layout.find())
    torch.set_num_threads(1)
    for dataset in datasets or sys.exit(__doc__):
        labeller, recordings = first_fold(params, dataset)
        length = sum(len(truth) for _, truth in recordings) / labeller.description.rate_hz
        for delay in DELAYS:
            started = time.process_time()
            with threadpool_limits(1):
                score = streamed_score(labeller, recordings, delay)
            load = (time.process_time() - started) / length
            print(
                f"{dataset}, {length:.0f} s, max_delay={delay}: {100 * score:.1f}, "
                f"with {load:.1%} of a core",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
