"""Which method is best: in one study, and on a leaderboard of several datasets.

The report's first screen and its leaderboard both take their scores from `standings`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.protocols.leaks import LEAKS
from pipeline.results import effects
from pipeline.results.comparison import (
    bounds,
    compare,
    comparison_row,
    over_datasets,
    pair,
    pooled_score,
)
from pipeline.results.effects import Effect
from pipeline.results.tables import Side, StudyTables

LEADERBOARD, ARENA, UNSEEN = "leaderboard", "arena", "unseen_leaderboard"
BOARDS = (UNSEEN, LEADERBOARD, ARENA)
RECOMMENDED, PUBLISHED_BEST = "recommended", "best published"


def ranked_by(run: StudyTables) -> str:
    """Searches aim at macro F unless told otherwise, so a leaderboard that has any keeps to it."""
    binary = len(run.description.classes) == 2
    return (
        "balanced_accuracy" if binary and run.study == LEADERBOARD and not run.tuned else "macro_f"
    )


def _parts(run: StudyTables) -> list[str]:
    """The metrics whose mean is the score."""
    return ["macro_f"] if ranked_by(run) == "macro_f" else ["sensitivity", "specificity"]


def _score(side: Side) -> float:
    if side.run.study == ARENA:  # as that benchmark does, each fold is scored on its own
        return side.metrics_by("fit").reindex(columns=["macro_f"]).macro_f.mean(skipna=False)
    return float(np.mean([side.metrics.get(metric, np.nan) for metric in _parts(side.run)]))


def _interval(side: Side) -> Effect | None:
    """The jackknife is for a pooled score, which the arena's mean of folds is not."""
    return None if side.run.study == ARENA else pooled_score(side, _parts(side.run))


def standings(run: StudyTables) -> pd.DataFrame:
    """Each method under the study's leading protocol and its own leading decoder."""
    return pd.DataFrame(
        {"dataset": run.dataset, "method": method, "score": _score(side), "side": side}
        | {"seconds": side.seconds, "people": side.counts.person.nunique()}
        | {"everyone": run.tested_everyone(side)}
        for method, side in run.leading(run.protocol).items()
    )


def ranked(run: StudyTables) -> pd.DataFrame:
    return standings(run).sort_values(["everyone", "score"], ascending=False)


def _precedence(run: StudyTables) -> tuple[bool, bool, bool]:
    """Honest splits first, and among them the user's own studies, and then the leaderboard."""
    board = run.study in BOARDS
    return run.protocol in LEAKS, board or bool(run.paper.title), not board


def in_precedence(runs: Sequence[StudyTables]) -> list[StudyTables]:
    """By dataset, each beginning with the study that answers for it."""
    datasets = list(dict.fromkeys(run.dataset for run in runs))
    return sorted(runs, key=lambda run: (datasets.index(run.dataset), _precedence(run)))


def best_methods(runs: Sequence[StudyTables]) -> pd.DataFrame:
    """Each study's best method, and its lead over the next. A dataset's first row is its answer."""
    rows = []
    for run in in_precedence(runs):
        table = ranked(run)
        table = table[table.everyone == table.everyone.iat[0]]
        best, rival = table.iloc[0], next(iter(table.method[1:]), "")
        sides = pair(run, best.method, rival, run.protocol)
        rows.append(
            comparison_row(sides and compare(*sides, ranked_by(run)))
            | {"study": run.study, "dataset": run.dataset, "protocol": run.protocol}
            | {"method": best.method, "decoder": best.side.decoder, "methods": len(table)}
            | {"leak": run.leak(best.method)}
            | {"metric": ranked_by(run), "score": best.score, "runner_up": rival}
            | {f"score_{end}": bound for end, bound in bounds(_interval(best.side)).items()}
            | {"people": best.side.counts.person.nunique(), "one_fit": best.side.is_one_fit}
        )
    return pd.DataFrame(rows)


def _lead_over(rival: str, runs: Sequence[StudyTables], chosen: str) -> dict[str, Any]:
    """The chosen method's lead: pooled, on `each` dataset, and without the one that gives most."""
    leads = {
        run.dataset: lead
        for run in runs
        if rival != chosen
        and (sides := pair(run, chosen, rival, run.protocol))
        and (lead := compare(*sides, ranked_by(run)))
    }
    row: dict[str, Any] = dict.fromkeys(("rest", "rest_low", "rest_high"), np.nan)
    row |= {"without": "", "each": leads}
    if not leads:
        return row | comparison_row(None) | {"verdict": ""}
    row |= over_datasets(list(leads.values())).row()
    rest = effects.without_strongest({dataset: lead.effect for dataset, lead in leads.items()})
    if rest and not row["one_fit"] and not np.isnan(row["low"]):
        row |= {"without": rest[0], "rest": rest[1].value}
        row |= {f"rest_{end}": bound for end, bound in bounds(rest[1]).items()}
    return row


def leads_of(chosen: str, rivals: Sequence[str], runs: Sequence[StudyTables]) -> pd.DataFrame:
    return pd.DataFrame([_lead_over(rival, runs, chosen) for rival in rivals], rivals)


def leaderboard(
    runs: Sequence[StudyTables], only: Sequence[str] = ()
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scores as methods by datasets, the best first, and a summary of each method.

    A method that lacks a dataset has no mean or rank: skipping a hard one would flatter it.
    """
    entries = pd.concat(map(standings, runs))
    entries = entries[entries.method.isin(only)] if only else entries
    methods, datasets = entries.method.unique(), [run.dataset for run in runs]
    scores = entries.pivot_table("score", "method", "dataset").reindex(methods, columns=datasets)
    groups = entries.groupby("method", sort=False)

    def details(sides: pd.Series) -> dict[str, Any]:
        known = [effect for side in sides if (effect := _interval(side))]
        mean = effects.pooled_effect(known) if len(known) == len(runs) else None
        return {f"score_{end}": bound for end, bound in bounds(mean).items()}

    summary = pd.DataFrame([details(sides) for _, sides in groups.side], methods).assign(
        score=scores.mean(axis=1, skipna=False),
        everyone=(everyone := groups.everyone.all()),
        people=groups.people.sum(),
        place=scores[everyone[scores.index]].dropna().rank(ascending=False).mean(axis=1),
        seconds=groups.seconds.mean(),
    )
    summary = summary.sort_values(["everyone", "score"], ascending=False)
    return scores.loc[summary.index], summary


def published_best(runs: Sequence[StudyTables]) -> pd.Series:
    """The benchmark's own best figure for each dataset, and then their mean."""
    case = "", PUBLISHED_BEST, "none", "macro_f"
    best = pd.Series([r.paper.figure(r.dataset, r.protocol, *case) for r in runs], dtype=float)
    return pd.Series([*best, best.mean(skipna=False)])
