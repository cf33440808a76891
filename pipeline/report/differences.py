"""Paired differences between two sets of stored results."""

from collections.abc import Iterator
from dataclasses import dataclass

from pipeline.common.errors import HarError
from pipeline.experiments.results import StudyResult, grouped, leak_last
from pipeline.report.document import Cell, Table, percent
from pipeline.report.intervals import INTERVAL, paired_cells, what_it_covers
from pipeline.report.names import metric_name, split_name
from pipeline.results.leads import Side, person_tallies
from pipeline.results.likeness import one_smoothed

Scored = tuple[StudyResult, Side]


@dataclass(frozen=True)
class Contestant:
    name: str
    studies: list[StudyResult]
    method: str = ""  # left empty, each that the other side has too


def _pairs(a: Contestant, b: Contestant) -> Iterator[tuple[Scored, Scored]]:
    """Only within a study and a split: any other pair was tested on different samples."""
    others = {(result.study, result.dataset): result for result in b.studies}
    for first in (result for result in a.studies if (result.study, result.dataset) in others):
        second = others[first.study, first.dataset]
        for (protocol, method), ours in grouped(
            leak_last(first.cells), "protocol", "method"
        ).items():
            theirs = second.select(protocol=protocol, method=b.method or method)
            if theirs and method == (a.method or b.method or method):
                shared = [decoder for decoder in ours[0].counts if decoder in theirs[0].counts]
                yield (
                    (first, Side(ours, next(iter(shared or ours[0].counts)))),
                    (second, Side(theirs, next(iter(shared or theirs[0].counts)))),
                )


def _unlike(first: Scored, second: Scored) -> str:
    """What differs besides the methods, which the difference then includes."""

    def facts(result: StudyResult, side: Side) -> dict[str, object]:
        return {
            "data": result.fingerprint,
            "classes": result.description.classes,
            "budget": result.budget,
            "decoder": side.decoder,
            "people": set(person_tallies(side)),
            "folds": {(cell.fold, *cell.counts[side.decoder]) for cell in side.cells},
            "device": {cell.facts.device for cell in side.cells},
            "precision": {cell.facts.precision for cell in side.cells},
        }

    ours, theirs = facts(*first), facts(*second)
    differing = [name for name in ours if ours[name] != theirs[name]]
    return ", ".join(filter(None, [*differing, one_smoothed(*first, second[1])]))


def difference_table(a: Contestant, b: Contestant, metric: str) -> Table:
    pairs = list(_pairs(a, b))
    if not pairs:
        raise HarError(
            f"{a.name} and {b.name} share no study, dataset and split, so they were tested on "
            "different samples. To compare two methods, list both in one study."
        )
    rows: list[list[Cell]] = []
    for first, second in pairs:
        (result, ours), (_, theirs) = first, second
        methods = dict.fromkeys(side.cells[0].method for side in (ours, theirs))
        rows.append(
            [
                f"{result.study} on {result.dataset}, {split_name(ours.cells[0].protocol)}",
                " − ".join(methods),
                *(percent(own.metrics(*side).get(metric)) for own, side in (first, second)),
                *paired_cells(result, (ours, theirs), ("A is ahead", "B is ahead"), metric),
                _unlike(first, second),
            ]
        )
    columns = ["study", "method", "A", "B", "A − B", INTERVAL, "verdict", "also differs"]
    note = "A − B is the mean of each person's own difference, in points. "
    note += what_it_covers(side for pair in pairs for _, side in pair)
    title = f"A is {a.name}, and B is {b.name}: {metric_name(metric)} in percent"
    return Table("differences", title, columns, rows, note, 2).without_empty(["also differs"])
