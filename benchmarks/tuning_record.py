"""python -m benchmarks.tuning_record STORE: fit the trials that `benchmarks.tuning` replays.

In each of twelve cases, the default and a pool of settings are fitted on every inner fold, with no
racing, and on every fold's whole training side. The portfolios are learnt from those. Each case
then runs as a study, whose trials are taken from the pool. It wants a GPU.
"""

import json
import lzma
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from benchmarks.tuning import CASES, FOLDS, RECORDED, TRIALS, learnt_portfolios, raced
from pipeline import api
from pipeline.decoders.catalog import parse_decoder
from pipeline.engines.runner import StudyJob, open_runner
from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.scoring import tally_units
from pipeline.experiments.store import CellStore
from pipeline.experiments.tuning.draws import first_trials, spread_points
from pipeline.experiments.tuning.run import trial_store
from pipeline.experiments.tuning.space import Point
from pipeline.experiments.tuning.trials import Trial
from pipeline.experiments.tuning.tuned import PORTFOLIOS
from pipeline.library.session import prepare_study
from pipeline.metrics.tally import Tally
from pipeline.nn.turns import side_by_side
from pipeline.results.tables import StudyTables

POOL = 20  # settings, with the default
STEPS = {"max_steps": 800, "epochs": 1000, "checks": 4}
# As the papers' studies have them at the workstation budget, but for the steps.
METHODS: dict[str, dict[str, Any]] = {
    "ha_cnn": {"window": {"length": 60, "step": 30}, "training": STEPS | {"learning_rate": 0.003}},
    "dbn": {
        "window": {"length": 100, "step": 25},
        "features": "spectrum",
        "pretraining_steps": 200,
        "training": STEPS | {"batch_size": 75},
    },
    "fcn": {
        "window": {"length": 24, "step": 12},
        "decoder": {"decoder": "smooth", "length": "1s"},
        "training": STEPS | {"batch_size": 16, "learning_rate": 0.003},
    },
}
WISDM_DBN = {"window": {"length": "10s", "step": "2.5s"}}
load = cache(api.load_dataset)


@contextmanager
def planned(store: Path, dataset: str, model: str) -> Iterator[StudyJob]:
    method = {"model": model, "tune": {"trials": TRIALS}} | METHODS[model]
    method |= WISDM_DBN if (dataset, model) == ("wisdm", "dbn") else {}
    arguments = {model: method}, load(dataset), None, "unseen_subject"
    study, _, data = prepare_study(model, *arguments, folds=FOLDS, decoders=["nearest"])
    with open_runner(store) as runner:
        yield runner.plan_study(study, data)


def _point(job: StudyJob, number: int) -> Point | None:
    points = spread_points(job.plan.searches[0].tuning.space, seed=0)
    return next(islice(points, number - 1, None)) if number else None


def _computed(job: StudyJob, cells: list[Cell]) -> CellStore:
    store, data = job.engine.store.cells, job.data.load()
    missing = {key: cell for cell in cells if (key := cell.key(data)) not in store}
    jobs = [partial(run_cell, cell, data, keep_model=False) for cell in missing.values()]
    on_gpu = job.engine.hardware().device.type == "cuda"
    found = side_by_side(jobs) if on_gpu and jobs else [each() for each in jobs]
    for key, files in zip(missing, found, strict=True):
        store.put(key, files)
    return store


def validated(store: Path, dataset: str, model: str, number: int) -> dict[str, Any]:
    """One setting of the pool, with its trial in each fold."""
    with planned(store, dataset, model) as job:
        point, searches, trials = _point(job, number), job.plan.searches, []
        params = searches[0].tuning.space.at(point) if point else {}
        cells = [search.cells(params) for search in searches]
        stored = _computed(job, [cell for fold in cells for cell in fold])
        for search, fold in zip(searches, cells, strict=True):
            keys, groups = [cell.key(search.data) for cell in fold], []
            for group, (inner, key) in enumerate(zip(search.judge.inner, keys, strict=True)):
                evidence, context = stored.evidence(key)
                validating = inner.sides(evidence)[0]
                groups.append(search.judge.outcomes(group, search.data, validating, context))
            seconds = {key: round(stored.facts(key).fit_seconds, 2) for key in keys}
            trials.append(search.judge.standing(groups) | {"cells": seconds})
    return {"point": point, "params": params, "trials": trials}


def refitted(store: Path, dataset: str, model: str, setting: dict[str, Any]) -> dict[str, Any]:
    """Each fold's test confusion, were this setting to win: by its decoder, and by the study's."""
    with planned(store, dataset, model) as job:
        searches = job.plan.searches
        cells = [search.refit(setting["params"]) for search in searches]
        stored, tests = _computed(job, cells), {"test": [], "test_study_decoder": []}
        for search, cell, trial in zip(searches, cells, setting["trials"], strict=True):
            evidence = stored.evidence(cell.key(search.data))
            decoders = parse_decoder(trial["decoder"]), next(iter(search.judge.decoders.values()))
            for confusions, decoder in zip(tests.values(), decoders, strict=True):
                tallies = tally_units(search.data, cell.fold, *evidence, decoder)
                confusions.append(Tally.total(tallies.values()).confusion.tolist())
    return setting | tests


def studied(store: Path, dataset: str, model: str, pool: list[dict[str, Any]]) -> dict[str, Any]:
    """The study itself. Its trials are stored first, as Tune would have raced them."""
    with planned(store, dataset, model) as job:
        for fold, search in enumerate(job.plan.searches):
            first = first_trials(search.tuning, search.portfolio, seed=0)
            by_params = {json.dumps(setting["params"]): setting for setting in pool}
            whole = [
                Trial(
                    **by_params[json.dumps(params)]["trials"][fold],
                    **{"number": number, "params": params, "sampler": sampler, "state": "finished"},
                )
                for number, (params, sampler) in enumerate(first)
            ]
            for trial in raced(whole):
                trial_store(search, job.engine.store).put(trial)
        result = job.run()
    sides = StudyTables(result).leading().values()
    return {
        "macro_f": {side.method: side.metrics["macro_f"] for side in sides},
        "people": {side.method: side.by_person("macro_f")[0].to_dict() for side in sides},
        "winners": [search.winner for search in result.searches],
        "precision": result.cells[0].facts.precision,
    }


def record(store: Path) -> None:
    cases: dict[str, Any] = {}
    for dataset, model in CASES:
        pool = (validated(store, dataset, model, number) for number in range(POOL))
        cases[f"{dataset}/{model}"] = {"pool": [refitted(store, dataset, model, s) for s in pool]}
    PORTFOLIOS.write_text(json.dumps(learnt_portfolios(cases), indent=1) + "\n")
    for dataset, model in CASES:
        case = cases[f"{dataset}/{model}"]
        case["study"] = studied(store, dataset, model, case["pool"])
    RECORDED.write_bytes(lzma.compress(json.dumps(cases).encode()))


if __name__ == "__main__":
    record(Path(sys.argv[1]))
