"""Devices' own files. Their libraries read a whole file, so each is handed a piece at a time."""

import re
import tempfile
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.reading.tables.actigraph import actigraph_source
from pipeline.reading.tables.documents import rows_source
from pipeline.reading.tables.layout import NoTable
from pipeline.reading.tables.members import File, format_of, library, on_disk, opened
from pipeline.reading.tables.source import ColumnBlock, RawTable, numbered
from pipeline.reading.tables.titles import Stated

SUFFIXES = (".cwa", ".bin", ".gt3x", ".edf")
PIECE_BYTES = 2**20  # a multiple of the 512 bytes in an Axivity sector
EDF_VALUES = 2**19
SENSORS = {
    "acceleration": ("acc", "g"),
    "gyroscope": ("gyro", "deg/s"),
    "magnetometer": ("mag", "µT"),
}
RATE_KEYS = ("sample_rate_hz", "Measurement Frequency")
PAGE = b"Recorded Data"


def _axivity(file: File, piece: Path) -> Iterator[None]:
    with opened(file) as stream:
        header = stream.read(1024)
        while sectors := stream.read(PIECE_BYTES):
            piece.write_bytes(header + sectors)
            yield


def _geneactiv(file: File, piece: Path) -> Iterator[None]:
    with opened(file) as stream:
        header, mark, pages = stream.read(max(PIECE_BYTES, 2**14)).partition(PAGE)
        if b"Device Identity" not in header[:100]:
            raise NoTable(f"{file} is not a GENEActiv file, the only .bin that is read.")
        pages = mark + pages
        while pages:
            more = stream.read(PIECE_BYTES)
            cut = pages.rfind(PAGE) if more else len(pages)
            if cut > 0:
                count = b"Number of Pages:%d" % pages[:cut].count(PAGE)
                piece.write_bytes(re.sub(rb"Number of Pages: *\d+", count, header) + pages[:cut])
                yield
            elif len(pages) > PIECE_BYTES + 2**14:
                raise HarError(f"{file} is damaged: a page of it never ends. Get a fresh copy.")
            pages = pages[max(cut, 0) :] + more


CUTTERS: dict[str, Callable[[File, Path], Iterator[None]]] = {
    ".cwa": _axivity,
    ".bin": _geneactiv,
}


def _decoded(file: File, findings: Findings) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """For each piece, the device's settings and its motion series."""
    with tempfile.TemporaryDirectory() as scratch:
        piece = Path(scratch, f"piece{format_of(file)}")
        for _ in CUTTERS[piece.suffix](file, piece):
            try:
                found = library("actfast", file).read(piece, lenient=True)
            except (ValueError, OSError) as error:
                raise HarError(f"{file} is damaged ({error}). Download it again.") from None
            if found["warnings"]:
                what = "damaged parts of a device's file were skipped"
                findings.warn(what, len(found["warnings"]), (file.name,))
            settings = {k: v for part in found["metadata"].values() for k, v in part.items()}
            for series in found["timeseries"].values():
                if len(series.get("acceleration", ())):
                    yield settings, series


def _logger(file: File) -> RawTable:
    if (first := next(_decoded(file, Findings()), None)) is None:
        raise HarError(f"{file} holds no samples that can be read. Download it again.")
    settings, sensors = first[0], [key for key in SENSORS if key in first[1]]
    written = next((settings[key] for key in RATE_KEYS if key in settings), "")
    rates = [float(n.replace(",", ".")) for n in re.findall(r"\d+(?:[.,]\d+)?", written)[:1]]

    def blocks(findings: Findings) -> Iterator[ColumnBlock]:
        return numbered(
            [
                pa.array(series["datetime"], pa.timestamp("ns")),
                *(pa.array(axis) for key in sensors for axis in series[key].T.copy()),
            ]
            for _, series in _decoded(file, findings)
        )

    names = [f"{SENSORS[key][0]}_{axis} ({SENSORS[key][1]})" for key in sensors for axis in "xyz"]
    stated = Stated(tuple(filter(None, rates)), nominal=True)
    return RawTable(["time", *names], blocks, stated=stated, item="sample")


def _read_edf(file: File, path: Path) -> Any:
    try:
        return library("edfio", file).read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    except (ValueError, IndexError, ArithmeticError, UnboundLocalError) as error:
        raise HarError(f"{file} is not a readable EDF file ({error}). Export it again.") from None


def _edf_blocks(file: File, signals: list[int], findings: Findings) -> Iterator[ColumnBlock]:
    def batches(path: Path) -> Iterator[list[pa.Array]]:
        edf = _read_edf(file, path)
        record, each = edf.data_record_duration, edf.signals[signals[0]].samples_per_data_record
        count, step = edf.num_data_records, max(1, EDF_VALUES // (each * len(edf.signals)))
        for first in range(0, count, step):
            edf = _read_edf(file, path)  # anew, which lets go of the pages that were mapped
            span = first * record, min(count, first + step) * record
            yield [pa.array(edf.signals[n].get_data_slice(*span)) for n in signals]

    with on_disk(file) as path:
        yield from numbered(batches(path))


def _edf(file: File) -> list[RawTable]:
    """A table for the signals of each rate, and one for the annotations that last."""
    with on_disk(file) as path:
        edf = _read_edf(file, path)
        if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
            raise HarError(f"{file} is EDF+ with interruptions. Export each part on its own.")
        try:
            day = edf.startdate
        except ValueError:  # left out, to hide who it is
            day = datetime.fromtimestamp(0, UTC).date()
        start = datetime.combine(day, edf.starttime, UTC).timestamp()
        sources = []
        for rate in dict.fromkeys(signal.sampling_frequency for signal in edf.signals):
            at_rate = {n: s for n, s in enumerate(edf.signals) if s.sampling_frequency == rate}
            headings = [signal.label for signal in at_rate.values()]
            units = [signal.physical_dimension for signal in at_rate.values()]
            blocks, stated = partial(_edf_blocks, file, list(at_rate)), Stated((rate,), start)
            sources.append(RawTable(headings, blocks, units, stated=stated, item="sample"))
        marks = [
            {"start (s)": mark.onset, "duration (s)": mark.duration, "label": mark.text}
            for mark in edf.annotations
            if mark.duration
        ]
    return [*sources, rows_source(marks, file)] if marks else sources


def device_sources(file: File) -> list[RawTable]:
    if format_of(file) == ".gt3x":
        return [actigraph_source(file)]
    return _edf(file) if format_of(file) == ".edf" else [_logger(file)]
