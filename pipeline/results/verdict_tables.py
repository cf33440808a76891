"""Verdicts as one tidy table, and as the rows of verdicts.csv."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.results.comparison import bounds, joined_budgets
from pipeline.results.dataset_effects import DatasetEffect
from pipeline.results.effects import NOT_AS_CLAIMED, Effect
from pipeline.results.papers import PAPERS, paper_of
from pipeline.results.tables import ALL, where
from pipeline.results.verdicts import Judgement, after_holm

VERDICTS = "verdicts.csv"
FOUND_AFTERWARDS = "afterwards.csv"  # the same columns, for the claims that were judged again
SHIPPED = PAPERS  # holds a copy of our published verdicts, for those who have only the package
CSV = ["study", "claim", "dataset", "people", "effect", "low", "high", "verdict"]
EFFECT = ["effect", "low", "high"]
COLUMNS = [
    *(*CSV, "after_holm", "remark", "first", "second", "protocol", "rival", "kind", "tested"),
    *("own_metric", "leaky", "leaky_on", "operations", "ruled_out", "own_low", "own_high"),
    *("definition", "paper", "budgets", "untuned", *(f"untuned_{name}" for name in EFFECT)),
]


def _effect(effect: Effect | None, is_ratio: bool) -> dict[str, float]:
    ends = {"effect": effect.value if effect else math.nan} | bounds(effect)
    if is_ratio:
        ends = {name: math.exp(min(value, 50)) for name, value in ends.items()}
    return ends | {"people": effect.people if effect else 0}


def _mean(values: Sequence[float | None]) -> float:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else math.nan


def _beside(findings: Sequence[DatasetEffect]) -> dict[str, Any]:
    """The figures that decide nothing, as means over these datasets."""
    return {
        "first": _mean([each.means[0] for each in findings]),
        "second": _mean([each.means[1] for each in findings]),
        "own_metric": _mean([each.own_metric for each in findings]),
        "leaky": _mean([each.leaky for each in findings]),
        "leaky_on": ", ".join(each.dataset for each in findings if each.leaky is not None),
        "operations": _mean([each.operations for each in findings]),
        "budgets": joined_budgets(each.budgets for each in findings),
    }


def _ruled_out(judgement: Judgement, figures: Mapping[str, float]) -> dict[str, Any]:
    """Whether the least of the paper's figures lies above our interval in its own metric."""
    ours = judgement.own_effect
    if not figures or not judgement.is_test or ours is None or ours.parts is None:
        return {}
    least = min(figures.values()) / 100
    answer = "yes" if ours.high < least else "exceeded" if ours.low > least else "no"
    return {"ruled_out": answer, "own_low": ours.low, "own_high": ours.high}


def _rows(judgement: Judgement, kind: str, corrected: str) -> Iterator[dict[str, Any]]:
    claim, figures = judgement.claim, paper_of(judgement.study).effects(judgement.claim)
    row = {"study": judgement.study, "claim": claim.text, "definition": claim, "paper": figures}
    row |= {"kind": kind, "tested": judgement.is_test}
    row |= dict.fromkeys(("after_holm", "remark", "protocol", "rival", "ruled_out", "untuned"), "")
    for each in judgement.findings:
        verdict = NOT_AS_CLAIMED if each.unsuited else judgement.verdict_on(each.effect)
        place = {"dataset": each.dataset, "protocol": each.protocol, "rival": each.rival}
        figures_here = _effect(each.effect, claim.is_ratio) | _beside([each])
        yield row | place | figures_here | {"verdict": verdict}
    row |= {"dataset": ALL, "verdict": judgement.verdict, "after_holm": corrected}
    row |= {"remark": judgement.remark} | _effect(judgement.pooled, claim.is_ratio)
    if (untuned := judgement.untuned) and not judgement.missing:
        ends = _effect(untuned.pooled, claim.is_ratio)
        row |= {"untuned": untuned.verdict} | {f"untuned_{name}": ends[name] for name in EFFECT}
    yield row | _beside(judgement.counted) | _ruled_out(judgement, figures)


def claims_table(judgements: Sequence[Judgement]) -> pd.DataFrame:
    """A row for each claim on each dataset, and then on `all`. They are one family for Holm.

    Effects are fractions, or ratios for weights and speed. `kind` is claim, control, aside, or
    afterwards for a claim that was judged again.
    """
    rows: list[dict[str, Any]] = []
    for judgement, corrected in zip(judgements, after_holm(judgements), strict=True):
        claim = judgement.claim
        kind = "control" if claim.control else "aside" if claim.aside else "claim"
        rows += _rows(judgement, kind, corrected if claim.is_main else "")
        if judgement.smoothed:
            rows += _rows(judgement.smoothed, "afterwards", "")
    return pd.DataFrame(rows, columns=COLUMNS)


def pooled_claims(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each claim proper."""
    return where(table, dataset=ALL, kind="claim")


def _scales(table: pd.DataFrame) -> np.ndarray:
    return np.array([[claim.scale] for claim in table.definition]).reshape(-1, 1)


def in_points(table: pd.DataFrame) -> pd.DataFrame:
    """With effects as published: in points, in their units or as ratios, to three decimals."""
    effects = table.filter(regex=f"^(untuned_)?({'|'.join(EFFECT)})$")
    scaled = (effects * _scales(table)).map(lambda value: round(value, 3) + 0.0)
    return table.assign(**scaled.to_dict("series"))


def csv_rows(table: pd.DataFrame, kind: str = "claim") -> pd.DataFrame:
    return in_points(where(table, kind=kind)).filter([*CSV, "round"])


def published_table(studies: Sequence[str]) -> pd.DataFrame:
    """har-pipeline's published verdicts on these papers' claims, in the papers' order."""
    stated = pd.DataFrame(
        [
            (study, claim.text, "claim", claim, paper_of(study).effects(claim))
            for study in studies
            for claim in paper_of(study).claims
        ],
        columns=["study", "claim", "kind", "definition", "paper"],
    )
    table = stated.merge(pd.read_csv(SHIPPED / VERDICTS))
    return table.assign(**(table[EFFECT] / _scales(table)).to_dict("series"))


def beside_published(published: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """The published table, with a run's pooled effects beside it, as `your_effect` and so on."""
    yours = pooled_claims(ours)[["study", "claim", "dataset", *EFFECT]]
    yours = yours.rename(columns={name: f"your_{name}" for name in EFFECT})
    return published.merge(yours, how="left")
