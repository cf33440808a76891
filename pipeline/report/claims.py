"""Each paper's claims against our measurements. Every verdict is computed."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline.experiments.results import CellResult, StudyResult
from pipeline.metrics.intervals import (
    CONFIDENCE,
    MIN_UNITS,
    Estimate,
    mean_estimate,
    pooled_estimate,
)
from pipeline.report.document import Cell, Marked, Table
from pipeline.report.papers import Claim, Contender, Paper, paper_of
from pipeline.report.tables import coverage, metric_name, metric_of, unit_tallies

HOLDS = Marked("holds", "holds")
FAILS = Marked("does not hold", "fails")
CLOSE = Marked("too close to call", "close")
NO_VERDICT = Marked("no verdict: too few", "unknown")
METHOD = (
    f"Differences are in points, of predictions pooled over folds, with {CONFIDENCE:.0%} intervals "
    "from leaving out one subject or repetition at a time. Against several rivals, the least "
    f"favourable comparison is shown. Fewer than {MIN_UNITS} units give no verdict. Intervals do "
    "not cover the choice of seed, and are not corrected for the number of claims. Alignment is "
    "the share of samples that are neither overfill nor underfill or, with no Null class, accuracy."
)


class Comparison(NamedTuple):
    estimate: Estimate  # of the logarithm, for a ratio
    threshold: float
    rival: str

    @property
    def least(self) -> float:
        return self.estimate.value - (self.estimate.margin or 0) - self.threshold

    @property
    def verdict(self) -> Marked:
        if self.estimate.margin is None:
            return NO_VERDICT
        if self.least > 0:
            return HOLDS
        return FAILS if self.estimate.value + self.estimate.margin < self.threshold else CLOSE


def _seconds(cells: list[CellResult]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for cell in cells:
        for unit, seconds in cell.facts.unit_seconds.items():
            totals[unit] += seconds
    return totals


def _compare(
    result: StudyResult, protocol: str, claim: Claim, rival: Contender
) -> Comparison | None:
    ours, theirs = (
        result.select(protocol=protocol, method=c.method) for c in (claim.better, rival)
    )
    if not ours or not theirs:
        return None
    if claim.metric == "weights":
        ratio = round((theirs[0].facts.weights or 1) / (ours[0].facts.weights or 1), 1)
        # A count has no error, and the claim is met by the stated ratio itself.
        return Comparison(
            Estimate(math.log(ratio or 0.05), 0, 0), math.log(claim.times) - 1e-9, rival.method
        )
    if claim.metric == "speed":
        fast, slow = _seconds(ours), _seconds(theirs)
        ratios = [math.log(slow[unit] / fast[unit]) for unit in fast if unit in slow]
        return (
            Comparison(mean_estimate(ratios), math.log(claim.times), rival.method)
            if ratios
            else None
        )
    sides = [unit_tallies(ours, claim.better.decoder), unit_tallies(theirs, rival.decoder)]
    estimate = pooled_estimate(metric_of(result, claim.metric), *sides)
    name = rival.method if rival.method != claim.better.method else rival.decoder
    return estimate and Comparison(estimate, 0, name)


def judge(result: StudyResult, protocol: str, claim: Claim) -> Comparison | None:
    """The claim holds only against every rival, and fails if it fails against any."""
    found = [c for rival in claim.worse if (c := _compare(result, protocol, claim, rival))]
    return min(found, key=lambda c: (c.verdict != FAILS, c.least), default=None)


def published_effect(paper: Paper, claim: Claim) -> str:
    effects = []
    for dataset, protocol in dict.fromkeys((b.dataset, b.protocol) for b in paper.published):
        ours, *rivals = (
            paper.mean_figure(dataset, protocol, side.method, side.decoder, claim.metric)
            for side in (claim.better, *claim.worse)
        )
        if ours is not None and (known := [rival for rival in rivals if rival is not None]):
            effects.append(f"{100 * (ours - max(known)):+.1f} on {dataset}")
    return ", ".join(effects) or claim.stated or "no figure given"


def _figures(comparison: Comparison, claim: Claim) -> list[str]:
    value, margin, units = comparison.estimate
    edges = [value] + ([value - margin, value + margin] if margin is not None and units else [])
    if claim.metric in ("weights", "speed"):
        texts = [f"{edge:.1f}×" for edge in np.exp(edges)]
    else:
        texts = [f"{100 * edge:+.1f}" for edge in edges]
    return [texts[0], " to ".join(texts[1:]), str(units or "")]


def _rows(claim: Claim, results: list[StudyResult]) -> Iterator[list[Cell]]:
    for result in results:
        protocols = list(result.protocols)
        for protocol in protocols[:1] if claim.metric in ("weights", "speed") else protocols:
            if (comparison := judge(result, protocol, claim)) is not None:
                place = f"{result.dataset}, {protocol}"
                yield [place, comparison.rival, *_figures(comparison, claim), comparison.verdict]


def claims_table(study: str, results: list[StudyResult]) -> Table | None:
    paper = paper_of(study)
    rows: list[list[Cell]] = []
    for claim in paper.claims:
        lead: list[Cell] = [
            f"{claim.text} ({metric_name(claim.metric)})",
            Marked(published_effect(paper, claim), "published"),
        ]
        rows += [[*lead, *row] for row in _rows(claim, results)]
    columns = [
        "claim",
        "published",
        "our data and split",
        "against",
        "ours",
        "interval",
        "units",
        "verdict",
    ]
    note = coverage(results)
    if any(result.description.joined for result in results):
        note += (
            " Where each recording is one activity, transitions exist only where we joined them."
        )
    return (
        Table(f"{study}_claims", study, columns, rows, note, 4, repeated_columns=2)
        if rows
        else None
    )
