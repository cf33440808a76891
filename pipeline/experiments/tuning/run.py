"""Running searches, and making each fold's choices from its trials."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from pipeline.common.errors import HarError
from pipeline.common.progress import notice
from pipeline.decoders.base import Context, Evidence
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments.cell import coarse_step
from pipeline.experiments.plan import PlannedCell
from pipeline.experiments.scoring import SCORING
from pipeline.experiments.store import CellStore, Store
from pipeline.experiments.tasks import Engine, LazyData, compute_cells, fit_tasks
from pipeline.experiments.tuning.averaging import averaged, dense_context
from pipeline.experiments.tuning.judging import ranked, winner
from pipeline.experiments.tuning.optuna_studies import importance
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.trials import Incumbent, SearchResult, Trial, TrialStore

OnTrial = Callable[[SearchResult, Trial], None]  # the search holds its default, if that has ended
CAUSES_SHOWN = 3


def trial_store(search: Search, store: Store) -> TrialStore:
    return TrialStore(store.trials / search.key, store.shared)


def trial_cells(search: Search, trial: Trial) -> list[PlannedCell]:
    name = f"{search.name}, trial {trial.number}"
    return [
        PlannedCell(name, search.protocol, cell, cell.key(search.data), keep_model=False)
        for cell in search.cells(trial.params)
    ]


def _run_trials(
    searches: Sequence[Search], data: LazyData, engine: Engine, on_trial: OnTrial
) -> None:
    """Those that are stored are not run again."""
    for search in searches:
        search.resume(trial_store(search, engine.store).read())
    if unfinished := [search for search in searches if not search.is_over]:
        parents = (fit for search in unfinished for fit in search.common_parents())
        for future in engine.submit(fit_tasks(parents, data.outline, engine.store), data).values():
            future.result()
        for search, trial in engine.search(unfinished, data):
            trial_store(search, engine.store).put(trial)
            default = tuple(filter(None, [search.ended.get(0)]))
            on_trial(search.outline.model_copy(update={"trials": default}), trial)


def _report_failures(searches: Sequence[Search], title: str) -> None:
    for name in dict.fromkeys(search.name for search in searches):
        trials = [trial for search in searches if search.name == name for trial in search.trials]
        if causes := Counter(trial.error for trial in trials if trial.state == "failed"):
            lines = (f"\n  {count} × {cause}" for cause, count in causes.most_common(CAUSES_SHOWN))
            failed = f"{causes.total()} of {len(trials)} trials of {name} failed."
            notice(f"{title}: {failed}{''.join(lines)}")
    for search in searches:
        if not ranked(trials := search.trials):
            raise HarError(
                f"{title}: none of the {len(trials)} trials of {search.name} finished in fold "
                f"{search.outer.fold.name}. The first said: {trials[0].error}"
            )


def _incumbents(trials: Sequence[Trial]) -> dict[int, Trial]:
    """The winner, at each number of trials at which it changes."""
    found, last = dict[int, Trial](), None
    for count, trial in enumerate(trials, 1):
        if trial.state == "finished" and (best := winner(trials[:count])) is not last:
            found[count] = last = best
    return found


class _Chooser:
    """Makes a search's choices, from its trials' stored evidence."""

    def __init__(self, search: Search, store: CellStore) -> None:
        self._search, self._store, self._data = search, store, search.data
        self._step = coarse_step(search.data.manifest.description.rate_hz)
        self.winner = winner(trials := search.trials)
        self._tested = _incumbents(trials) if search.is_tested else {}
        self._members = ranked(trials)[: search.tuning.settings.members]
        if search.tuning.alternatives:  # only the winner is wanted
            self._tested, self._members = {}, []

    def needs(self) -> list[PlannedCell]:
        trials = (*self._members, *self._tested.values())
        return [cell for trial in trials for cell in trial_cells(self._search, trial)]

    def _sides(self, trial: Trial, group: int) -> tuple[list[Evidence], ...]:
        key = trial_cells(self._search, trial)[group].key
        return self._search.judge.inner[group].sides(self._store.evidence(key)[0])

    def _context(self) -> Context:
        return dense_context(self._search.outer, self._data).every(self._step)

    def _ensemble_decoder(self) -> dict[str, Any]:
        judge, context = self._search.judge, self._context()
        labelled, groups = self._search.outer.fit.allowed(self._data).data, []
        for group, inner in enumerate(judge.inner):
            members = (self._sides(trial, group)[0] for trial in self._members)
            evidence = averaged(members, inner.validation.test, self._step)
            groups.append(judge.outcomes(group, labelled, evidence, context))
        return judge.standing(groups)["decoder"]

    def _incumbent(self, count: int, trial: Trial) -> Incumbent:
        """Nothing is chosen on this. It shows what a smaller budget would have given."""
        fold, groups = self._search.outer.fold, range(len(self._search.judge.inner))
        fits = (self._sides(trial, group)[1] for group in groups)
        evidence, decoder = averaged(fits, fold.test, self._step), parse_decoder(trial.decoder)
        judge = self._search.judge
        tallies = judge.tallies(self._data, fold, evidence, self._context(), decoder)
        confusions = {unit: tally.confusion.tolist() for unit, tally in tallies.items()}
        values = {} if judge.pools else {unit: judge.value(tallies[unit]) for unit in tallies}
        return Incumbent(trials=count, trial=trial.number, confusions=confusions, values=values)

    def result(self) -> SearchResult:
        trials = self._search.trials
        found = {"trials": tuple(trials), "winner": self.winner.number}
        if self._members:
            found |= {
                "members": tuple(trial.number for trial in self._members),
                "ensemble_decoder": self._ensemble_decoder(),
                "importance": importance(self._search.tuning.space, trials),
                "incumbents": tuple(self._incumbent(*pair) for pair in self._tested.items()),
            }
        return self._search.outline.model_copy(update=found)


def run_searches(
    title: str,
    searches: Sequence[Search],
    data: LazyData,
    engine: Engine,
    on_trial: OnTrial = lambda search, trial: None,
) -> list[SearchResult]:
    _run_trials(searches, data, engine, on_trial)
    _report_failures(searches, title)
    results = []
    for search in searches:
        chooser = _Chooser(search, engine.store.cells)
        compute_cells(chooser.needs(), data, engine)  # any that have left the store
        with SCORING:
            results.append(chooser.result())
    return results
