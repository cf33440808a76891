"""A tuned study's result, put together without Ray: real cells, and trials that are made up."""

from pipeline.experiments.results import SweepResult, TuningFacts
from pipeline.experiments.tuning.trials import Incumbent, SearchResult, Trial
from tests.support import generated
from tests.support.running import run

DATA = generated.windowed(generated.recordings(6, 2, noise=4))
SPACE = {
    "neighbours": {"low": 1, "high": 40, "log": True},
    "window.length": {"low": "1s", "high": "3s"},
    "seed": {"choices": ["<a>", "b"]},
}
ERROR = "<loss> diverged"
KNN = generated.NEIGHBOUR | {"neighbours": 1}


def trials(fold, count):
    """The default, a pruned trial of easy people, the winner, a failure, and any more."""
    scores = [[0.9, 0.5], [0.8], [0.9, 0.6], [], *[[0.9, 0.4]] * count]
    return tuple(
        Trial(
            number=n,
            params={"neighbours": 5 * n, "window.length": 1 + n / 4, "seed": "<a>"} if n else {},
            state=("failed", "pruned", "finished")[len(scores[n])],
            scores=scores[n],
            cells={f"shared {n}": 3, f"{fold} {n}": 1} if scores[n] else {},
            decoder={"decoder": "vote"} if scores[n] else {},
            error="" if scores[n] else ERROR,
            sampler="random" if n else "default",
            started=1e9 + n,
        )
        for n in range(count)
    )


def _search(name, default, winner, count):
    def incumbent(budget, cell):
        confusions = {unit: own.confusion for unit, own in cell.counts["vote"].items()}
        return Incumbent(trials=budget, trial=budget - 1, confusions=confusions)

    share = (1 + int(default.fold)) / 4
    return SearchResult(
        **default.model_dump(include={"protocol", "subject", "fold", "seed", "key"}),
        method=name,
        trials=trials(default.fold, count),
        winner=2,
        members=(2, 0),
        importance={"neighbours": share, "window.length": 1 - share},
        incumbents=(incumbent(1, default), incumbent(3, winner)),
    )


def tuned_result(folder, budgets, names="{} {}_tuned {}_ensemble"):
    """Three folds of a default, a winner and an ensemble, for each method's number of trials."""
    methods = {"one": KNN, "nine": KNN | {"neighbours": 9}, "many": KNN | {"neighbours": 15}}
    plain = run(generated.study(methods, decoders=["vote"], splitting={"folds": 3}), DATA, folder)
    groups = [plain.select(method=method) for method in methods]
    cells, facts, searches = [], {}, []
    for name, count in budgets.items():
        searches += [_search(name, *pair, count) for pair in zip(*groups[:2], strict=True)]
        for n, method in enumerate(names.replace("{}", name).split()):
            tuning = TuningFacts(search=name, ensemble=n == 2, space=SPACE, trials=count)
            facts[method] = plain.methods["one"].model_copy(
                update={"tuning": tuning if n else None}
            )
            for cell in groups[n]:
                counts = {"tuned" if n else "vote": cell.counts["vote"]}
                cells.append(cell.model_copy(update={"method": method, "counts": counts}))
    found = {"cells": tuple(cells), "methods": facts, "searches": tuple(searches), "timeline": None}
    decoders = plain.decoders | {"tuned": plain.decoders["vote"]}
    return plain.model_copy(update=found | {"decoders": decoders})


def sweep_result(folder, count):
    test = tuned_result(folder, {"default": count}, "default winner ensemble")
    test = test.model_copy(update={"study": "search", "key": str(count)})
    found = {"trials": trials("all", count), "best": 2, "space": SPACE}
    return SweepResult(sweep="search", key="search", test=test, **found)
