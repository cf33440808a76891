"""Files of nested arrays, each opened by its library as dictionaries, lists and arrays."""

import io
import re
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline.common.errors import HarError
from pipeline.reading.tables.layout import NoTable
from pipeline.reading.tables.members import File, check_held, format_of, library, on_disk, whole


def _npy(file: File) -> Any:
    return {"column": np.load(io.BytesIO(whole(file)))}


def _npz(file: File) -> Any:
    content = io.BytesIO(whole(file))
    check_held(file, sum(entry.file_size for entry in zipfile.ZipFile(content).infolist()))
    content.seek(0)
    return dict(np.load(content))


def _hdf5(file: File) -> Any:
    """A dataset's values lie under the key "", beside its attributes."""
    import h5py

    held = 0

    def node(item: Any) -> Any:
        nonlocal held
        kind = item.attrs.get("MATLAB_class")
        facts = {} if kind else {key: item.attrs[key] for key in item.attrs if key != "CLASS"}
        if isinstance(item, h5py.Group):
            names = [n for n in item if isinstance(item.get(n, getlink=True), h5py.HardLink)]
            inner = {name: node(item[name]) for name in names if not name.startswith("#")}
            if kind and names and not any("MATLAB_class" in item[name].attrs for name in names):
                each = zip(*inner.values(), strict=True)  # an array of structs, field by field
                return [dict(zip(inner, values, strict=True)) for values in each]
            return facts | inner
        if item.external or item.is_virtual or "MATLAB_empty" in item.attrs:
            return None
        check_held(file, held := held + item.nbytes)
        if h5py.check_ref_dtype(item.dtype):
            return [node(item.file[reference]) for reference in item[()].ravel()]
        if kind == b"char":
            return "".join(map(chr, item[()].ravel()))
        values = item[()].T if kind else item[()]  # MATLAB stores its axes in reverse
        return facts | {"": values} if facts else values

    with h5py.File(io.BytesIO(whole(file))) as root:
        return node(root)


def _mat(file: File) -> Any:
    from scipy.io import matlab

    content = io.BytesIO(whole(file))
    if matlab.matfile_version(content)[0] == 2:  # saved with -v7.3
        return _hdf5(file)
    return {k: v for k, v in matlab.loadmat(content, simplify_cells=True).items() if k[0] != "_"}


def _avro(file: File) -> Any:
    import fastavro

    records = list(fastavro.reader(io.BytesIO(whole(file))))
    return records if records[1:] else next(iter(records), {})


def _archive(file: File) -> Any:
    """The windows of the UEA and UCR archives."""
    head, is_arff = whole(file)[: 2**16].lower(), format_of(file) == ".arff"
    if not re.search(rb"^@(relation|data)\b", head, re.M):
        raise NoTable(f"{file} is not a file of the UEA archive.")
    if is_arff and not re.search(rb"^@attribute\s+(\S+\s+relational|att[01]\s)", head, re.M):
        from scipy.io.arff import loadarff

        return loadarff(io.StringIO(whole(file).decode()))[0]  # Weka's plain table
    aeon = library("aeon.datasets", file)
    with on_disk(file) as path:
        windows, labels = (aeon.load_from_arff_file if is_arff else aeon.load_from_ts_file)(
            str(path)
        )
    return {"X": [window.T for window in windows], "y": labels}


OPENERS: dict[str, Callable[[File], Any]] = {
    ".npy": _npy,
    ".npz": _npz,
    ".mat": _mat,
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), _hdf5),
    ".avro": _avro,
    **dict.fromkeys((".ts", ".arff"), _archive),
}


def tree_of(file: File) -> Any:
    try:
        return OPENERS[format_of(file)](file)
    except HarError:
        raise
    except Exception as error:  # the libraries raise many kinds
        raise HarError(
            f"{file} cannot be read ({error}). Save it again, with arrays of numbers or text."
        ) from None
