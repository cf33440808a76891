"""ActiGraph's .gt3x: generated logs, and two real files."""

import os
import struct
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
import pytest

from pipeline.common.errors import HarError
from pipeline.datasets.ingest import survey
from pipeline.reading.dataset import OwnData
from tests.support.exports import EPOCH, read, save, zipped

DEVICES = Path(os.environ["HAR_TEST_DATA_DIR"]).parent / "exports" / "devices"
RATE, COUNTS = 30, (64, -128, 192)
INFO = f"Serial Number: TAS1\nSample Rate: {RATE}\n"
SCALED = INFO + "Acceleration Scale: 256.0\n"


def record(kind, second, payload):
    content = struct.pack("<BBIH", 0x1E, kind, EPOCH + second, len(payload)) + payload
    return content + bytes([reduce(xor, content) ^ 0xFF])


def samples(start, stop, kind=26):
    x, y, z = COUNTS
    if kind == 26:
        payload = struct.pack("<3h", x, y, z) * RATE
    else:
        order = (y, x, z) if kind == 0 else (x, y, z)
        payload = bytes.fromhex("".join(f"{value & 0xFFF:03x}" for value in order) * RATE)
    return b"".join(record(kind, second, payload) for second in range(start, stop))


def sleep(second):
    return record(3, second, b"\x08")


def wake(second):
    return record(3, second, b"\x09")


def usb(second):
    return record(26, second, b"\x5a")


def recordings(folder, log, info=SCALED, **others):
    content = zipped({"info.txt": info, "log.bin": b"".join(log), **others})
    return read(save(folder, {"wrist.gt3x": content}))[1]


@pytest.mark.parametrize(
    ("then", "seconds"),
    [
        ([sleep(10), wake(50), samples(50, 60)], [60]),
        ([sleep(11), wake(50), samples(50, 60)], [60]),
        ([usb(10), samples(2410, 2420)], [10, 10]),
        ([samples(50, 60)], [10, 10]),
        ([sleep(10), usb(20), wake(50), samples(50, 60)], [20, 10]),
        ([usb(10), sleep(30), wake(50), samples(50, 60)], [10, 30]),
        ([sleep(10), wake(50)], [50]),
        ([sleep(10), usb(50)], [50]),
        ([sleep(10), record(2, 50, b"\x00\x10")], [50]),
    ],
    ids=[
        "sleep",
        "late",
        "usb",
        "unmarked",
        "usb_in_sleep",
        "sleep_after_usb",
        "last",
        "last_to_usb",
        "unended",
    ],
)
def test_only_a_sleep_is_filled(tmp_path, then, seconds):
    found = recordings(tmp_path, [samples(0, 10), *then])
    assert [len(own.signal) / RATE for own in found] == seconds


def test_a_sleep_that_ends_the_log_lasts_until_recording_stopped(tmp_path):
    info = f"{SCALED}Last Sample Time: {(62_135_596_800 + EPOCH + 70) * 10**7}\n"
    (found,) = recordings(tmp_path, [samples(0, 10), sleep(10)], info)
    np.testing.assert_array_equal(found.signal, [[0.25, -0.5, 0.75]] * 70 * RATE)


@pytest.mark.parametrize("kind", [0, 26, 27])
def test_every_kind_of_record_gives_x_y_and_z(tmp_path, kind):
    (found,) = recordings(tmp_path, [samples(0, 5, kind)])
    np.testing.assert_array_equal(found.signal, [[0.25, -0.5, 0.75]] * 5 * RATE)


@pytest.mark.parametrize("info", [INFO, SCALED, INFO.replace("TAS", "MOS")])
def test_the_log_gives_the_scale(tmp_path, info):
    other, scale = struct.pack("<HHI", 0, 49, 0x0C400000), struct.pack("<HHI", 0, 55, 0x08400000)
    (found,) = recordings(tmp_path, [record(21, 0, other + scale), samples(0, 5)], info)
    assert found.signal[0].tolist() == [count / 128 for count in COUNTS]


@pytest.mark.parametrize(
    ("files", "message"),
    [({"info": INFO}, "scale"), ({"calibration.json": '{"isCalibrated": false}'}, "calibrated")],
)
def test_counts_of_no_known_size_are_refused(tmp_path, files, message):
    with pytest.raises(HarError, match=f"{message}. Export it as raw CSV"):
        recordings(tmp_path, [samples(0, 5)], **files)


@pytest.mark.parametrize(
    ("name", "rate", "recorded", "seconds", "parts", "means"),
    [
        ("actigraph_testfile.gt3x", 30, 17_640, 1768, 1, [0.079, -0.048, 0.124]),
        ("actigraph_link.gt3x", 100, 33_000, 2159 - 7, 2, [-0.541, 0.455, 0.327]),  # 7 s on USB
    ],
)
def test_a_real_file(name, rate, recorded, seconds, parts, means, monkeypatch):
    if not (path := DEVICES / name).exists():
        pytest.skip(f"exports/devices/{name} is not beside HAR_DATA_DIR")
    profile = survey(OwnData(path=str(path)), path)
    assert (profile.samples, profile.recordings) == (seconds * rate, parts)
    assert [f.count for f in profile.findings if "slept" in f.what] == [seconds - recorded // rate]
    monkeypatch.setattr("pipeline.reading.tables.actigraph.LONGEST_SLEEP", 0)
    assert survey(OwnData(path=str(path)), path).channel_means == pytest.approx(means, abs=6e-4)
