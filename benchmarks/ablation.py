"""python -m benchmarks.ablation DATASET ...: what each part of the blend adds, on validation data.

Run it in a project whose leaderboard has those datasets, once they are windowed. It takes the
members' stored cells, fits what is missing, and scores no test data.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from pipeline.decoders.base import Evidence
from pipeline.decoders.duration import DurationAware
from pipeline.experiments.cell import Cell, training_context
from pipeline.experiments.final import held_out_study
from pipeline.experiments.scoring import tally_units
from pipeline.experiments.store import VALIDATION, CellStore, Store
from pipeline.experiments.study import plan_study
from pipeline.experiments.validation import merit
from pipeline.metrics.tally import Tally
from pipeline.models.blend import LEAST_LOG, Pool, learn_trust, pooled, usual_trust
from pipeline.project.data import windowed
from pipeline.project.experiments import load_study
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.windows.data import WindowedData
from tests.support import running

ROWS = {"trees": "trees", "network": "dilated", "perceptron": "perceptron"}  # by member

Opinions = dict[str, np.ndarray]  # each member's log probabilities of a fold's validation samples


def opinion(cell: Cell, data: WindowedData, store: CellStore) -> np.ndarray:
    if (key := cell.key(data)) in store:
        evidence, _ = store.evidence(key, VALIDATION)
    else:
        evidence = running.fitted(cell, data).predictor.evidence_in(
            data.signal, cell.fold.validation
        )
    probabilities = np.concatenate([span.probabilities for span in evidence], dtype=np.float32)
    return np.log(probabilities.clip(min=np.exp(LEAST_LOG)))


def blended(opinions: Opinions, trust: dict[str, float], pool: Pool = "mean") -> np.ndarray:
    said = torch.from_numpy(np.stack([opinions[name] for name in trust], -1))
    return pooled(said, torch.tensor([*trust.values()]), pool).numpy()


def variants(
    own: Opinions, other: Opinions, labels: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Trust is learnt on the `other` fold's validation side, whose labels these are."""

    def learnt(names: list[str], pool: Pool = "mean") -> np.ndarray:
        trust = learn_trust({name: other[name] for name in names}, labels, pool)
        return blended(own, trust, pool)

    yield "blend", learnt([*ROWS])
    yield "the usual trust", blended(own, usual_trust(ROWS, "mean"))
    yield "a plain mean", blended(own, dict.fromkeys(ROWS, 1 / len(ROWS)))
    yield "a product", learnt([*ROWS], "product")
    for left_out in ROWS:
        yield f"no {left_out}", learnt([name for name in ROWS if name != left_out])
    yield from own.items()


def tally(logits: np.ndarray, cell: Cell, data: WindowedData) -> Tally:
    spans, probabilities = cell.fold.validation, torch.from_numpy(logits).softmax(1).numpy()
    pieces = np.split(probabilities, np.diff(spans).cumsum()[:-1])
    evidence = [Evidence(np.arange(len(piece)), 1, piece) for piece in pieces]
    fold = replace(cell.fold, test=spans, test_units=("",) * len(spans))
    context = training_context(data, fold.train, cell.candidates[0])
    return tally_units(data, fold, evidence, context, DurationAware())[""]


def without_relations(cell: Cell) -> Cell:
    (method,) = cell.candidates
    plain = replace(method, model=method.model.model_copy(update={"relations": False}))
    return replace(cell, candidates=(plain,))


def scores(params: Params, dataset: str) -> dict[str, float]:
    data = windowed(params, dataset, params.study("leaderboard", dataset).window)
    study = load_study(params, "leaderboard", dataset, data.manifest.description)
    store, cells = Store(params.layout.kept).cells, {}
    for member, row in ROWS.items():
        planned = plan_study(held_out_study(study, row), data).cells
        cells[member] = [each.cell for each in planned if each.cell.seed == study.seeds[0]]
    cells["perceptron, no relations"] = list(map(without_relations, cells["perceptron"]))
    folds, tallies = cells["trees"], defaultdict(list)
    opinions = [
        {name: opinion(own[fold], data, store) for name, own in cells.items()}
        for fold in range(len(folds))
    ]
    for fold, cell in enumerate(folds):
        spans = folds[fold - 1].fold.validation
        labels = np.concatenate([data.labels[start:stop] for start, stop in spans])
        for name, logits in variants(opinions[fold], opinions[fold - 1], labels):
            tallies[name].append(tally(logits, cell, data))
    return {k: merit(Tally.total(own), data.manifest.description) for k, own in tallies.items()}


def main(datasets: list[str]) -> None:
    params = Params(Layout.find())
    torch.set_num_threads(1)
    for dataset in datasets or sys.exit(__doc__):
        with threadpool_limits(1):
            for name, score in scores(params, dataset).items():
                print(f"{dataset}, {name}: {100 * score:.1f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
