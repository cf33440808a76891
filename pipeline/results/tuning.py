"""What tuning gained, what it cost, and which settings mattered."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline.experiments.tuning.trials import SearchResult
from pipeline.protocols.leaks import least_leaky
from pipeline.results.comparison import (
    bounds,
    compare,
    comparison_row,
    mean_over_people,
    more_samples,
)
from pipeline.results.tables import ALL, Side, StudyTables, spread
from pipeline.results.trials import trial_rows, tuned_name, tuning_of

TRIALS_FOR_IMPORTANCE = 20  # of a lone search, which has no spread to show that it is mostly luck
# Where a space has none of these, or they name one axis, the most important settings stand in.
SURFACES = (("layers", "width"), ("first_kernel", "second_kernel"), ("subsequence",))
MOST_LEVELS, BINS = 6, 4
TUNED_CSV = [
    *("study", "dataset", "method", "default", "tuned", "ensemble", "trials", "core_seconds")
]


class TunedMethod:
    """A method's searches under one protocol, with its default, its winners and its ensemble."""

    def __init__(self, run: StudyTables, name: str, protocol: str) -> None:
        self.run, self.name, self.protocol = run, name, protocol
        self.facts = tuning_of(run.stored, name)
        self.searches = [s for s in run.stored.searches if s.place[:2] == (name, protocol)]
        self.is_choice = tuned_name(run.stored, name) == name  # a `choose` list
        self.title = run.study if tuned_name(run.stored, name) == "winner" else name  # a sweep's
        self.default = run.side(name, protocol)
        self.tuned, self.ensemble = (
            run.side(tuned_name(run.stored, name, flag), protocol) for flag in (False, True)
        )

    @cached_property
    def trials(self) -> pd.DataFrame:
        return trial_rows(self.run.stored, self.searches)

    def gains(self) -> list[dict[str, Any]]:
        """The lead of the winners, and of the ensemble, over the default."""
        rows = []
        for side in filter(None, (self.tuned, self.ensemble)):
            lead = compare(side, self.default, self.facts.metric) if self.default else None
            if lead and self.default and side is self.tuned:
                lead = replace(lead, unlike=lead.unlike or more_samples(side, self.default))
            place = {"method": side.method, "default": self.name, "protocol": self.protocol}
            cost = {"budget": side.budget, "seconds": side.search_seconds}
            rows.append(place | {"metric": self.facts.metric} | cost | comparison_row(lead))
        return rows

    def _chosen_within(self, side: Side, trials: int) -> Side:
        """The counts of the trials that so many would have chosen."""
        chosen = {
            search.place[2:]: incumbent
            for search in side.searches
            for incumbent in search.incumbents  # a later one replaces those before it
            if incumbent.trials <= trials
        }
        rows, tallies = side.counts, []
        for row in rows.itertuples():
            incumbent = chosen[row.subject, row.fold, row.seed]
            value, confusion = incumbent.values.get(row.unit), incumbent.confusions[row.unit]
            measures = {} if value is None else {self.facts.metric: value}
            tallies.append(replace(row.tally, confusion=np.array(confusion), measures=measures))
        return Side(self.run, rows.assign(tally=tallies))

    def budget_curve(self) -> pd.DataFrame:
        """The test score and the gain over the first trial, wherever a fold's choice changes."""
        side, metric = self.tuned, self.facts.metric
        if not side or not side.searches or not all(s.incumbents for s in side.searches):
            return pd.DataFrame()
        least = max(search.incumbents[0].trials for search in side.searches)
        counts = {best.trials for search in side.searches for best in search.incumbents}
        counts.add(max(len(search.trials) for search in side.searches))
        rows, first = [], self._chosen_within(side, least)
        for count in sorted(count for count in counts if count >= least):
            chosen = self._chosen_within(side, count)
            if score := mean_over_people(chosen, metric):
                spent = [sum(t.core_seconds for t in s.trials[:count]) for s in side.searches]
                rows.append(
                    {"trials": count, "core_seconds": np.mean(spent), "score": score.value}
                    | {f"score_{end}": bound for end, bound in bounds(score).items()}
                    | comparison_row(compare(chosen, first, metric))
                )
        return pd.DataFrame(rows)

    @cached_property
    def importance(self) -> pd.DataFrame:
        """Shares of the variation in score, as settings by searches, the most important first."""

        def telling(search: SearchResult) -> bool:
            scored = sum(trial.state != "failed" for trial in search.trials)
            return len(known) > 1 or scored >= TRIALS_FOR_IMPORTANCE

        known = [search for search in self.searches if search.importance]
        shares = pd.DataFrame([search.importance for search in known if telling(search)]).T
        return shares.loc[shares.mean(axis=1).sort_values(ascending=False).index]

    def importance_spread(self) -> pd.DataFrame:
        """The mean, the least and the most over searches, for each dimension of the space."""
        shares = self.importance.reindex(list(self.facts.space))
        ends = shares if shares.shape[1] > 1 else shares * np.nan
        columns = {"share": shares.mean(axis=1), "low": ends.min(axis=1), "high": ends.max(axis=1)}
        return pd.DataFrame(columns)

    @cached_property
    def points(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The trials that were scored, but for the default, and their settings.

        `value` is a trial's lead or, where its sweep stored none, its score.
        """
        rows = self.trials[(self.trials.state != "failed") & (self.trials.sampler != "default")]
        rows = rows.assign(value=rows.lead if rows.lead.notna().any() else rows.score)
        return rows, spread(rows.settings).dropna(axis=1, how="all")

    def surface(self) -> pd.DataFrame:
        """The mean `value` over two settings. One with many values is cut into bins."""
        rows, settings = self.points
        varied = [name for name in settings if settings[name].nunique() > 1]
        named = next((names for names in SURFACES if set(names) <= set(varied)), ())
        names = [n for n in dict.fromkeys([*named, *self.importance.index, *varied]) if n in varied]
        if len(names) < 2:
            return pd.DataFrame()
        return rows.value.groupby([_levels(settings[name]) for name in names[:2]]).mean().unstack()


def _levels(values: pd.Series) -> pd.Series:
    """Each value as text or, if there are many numbers, the range of those in its bin."""
    if not pd.api.types.is_any_real_numeric_dtype(values):
        return values.dropna().astype(str)
    values = values.dropna().sort_values()
    many = values.nunique() > MOST_LEVELS
    bins = values.groupby(pd.qcut(values, BINS, duplicates="drop") if many else values)
    ends = zip(bins.transform("min"), bins.transform("max"), strict=True)
    labels = [" to ".join(dict.fromkeys(f"{float(f'{n:.3g}'):g}" for n in pair)) for pair in ends]
    ordered = pd.Categorical(labels, list(dict.fromkeys(labels)), ordered=True)
    return pd.Series(ordered, values.index, name=values.name)


def tuned_methods(run: StudyTables) -> list[TunedMethod]:
    """Under each protocol, the least leaky first."""
    places = dict.fromkeys(search.place[:2] for search in run.stored.searches)
    protocols = least_leaky(run.protocols)
    return [TunedMethod(run, *place) for p in protocols for place in places if place[1] == p]


def surfaces(
    runs: Sequence[StudyTables],
) -> Iterator[tuple[list[TunedMethod], pd.DataFrame, pd.DataFrame]]:
    """For each of SURFACES, the first method to search it, and its mean lead on all its datasets.

    A surface of one setting has a row for each dataset. The second table counts the trials in
    each cell, and one that several folds share counts once.
    """
    methods = [method for run in runs for method in tuned_methods(run)]
    for names in SURFACES:
        if not (found := [method for method in methods if set(names) <= set(method.facts.space)]):
            continue
        found = [m for m in found if (m.run.study, m.name) == (found[0].run.study, found[0].name)]
        rows, settings = (
            pd.concat([method.points[part] for method in found], ignore_index=True)
            for part in (0, 1)
        )
        axes = [rows.dataset, *(_levels(settings[name]) for name in names)]
        tried = rows.dataset + rows.settings.map(repr)
        leads, counts = rows.value.groupby(axes[-2:]).mean(), tried.groupby(axes[-2:]).nunique()
        yield found, leads.unstack(), counts.unstack()


def gains(methods: Sequence[TunedMethod]) -> pd.DataFrame:
    return pd.DataFrame(row for method in methods if not method.is_choice for row in method.gains())


def failures(methods: Sequence[TunedMethod]) -> pd.DataFrame:
    """How many of each method's trials failed, for each cause, the commonest first."""
    trials = pd.concat(method.trials for method in methods)
    counts = trials[trials.state == "failed"].value_counts(["method", "error"]).reset_index()
    return counts.assign(of=counts.method.map(trials.method.value_counts()))


def tuned_scores(runs: Sequence[StudyTables]) -> pd.DataFrame:
    """The rows of tuned.csv: pooled macro F in percent, and the mean cost of a fold's search."""
    rows = []
    for method in (method for run in runs for method in tuned_methods(run) if not method.is_choice):
        if method.tuned and method.protocol == method.run.protocols_of(method.tuned.method)[0]:
            sides = method.default, method.tuned, method.ensemble
            scores = [side and round(100 * side.metrics["macro_f"], 1) for side in sides]
            trials = max(len(search.trials) for search in method.searches if search.fold != ALL)
            cost = trials, round(method.tuned.search_seconds)
            rows.append([method.run.study, method.run.dataset, method.name, *scores, *cost])
    return pd.DataFrame(rows, columns=TUNED_CSV)
