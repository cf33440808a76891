"""Reading publishers' files: numbers in fixed columns, MATLAB's variables, and what to drop."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pipeline.common.errors import HarError, unknown
from pipeline.common.files import file_sha256
from pipeline.common.text import MAX_LINE_CHARACTERS, text_blocks
from pipeline.datasets.base import Findings, Recording

BLOCK_BYTES = 2**20


def _blocks(path: Path, header: bool) -> list[tuple[int, int]]:
    """Byte ranges of whole lines."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        edges = [len(stream.readline(MAX_LINE_CHARACTERS)) if header else 0]
        while edges[-1] < size:
            stream.seek(edges[-1] + BLOCK_BYTES)
            edges.append(min(size, stream.tell() + len(stream.readline(MAX_LINE_CHARACTERS))))
    return list(pairwise(edges))


def read_numbers(
    path: Path, width: int, columns: Sequence[int], comma: bool = False, header: bool = False
) -> np.ndarray:
    """The chosen `columns`, counted from 0, of a file with `width` numbers on each line."""
    names = [str(column) for column in range(width)]
    wanted = [names[column] for column in columns]
    with pa.OSFile(str(path)) as file, ThreadPoolExecutor(min(8, os.cpu_count() or 1)) as pool:
        options = (
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=4 * BLOCK_BYTES, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter="," if comma else "\t" if b"\t" in file.read(4096) else " ",
                quote_char=False,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.float32()),
                include_columns=wanted,
                null_values=[],
            ),
        )

        def parse(block: tuple[int, int]) -> np.ndarray:
            """Small blocks stay in cache, and reuse their memory."""
            table = pyarrow.csv.read_csv(file.get_stream(block[0], block[1] - block[0]), *options)
            return table.combine_chunks().to_batches()[0].to_tensor().to_numpy()

        # Room for the most rows that the file could hold; pages that stay untouched cost nothing.
        numbers, row = np.empty((file.size() // (2 * width - 1) + 1, len(wanted)), np.float32), 0
        try:
            for rows in pool.map(parse, _blocks(path, header)):
                numbers[row : row + len(rows)] = rows
                row += len(rows)
        except (pa.ArrowInvalid, IndexError):  # uneven spacing, or a fault that needs placing
            return _read_slowly(path, width, comma, header)[:, columns]
    return numbers[:row]


def latin_blocks(path: Path) -> Iterator[tuple[int, str]]:
    """Blocks of lines, each with its first line's number. Latin-1 decodes any byte."""
    with path.open("rb") as stream:
        yield from text_blocks(stream, "latin-1", path)


def _read_slowly(path: Path, width: int, comma: bool, header: bool) -> np.ndarray:
    rows = []
    for first, text in latin_blocks(path):
        for number, line in enumerate(text.split("\n"), first):
            cells = (line.replace(",", " ") if comma else line).split()
            if cells and number > header:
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


def labelled_runs(whole: Recording, findings: Findings, what: str) -> Iterator[Recording]:
    """Each run of labelled rows, named by its first. `what` describes the rows that are cut."""
    for rows in runs_of(whole.labels >= 0):
        place = f"{whole.name}:{rows.start + 1}"
        if whole.labels[rows.start] < 0:
            findings.add(what, rows.stop - rows.start, (place,))
        else:
            yield replace(whole, name=place, signal=whole.signal[rows], labels=whole.labels[rows])


def of_distinct_files(
    paths: Iterable[Path], read: Callable[[Path], Recording], findings: Findings
) -> Iterator[Recording]:
    seen = set()
    for path in paths:
        recording = read(path)
        findings.census.add(recording.signal, recording.labels, recording.classes)
        if (content := file_sha256(path)) in seen:
            what = "samples in files that repeat another, dropped"
            findings.add(what, len(recording.signal), (recording.name,))
        else:
            seen.add(content)
            yield recording


def read_variables(path: Path, *names: str) -> list[np.ndarray]:
    from scipy.io import loadmat

    try:
        variables = loadmat(path)
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise HarError(
            f"{path} is not a readable MATLAB file ({error}). Get a fresh copy."
        ) from None
    for name in names:
        if name not in variables:
            present = [key for key in variables if not key.startswith("__")]
            raise HarError(f"{path}: {unknown('variable', name, present)} Get a fresh copy.")
    return [variables[name] for name in names]
