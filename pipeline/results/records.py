"""Our figures on the field's benchmarks, beside the published ones."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.common.files import write_text
from pipeline.common.spreadsheet import as_csv
from pipeline.experiments.results import StudyResult
from pipeline.results.leads import Side, level
from pipeline.results.papers import paper_of

RECORDS = "records.csv"


class RecordRow(NamedTuple):
    """In percent."""

    benchmark: str
    dataset: str
    setting: str
    ours: float
    low: float | None
    high: float | None
    published: float | None


def _rows(result: StudyResult) -> Iterator[RecordRow]:
    """As each benchmark does, the mean over folds and seeds. The interval is over people too."""
    for record in paper_of(result.study).records:
        cells = [c for c in result.select(method=record.method) if record.fold in ("", c.fold)]
        if record.data != result.dataset or not cells:
            continue
        side = Side(cells, next(iter(cells[0].counts)))
        ours = 100 * float(
            np.mean([result.metrics([c], side.decoder)[record.metric] for c in cells])
        )
        low = high = None
        if (score := level(result, side, record.metric)) and score.parts:
            margin = 100 * score.margin()
            low, high = round(max(0, ours - margin), 1), round(min(100, ours + margin), 1)
        place = result.study, record.dataset, record.setting
        yield RecordRow(*place, round(ours, 1), low, high, record.published)


def record_rows(studies: Sequence[StudyResult]) -> list[RecordRow]:
    return [row for result in studies for row in _rows(result)]


def write_records(folder: Path, studies: Sequence[StudyResult]) -> None:
    if rows := record_rows(studies):
        write_text(folder / RECORDS, as_csv([RecordRow._fields, *rows]))
    else:
        (folder / RECORDS).unlink(missing_ok=True)
