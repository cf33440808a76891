"""python -m benchmarks.bouts [DATASET ...]: whether the decoder `duration` keeps brief activities.

It fits `recommended` once for each fold, and tries each decoder on those probabilities. Where each
recording is one activity, it also labels streams of brief bouts, cut from the tested people's.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from pipeline import api
from pipeline.common.errors import unknown
from pipeline.decoders.base import Context, Decoder, Evidence
from pipeline.decoders.duration import DurationAware
from pipeline.decoders.voting import Smooth
from pipeline.experiments.fits import Fit, Fitter
from pipeline.experiments.inputs import training_context
from pipeline.experiments.scoring import tally_units
from pipeline.metrics.classification import confusion_matrix
from pipeline.metrics.misalignment import run_starts
from pipeline.metrics.tally import Tally
from pipeline.protocols.base import Fold, Splitting
from pipeline.protocols.unseen import unseen_repetition, unseen_subject
from pipeline.training.parsing import parse_method
from pipeline.windows.data import WindowedData, cut_into_windows
from pipeline.windows.spans import Spans, lengths

RECOMMENDED = {"model": "blend", "network": None, "window": {"length": "1s", "step": "0.25s"}}
BOUT_SECONDS = (3, 5, 10, 30)
STREAM_SECONDS, FEWEST_BOUTS = 180, 12  # for each person and length of bout
# The number of folds, and how many of the first the decoder's constants were chosen on.
DATASETS = {
    "motionsense": (3, 1),
    "watch": (3, 1),
    "wisdm": (3, 1),
    "hapt": (3, 1),
    "hand_gesture": (2, 2),  # for each of its two people
    "daphnet": (5, 2),
}


class Tested(NamedTuple):
    fold: Fold
    evidence: list[Evidence]
    streams: dict[int, list[tuple[np.ndarray, Evidence]]]  # with their truth, by length of bout
    decoders: dict[str, tuple[Context, Decoder]]


def bout_rows(data: WindowedData, spans: Spans, seconds: int) -> np.ndarray:
    """A stream of bouts of that length, each from a random place in a span of another class."""
    rng, size = np.random.default_rng(seconds), round(seconds * data.manifest.description.rate_hz)
    spans = spans[lengths(spans) >= size]
    classes, label, rows = data.labels[spans[:, 0]], -1, []
    if len(set(classes)) < 2:
        return np.empty(0, np.int64)
    for _ in range(max(FEWEST_BOUTS, STREAM_SECONDS // seconds)):
        label = rng.choice(np.setdiff1d(classes, [label]))
        start, stop = rng.choice(spans[classes == label])
        rows.append(rng.integers(start, stop - size + 1) + np.arange(size))
    return np.concatenate(rows)


def former_context(data: WindowedData, train: Spans, context: Context) -> Context:
    """As earlier releases counted: through the ends of files, and across our joins."""
    counts = np.ones_like(context.transitions)
    for stream in data.streams(train):
        labels = np.concatenate([data.labels[start:stop] for start, stop in train[stream]])
        labels = labels[labels >= 0]
        counts += confusion_matrix(labels[:-1], labels[1:], len(counts))
    return replace(context, transitions=counts / counts.sum(1, keepdims=True), durations=None)


def tested(data: WindowedData, fit: Fit, fold: Fold) -> Tested:
    predictor, units = Fitter(data)(fit).predictor, np.array(fold.test_units)
    streams = {}
    for seconds in BOUT_SECONDS if data.manifest.description.joined else ():
        each = (bout_rows(data, fold.test[units == unit], seconds) for unit in np.unique(units))
        streams[seconds] = [
            (data.labels[rows], predictor.evidence(data.signal[rows])) for rows in each if len(rows)
        ]
    context = training_context(data, fold.train, fit.method)
    decoders = {
        "former": (former_context(data, fold.train, context), DurationAware()),
        "duration": (context, DurationAware()),
        "smooth": (context, Smooth()),
    }
    return Tested(fold, list(predictor.evidence_in(data.signal, fold.test)), streams, decoders)


def scores(data: WindowedData, folds: list[Tested], name: str) -> Iterator[str]:
    tallies = (
        tally_units(data, scored.fold, scored.evidence, *scored.decoders[name]) for scored in folds
    )
    total = Tally.total(tally for units in tallies for tally in units.values())
    yield f"macro F {100 * total.metrics(data.manifest.description.null_index)['macro_f']:.2f}"
    for seconds in folds[0].streams:
        right, samples, found, bouts = 0, 0, 0, 0
        for scored in folds:
            context, decoder = scored.decoders[name]
            for truth, evidence in scored.streams[seconds]:
                labels = decoder.decode(evidence, len(truth), context)
                right, samples = right + np.sum(labels == truth), samples + len(truth)
                found += len(run_starts(labels))
                bouts += len(run_starts(truth))
        yield f"{seconds} s: {right / samples:.1%}, {found / bouts:.2f}× the bouts"


def measure(dataset: str) -> None:
    whole, (count, chosen_on) = api.load_dataset(dataset), DATASETS[dataset]
    method = parse_method(RECOMMENDED, whole.description)
    data = cut_into_windows(whole, method.window)
    protocol = unseen_repetition if dataset == "hand_gesture" else unseen_subject
    folds = [
        tested(data, Fit(method, fold.train, fold.validation, 0), fold)
        for fold in protocol(data, Splitting(folds=count, validation_share=0.1))
    ]
    sides = {"chosen on": folds[:chosen_on], "others": folds[chosen_on:], "all": folds}
    for side, members in sides.items():
        for name in folds[0].decoders:
            print(f"{dataset}, {side}, {name}:", "; ".join(scores(data, members, name)), flush=True)


def main(datasets: list[str]) -> None:
    for dataset in set(datasets) - set(DATASETS):
        sys.exit(unknown("dataset", dataset, DATASETS))
    torch.set_num_threads(1)
    with threadpool_limits(1):
        for dataset in datasets or DATASETS:
            measure(dataset)


if __name__ == "__main__":
    main(sys.argv[1:])
