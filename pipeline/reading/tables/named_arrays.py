"""Named arrays as a table: those of a .npz or .mat file, and JSON's lists of numbers."""

import io
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.common.errors import HarError, unknown
from pipeline.datasets.headings import role_of
from pipeline.reading.tables.layout import MAX_COLUMNS, NoTable
from pipeline.reading.tables.members import File, check_held, format_of, whole
from pipeline.reading.tables.source import RawTable, numbered
from pipeline.reading.tables.titles import from_titles

SUFFIXES = (".npz", ".npy", ".mat")
FEWEST_ROWS = 8


def _heading(column: Mapping[str, Any]) -> str:
    unit = column.get("units") or column.get("unit")
    return f"{column['name']} ({unit})" if unit else column["name"]


def _leaves(value: Any, name: str = "") -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _leaves(inner, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and value and all(isinstance(entry, Mapping) for entry in value):
        if all("name" in entry for entry in value):  # which describes the columns of another
            yield name, np.array([_heading(entry) for entry in value])
    else:
        try:
            yield name, np.squeeze(np.asarray(value))
        except ValueError:  # its rows differ in length
            return


def _columns(name: str, array: np.ndarray, others: Mapping[str, np.ndarray]) -> dict[str, Any]:
    if array.dtype.names:
        return {field: array[field] for field in array.dtype.names}
    if array.ndim == 1:
        return {name: array}
    width = array.shape[1]
    titles = (
        array for array in others.values() if array.shape == (width,) and array.dtype.kind in "UO"
    )
    numbered = [f"{name}_{axis}" for axis in ("xyz" if width == 3 else range(1, width + 1))]
    return {str(title).strip(): array[:, n] for n, title in enumerate(next(titles, numbered))}


def _as_arrow(values: np.ndarray) -> pa.Array:
    if values.dtype.kind in "fiuM":
        return pa.array(np.ascontiguousarray(values, values.dtype.newbyteorder("=")))
    return pa.array(values.astype(str).tolist(), pa.string())


def arrays_source(file: File, document: Any, wanted: Sequence[str] | None) -> RawTable:
    """A column for each array as long as the longest. Lone values may give the rate or a label."""
    leaves = dict(_leaves(document if isinstance(document, Mapping) else {"column": document}))
    short = {name.rpartition(".")[2]: array for name, array in leaves.items()}
    leaves = short if len(short) == len(leaves) and set(wanted or ()) <= set(short) else leaves
    for name in set(wanted or ()) - set(leaves):
        raise HarError(f"{file}: `arrays`: {unknown('array', name, leaves)}")
    tables = {n: a for n, a in leaves.items() if a.ndim in (1, 2) and (not wanted or n in wanted)}
    rows = max((max(array.shape) for array in tables.values()), default=0)
    columns: dict[str, Any] = {}
    for name, array in tables.items():
        if rows in array.shape and array.size <= rows * MAX_COLUMNS:
            columns |= _columns(name, array if len(array) == rows else array.T, leaves)
        elif wanted:
            raise HarError(f"{file}: `arrays` must be of one length, and {name} is not {rows:,}.")
    if rows < FEWEST_ROWS or not any(array.dtype.kind in "fiu" for array in columns.values()):
        raise NoTable(f"{file} holds no array with a row for each sample.")
    lone = {name: array.item() for name, array in leaves.items() if not array.ndim}
    owners = {n: v for n, v in lone.items() if role_of(n) in ("label", "subject") and v is not None}
    columns = {name: np.full(rows, value) for name, value in owners.items()} | columns
    stated = from_titles([f"{name}: {value}" for name, value in lone.items()], None)
    unused = [
        name for name, array in leaves.items() if array.size >= 100 and rows not in array.shape
    ]
    unused += [name for name, array in leaves.items() if array.ndim > 2]
    arrays = list(map(_as_arrow, columns.values()))

    def blocks(findings: Any) -> Any:
        if unused and not wanted:
            what = "arrays of another shape were left out; `arrays` chooses which are read"
            findings.warn(what, places=tuple(unused))
        return numbered([arrays])

    return RawTable(list(columns), blocks, stated=stated, item="sample")


def _stored(file: File) -> Any:
    content = io.BytesIO(whole(file))
    if format_of(file) == ".mat":
        from scipy.io import loadmat

        return {k: v for k, v in loadmat(content, simplify_cells=True).items() if k[0] != "_"}
    if format_of(file) == ".npy":
        return np.load(content)
    check_held(file, sum(entry.file_size for entry in zipfile.ZipFile(content).infolist()))
    content.seek(0)
    return dict(np.load(content))


def stored_source(file: File, wanted: Sequence[str] | None) -> RawTable:
    try:
        stored = _stored(file)
    except NotImplementedError:
        raise HarError(f"{file} is in MATLAB's v7.3 format. Save it with -v7.") from None
    except HarError:
        raise
    except Exception as error:  # both readers raise many kinds
        raise HarError(
            f"{file} cannot be read ({error}). Save it again, with arrays of numbers or text."
        ) from None
    return arrays_source(file, stored, wanted)
