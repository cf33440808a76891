"""Verdicts as the rows of verdicts.csv, from which the forest plot is drawn."""

import csv
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pipeline.analysis.effects import Effect
from pipeline.analysis.papers import PAPERS
from pipeline.analysis.verdicts import Judgement
from pipeline.files import write_text
from pipeline.spreadsheet import as_csv

VERDICTS, POOLED = "verdicts.csv", "all"
SHIPPED = PAPERS / VERDICTS  # a copy of the published file, for those who have only the package


class Row(NamedTuple):
    """Effects are in points, or are ratios for weights and speed."""

    study: str
    claim: str
    dataset: str
    people: int
    effect: float | None
    low: float | None
    high: float | None
    verdict: str


def in_units(judgement: Judgement, effect: Effect | None) -> list[float | None]:
    """The effect and the ends of its interval."""
    values = (effect.value, effect.low, effect.high) if effect else (math.nan,) * 3
    return [
        round(math.exp(min(value, 50)) if judgement.claim.is_ratio else 100 * value, 3) + 0.0
        if math.isfinite(value)
        else None
        for value in values
    ]


def row_of(judgement: Judgement, dataset: str, effect: Effect | None, verdict: str) -> Row:
    value, low, high = in_units(judgement, effect)
    people = effect.people if effect else 0
    return Row(judgement.study, judgement.claim.text, dataset, people, value, low, high, verdict)


def verdict_rows(judgements: Iterable[Judgement]) -> Iterator[Row]:
    for judgement in (j for j in judgements if j.claim.is_main):
        for found in judgement.findings:
            yield row_of(judgement, found.dataset, found.effect, judgement.verdict_on(found.effect))
        yield row_of(judgement, POOLED, judgement.pooled, judgement.verdict)


def write_verdicts(path: Path, rows: Iterable[Row]) -> None:
    write_text(path, as_csv([Row._fields, *rows]))


def published_rows() -> list[Row]:
    _, *lines = csv.reader(SHIPPED.read_text(encoding="utf-8").splitlines())
    rows = []
    for study, claim, dataset, people, *numbers, verdict in lines:
        effect, low, high = (float(number) if number else None for number in numbers)
        rows.append(Row(study, claim, dataset, int(people), effect, low, high, verdict))
    return rows
