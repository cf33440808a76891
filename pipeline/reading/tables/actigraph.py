"""ActiGraph's .gt3x: a zip with `info.txt`, and `log.bin` with a record for each second."""

import re
import struct
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from pipeline.common.errors import HarError
from pipeline.datasets import archives
from pipeline.datasets.base import Findings
from pipeline.reading.tables.members import File, zipped
from pipeline.reading.tables.source import RawTable, numbered
from pipeline.reading.tables.titles import Stated

SEPARATOR = b"\x1e"
# The types of record. Samples are 12 bits as y, x, z; 16 bits as x, y, z; and 12 bits as x, y, z.
ACTIVITY, ACTIVITY2, ACTIVITY3, EVENT, PARAMETERS = 0, 26, 27, 3, 21
SLEEP, WAKE = b"\x08", b"\x09"  # events
ACCEL_SCALE = (0, 55)  # a parameter's address space and number
# Counts in a g, by the start of the serial number, if the file does not say.
SCALES = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0}
SECONDS_AT_ONCE, LONGEST_SLEEP = 600, 60 * 86_400
TICKS_A_SECOND, SECONDS_BEFORE_1970 = 10**7, 62_135_596_800  # `info.txt` counts from the year 1
FILLED = (
    "seconds in which the ActiGraph slept, filled with its last sample; "
    "`har predict` counts an hour or more of that as not worn"
)
Record = tuple[int, int, bytes]  # its type, second and payload


class Info(NamedTuple):
    rate: int
    scale: float  # counts in a g, or 0 if only the log says
    end: int  # the second at which recording stopped


def _records(stream: IO[bytes], file: File, findings: Findings) -> Iterator[Record]:
    while mark := stream.read(1):
        if mark == SEPARATOR and len(head := stream.read(7)) == 7:
            kind, second, size = struct.unpack("<BIH", head)
            rest = stream.read(size + 1)  # ends with a checksum
            if np.bitwise_xor.reduce(np.frombuffer(mark + head + rest, np.uint8)) == 0xFF:
                yield kind, second, rest[:-1]
            else:
                findings.warn("damaged parts of a device's file were skipped", 1, (file.name,))


def _counts(kind: int, payload: bytes) -> np.ndarray:
    if kind == ACTIVITY2:
        return np.frombuffer(payload, "<i2", len(payload) // 6 * 3).reshape(-1, 3)
    bits = np.unpackbits(np.frombuffer(payload, np.uint8))
    values = bits[: len(bits) // 36 * 36].reshape(-1, 3, 12) @ (1 << np.arange(11, -1, -1))
    values = np.where(values > 2047, values - 4096, values)
    return values[:, [1, 0, 2]] if kind == ACTIVITY else values


def _stated_scale(payload: bytes) -> float:
    """Counts in a g, or 0. A parameter's value is a 24-bit fraction and a power of two."""
    for *key, fraction, power in struct.iter_unpack("<HH3sb", payload[: len(payload) // 8 * 8]):
        if tuple(key) == ACCEL_SCALE:
            return max(0.0, int.from_bytes(fraction, "little", signed=True) * 2.0 ** (power - 23))
    return 0.0


def _seconds(file: File, info: Info, findings: Findings) -> Iterator[tuple[int, np.ndarray]]:
    """Each second's samples in g.

    A device that lies still sleeps, to save its battery, and logs an event at either end of that.
    Its last sample fills the sleep. Any other pause, such as time on USB, stays a gap.
    """
    scale, held, second = info.scale, np.empty((0, 3), np.float32), 0
    due = 0  # the second after the last that has samples
    asleep_since: int | None = None

    def sleep_until(end: int) -> Iterator[tuple[int, np.ndarray]]:
        if asleep_since is not None and len(held) and 0 < end - asleep_since < LONGEST_SLEEP:
            findings.add(FILLED, end - asleep_since, (file.name,))
            samples = held.repeat(info.rate, 0)
            yield from ((asleep, samples) for asleep in range(asleep_since, end))

    with zipped(file) as archive, archive.open("log.bin") as stream:
        for kind, second, payload in _records(stream, file, findings):
            has_samples = kind in (ACTIVITY, ACTIVITY2, ACTIVITY3)
            is_plugged_in = has_samples and len(payload) == 1
            if kind == PARAMETERS:
                scale = _stated_scale(payload) or scale
            elif (kind, payload) == (EVENT, SLEEP) and asleep_since is None:
                # The second in which it falls asleep is often not written.
                asleep_since = due if abs(second - due) <= 1 else second
            elif (kind, payload) == (EVENT, WAKE) or is_plugged_in:
                yield from sleep_until(second)
                asleep_since = None
            elif has_samples and len(counts := _counts(kind, payload)):
                if not scale:
                    raise HarError(f"{file} does not give its scale. Export it as raw CSV.")
                yield second, (samples := (counts / scale).astype(np.float32))
                held, due, asleep_since = samples[-1:], second + 1, None
    yield from sleep_until(max(second, info.end))


def _info(file: File) -> Info:
    with zipped(file) as archive:
        archives.check_size(file, sum(entry.file_size for entry in archive.infolist()))
        if not {"log.bin", "info.txt"} <= set(archive.namelist()):
            raise HarError(f"{file} is in an older .gt3x format. Export it as raw CSV.")
        texts = {}
        for name in {"info.txt", "calibration.json"} & set(archive.namelist()):
            with archive.open(name) as stream:
                texts[name] = stream.read(2**20).decode("latin-1")
    if re.search(r'"isCalibrated"\s*:\s*false', texts.get("calibration.json", "")):
        raise HarError(f"{file} holds samples that are not calibrated. Export it as raw CSV.")
    info = dict(re.findall(r"(\w[\w ]*): *(\S*)", texts["info.txt"]))
    try:
        rate = int(info["Sample Rate"])
        scale = float(info.get("Acceleration Scale", "").replace(",", ".") or 0)
        end = int(info.get("Last Sample Time") or 0) // TICKS_A_SECOND - SECONDS_BEFORE_1970
    except (KeyError, ValueError):
        rate = 0
    if not 0 < rate <= 1000:
        raise HarError(f"{file} does not give its rate and scale. Export it as raw CSV.")
    return Info(rate, scale or SCALES.get(info.get("Serial Number", "")[:3], 0.0), end)


def actigraph_source(file: File) -> RawTable:
    info = _info(file)

    def batch(seconds: list[tuple[int, np.ndarray]]) -> list[pa.Array]:
        times = [
            at * 10**9 + np.arange(len(samples)) * 10**9 // info.rate for at, samples in seconds
        ]
        signal = np.concatenate([samples for _, samples in seconds])
        return [
            pa.array(np.concatenate(times), pa.timestamp("ns")),
            *map(pa.array, signal.T.copy()),
        ]

    def batches(findings: Findings) -> Iterator[list[pa.Array]]:
        seconds = _seconds(file, info, findings)
        while some := list(islice(seconds, SECONDS_AT_ONCE)):
            yield batch(some)

    names = [f"acc_{axis} (g)" for axis in "xyz"]
    stated = Stated((float(info.rate),), nominal=True)
    return RawTable(
        ["time", *names], lambda findings: numbered(batches(findings)), stated=stated, item="sample"
    )
