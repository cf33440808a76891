"""ActiGraph's .gt3x: a zip with `info.txt`, and `log.bin` with a record for each second."""

import re
import struct
from collections.abc import Iterator
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa

from pipeline.datasets import archives
from pipeline.datasets.base import Findings
from pipeline.datasets.tables.members import File, zipped
from pipeline.datasets.tables.source import RawTable, numbered
from pipeline.datasets.tables.titles import Stated
from pipeline.errors import HarError

SEPARATOR, PACKED, PLAIN = b"\x1e", 0, 26  # the types of record with 12-bit and 16-bit samples
SCALES = {"NEO": 341.0, "CLE": 341.0, "MOS": 256.0}  # counts in a g, if the file does not say
SECONDS_AT_ONCE, LONGEST_SLEEP = 600, 60 * 86_400
FILLED = (
    "seconds in which the ActiGraph slept or was plugged in, filled with its last sample; "
    "`har predict` counts an hour or more of that as not worn"
)


def _records(stream: IO[bytes], file: File, findings: Findings) -> Iterator[tuple[int, int, bytes]]:
    """Each record's type, second and payload."""
    while mark := stream.read(1):
        if mark == SEPARATOR and len(head := stream.read(7)) == 7:
            kind, second, size = struct.unpack("<BIH", head)
            rest = stream.read(size + 1)  # ends with a checksum
            if np.bitwise_xor.reduce(np.frombuffer(mark + head + rest, np.uint8)) == 0xFF:
                yield kind, second, rest[:-1]
            else:
                findings.warn("damaged parts of a device's file were skipped", 1, (file.name,))


def _counts(kind: int, payload: bytes) -> np.ndarray:
    if kind == PLAIN:
        return np.frombuffer(payload, "<i2", len(payload) // 6 * 3).reshape(-1, 3)
    bits = np.unpackbits(np.frombuffer(payload, np.uint8))
    values = bits[: len(bits) // 36 * 36].reshape(-1, 3, 12) @ (1 << np.arange(11, -1, -1))
    return np.where(values > 2047, values - 4096, values)[:, [1, 0, 2]]  # stored as y, x, z


def _seconds(file: File, rate: int, findings: Findings) -> Iterator[tuple[int, np.ndarray]]:
    """Each second's counts. A device that lies still stops recording, to save its battery."""
    last, held = None, np.empty(0)
    with zipped(file) as archive, archive.open("log.bin") as stream:
        for kind, second, payload in _records(stream, file, findings):
            if kind not in (PACKED, PLAIN):
                continue
            if last is not None and 1 < second - last < LONGEST_SLEEP:
                findings.add(FILLED, second - last - 1, (file.name,))
                yield from ((asleep, held) for asleep in range(last + 1, second))
                last = second - 1
            if len(counts := _counts(kind, payload)):
                yield second, counts
                last, held = second, counts[-1:].repeat(rate, 0)


def actigraph_source(file: File) -> RawTable:
    with zipped(file) as archive:
        archives.check_size(file, sum(entry.file_size for entry in archive.infolist()))
        if not {"log.bin", "info.txt"} <= set(archive.namelist()):
            raise HarError(f"{file} is in an older .gt3x format. Export it as raw CSV.")
        with archive.open("info.txt") as stream:
            info = dict(re.findall(r"(\w[\w ]*): *(\S*)", stream.read(2**20).decode("latin-1")))
    try:
        rate, written = int(info["Sample Rate"]), info.get("Acceleration Scale", "0")
        scale = float(written.replace(",", ".")) or SCALES[info["Serial Number"][:3]]
    except (KeyError, ValueError):
        rate = 0
    if not 0 < rate <= 1000:
        raise HarError(f"{file} does not give its rate and scale. Export it as raw CSV.")

    def batch(seconds: list[tuple[int, np.ndarray]]) -> list[pa.Array]:
        times = [at * 10**9 + np.arange(len(own)) * 10**9 // rate for at, own in seconds]
        signal = np.concatenate([own for _, own in seconds]).astype(np.float32) / np.float32(scale)
        return [
            pa.array(np.concatenate(times), pa.timestamp("ns")),
            *map(pa.array, signal.T.copy()),
        ]

    def batches(findings: Findings) -> Iterator[list[pa.Array]]:
        seconds = _seconds(file, rate, findings)
        while some := list(islice(seconds, SECONDS_AT_ONCE)):
            yield batch(some)

    names, stated = [f"acc_{axis} (g)" for axis in "xyz"], Stated((float(rate),), nominal=True)
    return RawTable(
        ["time", *names], lambda findings: numbered(batches(findings)), stated=stated, item="sample"
    )
