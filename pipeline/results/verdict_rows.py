"""Verdicts as the rows of verdicts.csv, from which the forest plot is drawn."""

import csv
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pipeline.common.files import write_text
from pipeline.common.spreadsheet import as_csv
from pipeline.results.effects import NOT_AS_CLAIMED, Effect
from pipeline.results.papers import PAPERS
from pipeline.results.verdicts import Judgement

VERDICTS, POOLED = "verdicts.csv", "all"
FOUND_AFTERWARDS = "afterwards.csv"  # the same columns, for the claims that were judged again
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
            verdict = NOT_AS_CLAIMED if found.unsuited else judgement.verdict_on(found.effect)
            yield row_of(judgement, found.dataset, found.effect, verdict)
        yield row_of(judgement, POOLED, judgement.pooled, judgement.verdict)


def write_verdicts(path: Path, rows: Iterable[Row]) -> None:
    write_text(path, as_csv([Row._fields, *rows]))


def write_afterwards(folder: Path, judgements: Iterable[Judgement]) -> None:
    if rows := list(verdict_rows(own.smoothed for own in judgements if own.smoothed)):
        write_verdicts(folder / FOUND_AFTERWARDS, rows)
    else:
        (folder / FOUND_AFTERWARDS).unlink(missing_ok=True)


def published_rows() -> list[Row]:
    """The planned verdicts, and then those that were found afterwards."""
    paths = (path for path in (SHIPPED, SHIPPED.with_name(FOUND_AFTERWARDS)) if path.is_file())
    lines = [row for p in paths for row in csv.reader(p.read_text("utf-8").splitlines()[1:])]
    rows = []
    for study, claim, dataset, people, *numbers, verdict in lines:
        effect, low, high = (float(number) if number else None for number in numbers)
        rows.append(Row(study, claim, dataset, int(people), effect, low, high, verdict))
    return rows
