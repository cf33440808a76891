"""Results as the rows of scores.csv."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pipeline.common.files import write_text
from pipeline.common.spreadsheet import as_csv
from pipeline.experiments.results import StudyResult, grouped, leak_last


class Score(NamedTuple):
    study: str
    dataset: str
    subject: str
    protocol: str
    method: str
    decoder: str
    fold: str
    seed: int
    level: str
    metric: str
    value: float


def scores(result: StudyResult) -> Iterator[Score]:
    """A row for each metric of each fold, and of the folds' predictions pooled as `all`."""
    groups = grouped(result.cells, "subject", "protocol", "method", "seed")
    for (subject, protocol, method, seed), cells in groups.items():
        for decoder in cells[0].counts:
            names = (result.study, result.dataset, subject, protocol, method, decoder)
            level = result.decoders[decoder].level
            for fold, members in [*((cell.fold, [cell]) for cell in cells), ("all", cells)]:
                for metric, value in result.metrics(members, decoder).items():
                    yield Score(*names, fold, seed, level, metric, value)


def write_scores(path: Path, rows: Iterable[Score]) -> None:
    write_text(path, as_csv([Score._fields, *rows]))


def headline(result: StudyResult) -> dict[str, dict[str, dict[str, float]]]:
    """Pooled macro F and accuracy by protocol and method, under each one's first decoder."""
    table: dict[str, dict[str, dict[str, float]]] = {}
    for (protocol, method), cells in grouped(leak_last(result.cells), "protocol", "method").items():
        metrics = result.metrics(cells, next(iter(cells[0].counts)))
        chosen = {k: v for k, v in metrics.items() if k in ("macro_f", "accuracy")}
        table.setdefault(protocol, {})[method] = chosen
    return table
