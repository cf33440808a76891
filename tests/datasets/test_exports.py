"""Folders as real tools write them, real devices' files, and random layouts of one recording."""

import gzip
import json
import os
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

from pipeline.common.errors import HarError
from pipeline.datasets.ingest import ingest, survey
from pipeline.datasets.store import read_manifest
from pipeline.reading.dataset import OwnData
from tests.support import exports
from tests.support.exports import label_names, lines, read, save, table

CASES = Path(__file__).with_name("exports")
EXPECTED = json.loads((CASES / "expected.json").read_text())
DEVICES = Path(os.environ["HAR_TEST_DATA_DIR"]).parent / "exports" / "devices"
# Samples, rate and the accelerometer's means, as actfast 1.3.0 and edfio 0.4.18 read them whole.
HELD = {
    "ax3_testfile.cwa": (17_400, 100, [0.778, 0.127, 0.292]),
    "ax6_testfile.cwa": (11_320, 100, [0.016, 0.211, 0.074]),
    "GENEActiv_testfile.bin": (5_031, 85.7, [-0.517, 0.290, -0.456]),
    "faros.edf": (1_950, 25, [585.0, -167.7, -721.4]),
}


def profile_of(path, **options):
    return survey(OwnData(path=str(path), **options), path)


@pytest.mark.parametrize("case", EXPECTED)
def test_an_export_is_read_right(case):
    expected = EXPECTED[case]
    profile = profile_of(CASES / case, **expected["set"])
    assert profile.rate_hz == pytest.approx(expected["rate_hz"], rel=0.003)
    assert sorted(profile.channel_means) == pytest.approx(expected["channel_means"], abs=0.06)
    seconds = sum(profile.subjects.values()) / profile.rate_hz
    assert seconds == pytest.approx(expected["seconds"], rel=0.05)
    assert len(profile.subjects) == expected.get("subjects", 1)
    shares = {n: s / expected["seconds"] for n, s in expected.get("class_seconds", {}).items()}
    found = {name: count / profile.samples for name, count in profile.classes.items()}
    assert found == pytest.approx(shares, abs=0.03)
    assert not [finding for finding in profile.findings if finding.warning]


@pytest.mark.parametrize("name", HELD)
def test_a_device_file_reads_the_same_whole_in_pieces_and_zipped(name, tmp_path, monkeypatch):
    pytest.importorskip("edfio" if name.endswith(".edf") else "actfast")
    if not (path := DEVICES / name).exists():
        pytest.skip(f"exports/devices/{name} is not beside HAR_DATA_DIR")
    profile, (samples, rate, means) = profile_of(path), HELD[name]
    assert (profile.samples, profile.rate_hz) == (samples, rate)
    assert profile.channel_means[:3] == pytest.approx(means, abs=0.05 if "edf" in name else 6e-4)
    whole = read(path)[1]
    monkeypatch.setattr("pipeline.reading.tables.devices.PIECE_BYTES", 2**13)
    monkeypatch.setattr("pipeline.reading.tables.devices.EDF_VALUES", 2**11)
    cut = read(save(tmp_path, {"x.zip": exports.zipped({name: path.read_bytes()})}))[1]
    for one, other in zip(whole, cut, strict=True):
        np.testing.assert_array_equal(one.signal, other.signal)


def test_edf_annotations_are_labels(tmp_path):
    edfio = pytest.importorskip("edfio")
    signal = edfio.EdfSignal(exports.truth("acc", exports.times(25))[:, 0], 25, label="Acc X")
    marks = [edfio.EdfAnnotation(0, 2, "walk"), edfio.EdfAnnotation(2, 4, "sit")]
    edfio.Edf([signal], annotations=marks).write(tmp_path / "a.edf")
    (recording,) = read(tmp_path)[1]
    assert label_names(recording) == ["walk"] * 50 + ["sit"] * 100


def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "actfast", None)
    with pytest.raises(HarError, match=r"a\.cwa needs.*pip install actfast"):
        read(save(tmp_path, {"a.cwa": bytes(2048)}))


def random_layout(rng):
    """Files that hold the known recording with its labels, and the sensors and rate in them."""

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    sensors, fastest = ["acc", "gyro", "mag"][: rng.integers(2, 4)], any_of(25, 50, 51.2, 100)
    rates = dict(zip(rng.permutation(sensors), [fastest, fastest / 2, 12.5], strict=False))
    heading, clock = any_of(
        ("time", "{s}"), ("Timestamp", "{unix_ms}"), ("t_ns", "{unix_ns}"), ("Time (ms)", "{ms}"),
        ("sensorTimestamp", "{uptime_ns}"), ("datetime", "{iso}"), ("DeviceTick", "{us}"),
    )  # fmt: skip
    spelt = any_of(
        {"acc": "Accelerometer", "gyro": "Gyroscope", "mag": "Magnetometer"},
        {"acc": "ACC", "gyro": "GYR", "mag": "MAG"},
        {"acc": "accel", "gyro": "angular_velocity", "mag": "magnetic_field"},
    )
    more, cells = any_of(("", ""), (",battery,status", ",87,0"), (",packet", ",{n}"))
    late = {sensor: 0 if rates[sensor] == fastest else rng.uniform(0, 0.03) for sensor in sensors}
    form = f"{clock},KEY{{x}},{{y}},{{z}}{cells}"
    if rng.random() < 0.3:
        each = [lines(form.replace("KEY", f"{spelt[s]},"), rates[s], late[s], s) for s in sensors]
        files = {"log.csv": exports.interleaved(f"{heading},sensor,x,y,z{more}", *each)}
    else:
        name = any_of("{}.csv", "s1_{}.txt", "{}/s1.csv", "s1/{}-2026-03-01.csv")
        header = f"{heading},{any_of('x,y,z', 'X-axis,Y-axis,Z-axis', 'val_x,val_y,val_z')}{more}"
        files = {
            name.format(spelt[s]): table(header, form.replace("KEY", ""), rates[s], late[s], s)
            for s in sensors
        }
        files[name.format("Location")] = table(f"{heading},lat,lon,speed", clock + ",{acc}", 1)
    write = any_of(str, lambda text: text.replace(",", "\t"), exports.european)
    files = {name: write(text) for name, text in files.items()}
    files["labels.csv"] = any_of(
        "start (s),end (s),label\n0,2,walk\n2,6,sit\n",
        "0.0\t2.0\twalk\n2.0\t6.0\tsit\n",
        "seconds,label\n0,walk\n2,sit\n",
        "time (s),label,status\n0,walk,START\n2,walk,STOP\n2,sit,START\n6,sit,STOP\n",
    )
    gzipped = {f"{name}.gz": gzip.compress(text.encode()) for name, text in files.items()}
    return any_of(files, gzipped, {"export.zip": exports.zipped(files)}), " ".join(sensors), fastest


@pytest.mark.parametrize("seed", range(30))
def test_a_recording_split_into_a_random_layout_comes_back(tmp_path, seed):
    files, sensors, rate = random_layout(np.random.default_rng(seed))
    description, (recording,), notices = read(save(tmp_path, files))
    exports.assert_is_the_signal(description, recording, sensors, rate)
    walking = int(np.ceil(2 * rate))
    assert label_names(recording) == ["walk"] * walking + ["sit"] * (
        len(recording.labels) - walking
    )
    assert "Warning" not in notices


def write_long(folder, rows, jitter=0.0, sensors=("acc",)):
    rng = np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    for sensor in sensors:
        seconds = np.arange(rows) / 100 + rng.uniform(-jitter, jitter, rows)
        seconds[rows // 2 :] += 5
        values = dict(zip("xyz", exports.truth(sensor, seconds).round(4).T, strict=True))
        pyarrow.csv.write_csv(pa.table({"t": seconds.round(5), **values}), folder / f"{sensor}.csv")
    (folder / "labels.csv").write_text("start,end,label\n0,7,walk\n7,20,sit\n")
    return folder


def in_small_pieces(monkeypatch, characters, values):
    monkeypatch.setattr("pipeline.common.text.BLOCK_CHARACTERS", characters)
    monkeypatch.setattr("pipeline.common.text.MAX_LINE_CHARACTERS", characters)
    monkeypatch.setattr("pipeline.reading.rows.VALUES_AT_ONCE", values)
    monkeypatch.setattr("pipeline.reading.rows.BYTES_IN_MEMORY", 1)


@pytest.mark.parametrize("rate", [100, 30, 128])
@pytest.mark.parametrize(("jitter", "sensors"), [(0, ["acc"]), (0.004, ["acc", "gyro"])])
def test_reading_in_pieces_leaves_no_seam(tmp_path, monkeypatch, rate, jitter, sensors):
    whole = read(write_long(tmp_path, 3000, jitter, sensors), rate_hz=rate)[1]
    in_small_pieces(monkeypatch, 9000, 1500)
    cut = read(tmp_path, rate_hz=rate)[1]
    assert [r.name for r in cut] == [r.name for r in whole]
    for one, other in zip(whole, cut, strict=True):
        np.testing.assert_allclose(one.signal, other.signal, atol=5e-4)
        assert np.count_nonzero(one.labels != other.labels) <= (rate != 100)


def test_pieces_are_stored_as_one_recording_in_memory_that_does_not_grow(tmp_path, monkeypatch):
    def stored(rows):
        folder = write_long(tmp_path / str(rows), rows)
        tracemalloc.start()
        ingest("long", OwnData(path=str(folder)), folder, tmp_path / "out")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return read_manifest(tmp_path / "out"), peak

    whole, _ = stored(60_000)
    in_small_pieces(monkeypatch, 2**17, 2**15)
    (short, short_peak), (_, long_peak) = stored(60_000), stored(240_000)
    assert (short.fingerprint, len(short.recordings)) == (whole.fingerprint, 2)
    assert long_peak < 1.3 * short_peak
