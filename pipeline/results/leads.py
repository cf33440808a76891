"""One method's lead over another on a dataset, from the cells of each."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.experiments.results import CellResult, StudyResult, grouped
from pipeline.metrics.alignment import alignment
from pipeline.metrics.classification import classification_metrics, per_class
from pipeline.metrics.tally import Tally
from pipeline.results.effects import Effect, paired_effect


class Side(NamedTuple):
    """A method's cells under one protocol, and the decoder that labels them."""

    cells: Sequence[CellResult]
    decoder: str


def person_score(tally: Tally, metric: str, null: int | None) -> float | None:
    """Means over classes take those that the person performed, so both sides have the same."""
    if metric == "alignment":
        return alignment(tally.bouts)
    if metric not in ("macro_f", "balanced_accuracy"):
        return tally.metrics(null).get(metric)
    scores = per_class(tally.confusion)
    values = (scores.f if metric == "macro_f" else scores.recall)[scores.support > 0]
    return float(values.mean()) if len(values) else None


def _person(cell: CellResult, unit: str) -> str:
    """A unit is a person, or one of a person's repetitions as `person/repetition`."""
    mixed = cell.protocol in ("fixed_split", "random_windows")
    return cell.subject or (unit.partition("/")[0] if mixed else unit)


def person_tallies(side: Side) -> dict[str, Tally]:
    """Each person's counts, over all folds and seeds."""
    parts = defaultdict(list)
    for cell in side.cells:
        for unit, counts in cell.counts[side.decoder].items():
            parts[_person(cell, unit)].append(counts.tally())
    return {person: Tally.total(tallies) for person, tallies in parts.items()}


Score = Callable[[list[tuple[CellResult, str]]], float | None]


def _by_person(side: Side, score: Score) -> dict[str, list[float | None]]:
    """Each person's score under each seed."""
    scores = defaultdict(list)
    for _, cells in sorted(grouped(side.cells, "seed").items()):
        tested = defaultdict(list)
        for cell in cells:
            for unit in cell.counts[side.decoder]:
                tested[_person(cell, unit)].append((cell, unit))
        for person, places in tested.items():
            scores[person].append(score(places))
    return scores


def _folds(side: Side) -> dict[str, tuple[str, ...]]:
    """The folds whose models labelled each person."""
    folds = defaultdict(set)
    for cell in side.cells:
        for unit in cell.counts[side.decoder]:
            folds[_person(cell, unit)].add(f"{cell.subject}/{cell.fold}")
    return {person: tuple(sorted(names)) for person, names in folds.items()}


def is_one_fit(side: Side) -> bool:
    """One model shows how people differ, and nothing of the luck of training."""
    return len(side.cells) == 1


def _paired(
    sides: tuple[Side, Side], scores: tuple[Score, Score], people_only: bool = False
) -> Effect | None:
    ours, theirs = (_by_person(*pair) for pair in zip(sides, scores, strict=True))
    people = [p for p in ours if p in theirs and None not in ours[p] + theirs[p]]
    if not people:
        return None
    tables = [np.array([own[person] for person in people], float) for own in (ours, theirs)]
    seeds = max(table.shape[1] for table in tables)
    first, second = (t if t.shape[1] == seeds else t.mean(1, keepdims=True) for t in tables)
    folds = _folds(sides[0])
    return paired_effect(first - second, people if people_only else [folds[p] for p in people])


def _scorer(result: StudyResult, side: Side, metric: str) -> Score:
    return lambda places: person_score(
        Tally.total(cell.counts[side.decoder][unit].tally() for cell, unit in places),
        metric,
        result.description.null_index,
    )


def lead(result: StudyResult, ours: Side, theirs: Side, metric: str = "macro_f") -> Effect | None:
    """As a fraction, on the people that both were tested on. `result` describes the dataset."""
    return _paired((ours, theirs), (_scorer(result, ours, metric), _scorer(result, theirs, metric)))


def lead_over_people(result: StudyResult, ours: Side, theirs: Side, metric: str) -> Effect | None:
    """As `lead`, but one fit gets an interval too, which covers only the choice of people."""
    scores = _scorer(result, ours, metric), _scorer(result, theirs, metric)
    return _paired((ours, theirs), scores, is_one_fit(ours))


def pooled_score(
    result: StudyResult, side: Side, metrics: Sequence[str] = ("macro_f",)
) -> Effect | None:
    """The mean of `metrics` over pooled predictions. Its interval is the jackknife's, by person."""
    null, values, columns = result.description.null_index, [], []

    def score(confusion: np.ndarray) -> float:
        found = classification_metrics(confusion, null)
        return float(np.mean([found.get(metric, np.nan) for metric in metrics]))

    for cells in grouped(side.cells, "seed").values():
        tallies = person_tallies(Side(cells, side.decoder)).items()
        each = {person: tally.confusion for person, tally in tallies if tally.confusion.any()}
        if len(each) < 2:
            return None
        total, count = np.sum(list(each.values()), 0), len(each)
        values.append(whole := score(total))
        columns.append({p: count * whole - (count - 1) * score(total - c) for p, c in each.items()})
    people, folds = [p for p in columns[0] if all(p in c for c in columns)], _folds(side)
    table = np.array([[column[person] for column in columns] for person in people])
    if not people or np.isnan(table).any():
        return None
    effect = paired_effect(table, people if is_one_fit(side) else [folds[p] for p in people])
    return replace(effect, value=float(np.mean(values)))


def level(result: StudyResult, side: Side, metric: str) -> Effect | None:
    """The mean of each person's score, which is its lead over nothing."""
    return _paired((side, side), (_scorer(result, side, metric), lambda places: 0))


def speed_lead(ours: Side, theirs: Side) -> Effect | None:
    """The logarithm of how many times faster ours labels a person's data."""

    def score(places: list[tuple[CellResult, str]]) -> float | None:
        seconds = sum(cell.facts.unit_seconds.get(unit, 0) for cell, unit in places)
        return -math.log(seconds) if seconds else None

    return _paired((ours, theirs), (score, score))


def pooled_difference(result: StudyResult, ours: Side, theirs: Side, metric: str) -> float | None:
    """As a paper would give it: of all predictions pooled, with no interval."""
    first, second = (result.metrics(*side).get(metric) for side in (ours, theirs))
    return None if first is None or second is None else first - second
