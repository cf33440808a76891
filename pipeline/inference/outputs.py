"""A prediction as files."""

from datetime import tzinfo
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pipeline.common.files import atomic_file, write_text
from pipeline.common.spreadsheet import as_csv, inert
from pipeline.datasets.base import UNLABELLED
from pipeline.inference.days import is_dated
from pipeline.inference.prediction import Prediction, Segment
from pipeline.inference.wear import BRIDGED_SECONDS, HOUR

ROWS_AT_ONCE = 2**16
COLUMNS = pa.schema(
    {
        "line": pa.int64(),
        "time": pa.float64(),
        "label": pa.string(),
        "confidence": pa.float64(),
        "time_as_written": pa.large_string(),
    }
)


def _rewrites_times(prediction: Prediction) -> bool:
    """Whether `time` differs from what the file has, judged at its two ends."""
    ends = [0, -1] if len(prediction.lines) else []
    written = prediction.times.at_lines(prediction.lines[ends]).to_pylist()
    try:
        pairs = zip(written, prediction.seconds[ends], strict=True)
        return any(text and abs(float(text) - seconds) > 1e-6 for text, seconds in pairs)
    except ValueError:
        return True


def write_labels(path: Path, prediction: Prediction) -> None:
    names = pa.array(map(inert, prediction.classes), pa.string())
    kept = COLUMNS.names if _rewrites_times(prediction) else COLUMNS.names[:-1]
    with atomic_file(path) as scratch, scratch.open("wb") as file:
        file.write(as_csv([kept]).encode())
        for first in range(0, len(prediction.codes), ROWS_AT_ONCE):
            rows = slice(first, first + ROWS_AT_ONCE)
            unlabelled = prediction.codes[rows] == UNLABELLED
            columns = [
                prediction.lines[rows],
                prediction.seconds[rows].round(6),
                names.take(pa.array(prediction.codes[rows], mask=unlabelled)),
                pa.array(prediction.confidence[rows].astype(np.float64).round(4), mask=unlabelled),
                prediction.times.at_lines(prediction.lines[rows]),
            ]
            options = pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(pa.table(columns, schema=COLUMNS).select(kept), file, options)


def _hours_repeated(prediction: Prediction) -> list[int]:
    """For each segment, how often a local clock has been put back by an hour before it."""
    falls = (
        prediction.times.is_local
        and is_dated(prediction)
        and abs(before.end - after.start - HOUR) <= BRIDGED_SECONDS
        for before, after in pairwise(prediction.segments)
    )
    return list(accumulate(falls, initial=0))[: len(prediction.segments)]


def write_segments(path: Path, prediction: Prediction, zone: tzinfo | None = None) -> None:
    """`start` and `end` run on through autumn's repeated hour, so no two segments share them."""
    repeats = _hours_repeated(prediction)
    is_put_back = any(repeats)

    def local(seconds: float, repeat: int) -> str:
        if not is_dated(prediction):
            return ""
        moment = prediction.times.local(round(seconds, 3), zone)
        if is_put_back:
            moment = moment.replace(tzinfo=zone, fold=min(repeat, 1))
        return moment.isoformat(timespec="milliseconds")

    rows = (
        (
            *segment._replace(start=segment.start + repeat * HOUR, end=segment.end + repeat * HOUR),
            local(segment.start, repeat),
            local(segment.end, repeat),
        )
        for segment, repeat in zip(prediction.segments, repeats, strict=True)
    )
    write_text(path, as_csv([(*Segment._fields, "start_local", "end_local"), *rows]))
