"""Searches with no Ray: planned, or run one trial after another in this process."""

from pipeline.engines.local import LocalEngine
from pipeline.experiments.plan import plan_study
from pipeline.experiments.tasks import compute_cells
from pipeline.experiments.tuning.run import trial_cells
from pipeline.experiments.tuning.trials import Trial
from tests.support import generated


def tuned(method, space=None, **tune):
    """A study whose one method has one search."""
    tune = {"groups": 2, "space": space, **tune}
    return generated.study({"m": method | {"tune": tune}}, splitting={"max_folds": 1})


def planned_search(method, space=None, data=None, **tune):
    (search,) = plan_study(tuned(method, space, **tune), data or generated.windowed()).searches
    return search


class PlainEngine(LocalEngine):
    """It prunes nothing, and a failed trial raises its error."""

    def search(self, searches, data):
        from pipeline.engines.searchers import DelayedOptunaSearch

        for search in searches:
            searcher = DelayedOptunaSearch(search)
            while config := searcher.suggest(""):
                trial = search.ended[config["number"]] = self._trial(search, config, data)
                yield search, trial

    def _trial(self, search, config, data):
        trial, judge, groups = Trial(**config, state="finished"), search.judge, []
        compute_cells(cells := trial_cells(search, trial), data, self)
        labelled = search.outer.fit.allowed(search.data).data
        for group, planned in enumerate(cells):
            evidence, context = self.store.cells.evidence(planned.key)
            validating = judge.inner[group].sides(evidence)[0]
            groups.append(judge.outcomes(group, labelled, validating, context))
        seconds = {planned.key: 1.0 for planned in cells}
        return trial.model_copy(update=judge.standing(groups) | {"cells": seconds})
