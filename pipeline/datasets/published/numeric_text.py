"""Reading a publisher's file of numbers in fixed columns, fast."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pipeline.datasets.tables.encoding import text_blocks
from pipeline.errors import HarError


def read_numbers(path: Path, width: int, columns: Sequence[int]) -> np.ndarray:
    """The chosen `columns`, counted from 0, of a file with `width` numbers on each line."""
    with path.open("rb") as stream:
        delimiter = "\t" if b"\t" in stream.read(4096) else " "
    names = [str(column) for column in range(width)]
    wanted = [names[column] for column in columns]
    try:
        table = pyarrow.csv.read_csv(
            path,
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**20),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.float32()),
                include_columns=wanted,
                null_values=[],
            ),
        )
    except pa.ArrowInvalid:  # uneven spacing, or a fault, which only the slow way can place
        return _read_slowly(path, width)[:, columns]
    numbers, row = np.empty((len(table), len(wanted)), np.float32), 0
    for batch in table.to_batches():
        numbers[row : row + len(batch)] = batch.to_tensor().to_numpy()
        row += len(batch)
    return numbers


def _read_slowly(path: Path, width: int) -> np.ndarray:
    rows = []
    for first, text in text_blocks(path, "latin-1"):
        for number, line in enumerate(text.split("\n"), first):
            if cells := line.split():
                try:
                    rows.append(np.array(cells, np.float32).reshape(width))
                except ValueError:
                    raise HarError(
                        f"{path}, line {number}: expected {width} numbers, but found "
                        f"'{line[:50]}' ({len(cells)} values). Get a fresh copy."
                    ) from None
    return np.array(rows, np.float32).reshape(-1, width)


def to_labels(path: Path, codes: np.ndarray, known: Sequence[int]) -> np.ndarray:
    """Each code's place in `known`."""
    matches = codes.reshape(-1, 1) == np.array(known)
    if not (found := matches.any(1)).all():
        row = int(found.argmin())
        raise HarError(
            f"{path}, row {row + 1}: the label {codes.ravel()[row]:g} is not one of "
            f"{', '.join(map(str, known))}. Get a fresh copy."
        )
    return matches.argmax(1).astype(np.int16)


def runs_of(values: np.ndarray) -> Iterator[slice]:
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1), len(values)]
    return (slice(start, stop) for start, stop in pairwise(edges) if stop > start)
