from datetime import datetime, timedelta

import numpy as np
import pytest

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.datasets.ingest import ingest, survey
from pipeline.datasets.store import read_manifest
from pipeline.reading.dataset import OwnData

SECONDS = np.arange(500) / 50
START = datetime(2024, 3, 25, 10)


def write(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = zip(*columns.values(), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [columns, *rows]))
    return path


def read(path, **options):
    return list(OwnData(path=str(path), **options).read(path, Findings()))


def wave(seconds, hertz=1.0):
    return np.sin(2 * np.pi * hertz * seconds)


def dated(form):
    return [(START + timedelta(seconds=s)).strftime(form) for s in SECONDS]


CLOCKS = {
    "s": SECONDS,
    "ms": (SECONDS * 1e3).round().astype(int),
    "us": (SECONDS * 1e6).round().astype(int),
    "ns since 1970": (SECONDS * 1e9).round().astype(int) + 1_700_000_000 * 10**9,
    "ns since a start three weeks ago": (SECONDS * 1e9).round().astype(int) + 17 * 10**14,
    "s since 1970": SECONDS + 1.7e9,
    "iso": dated("%Y-%m-%dT%H:%M:%S.%f"),
    "iso with a zone": dated("%Y-%m-%d %H:%M:%S.%f+01:00"),
    "day first": dated("%d.%m.%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%Y %H:%M:%S.%f"),
    "time of day": dated("%H:%M:%S.%f"),
    "whole seconds": dated("%Y-%m-%d %H:%M:%S"),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_every_kind_of_clock_gives_the_rate_and_leaves_the_signal_alone(tmp_path, clock):
    path = write(tmp_path / "a.csv", timestamp=CLOCKS[clock], ax=wave(SECONDS))
    assert OwnData(path=str(path)).describe(path).rate_hz == 50
    (recording,) = read(path)
    np.testing.assert_allclose(recording.signal[:, 0], wave(SECONDS), atol=1e-6)


def test_a_channel_that_only_rises_is_not_taken_for_the_time(tmp_path):
    path = write(tmp_path / "a.csv", distance=SECONDS.round(1), ax=wave(SECONDS))
    assert read(path, rate_hz=50)[0].signal.shape == (500, 2)


def test_jitter_is_interpolated_away(tmp_path):
    times = SECONDS + np.r_[0, np.random.default_rng(0).uniform(-0.008, 0.008, 498), 0]
    (recording,) = read(write(tmp_path / "a.csv", time=times, ax=wave(times)))
    np.testing.assert_allclose(recording.signal[:, 0], wave(SECONDS), atol=0.01)


def test_gaps_restarts_and_long_dropouts_break_a_recording_and_copies_go(tmp_path):
    times = np.r_[SECONDS[:100], SECONDS[99], SECONDS[200:], SECONDS[:50]]
    values = wave(times).astype(object)
    values[10] = values[201:251] = ""
    path = write(tmp_path / "a.csv", time=times, ax=values, ay=wave(times))
    assert [len(recording.signal) for recording in read(path)] == [100, 100, 150, 50]
    found = {f.what: f for f in survey(OwnData(path=str(path)), path).findings}
    assert found["duplicate rows dropped"].places == ("a.csv:102",)
    assert found["gaps, where the recording was broken"].places == ("a.csv:103", "a.csv:253")


def test_resampling_keeps_slow_motion_and_removes_what_would_alias(tmp_path):
    fine = np.arange(2000) / 200
    path = write(tmp_path / "a.csv", time=fine, ax=400 + wave(fine) + wave(fine, 48))
    (recording,) = read(path, rate_hz=50)
    np.testing.assert_allclose(recording.signal[20:-20, 0], 400 + wave(SECONDS)[20:-20], atol=0.02)


def test_interleaved_subjects_are_told_apart_and_bookkeeping_is_no_channel(tmp_path):
    columns = {"t": np.repeat(SECONDS, 2), "user": [1, 2] * 500, "x": [10, 20] * 500}
    path = write(tmp_path / "a.csv", **columns, activity=["a", ""] * 500, activity_id=[0, 1] * 500)
    first, second = read(path)
    assert (first.subject, first.signal.shape, set(first.signal[:, 0])) == ("1", (500, 1), {10})
    assert (second.subject, set(second.labels)) == ("2", {-1})


@pytest.mark.parametrize(
    ("name", "options", "subject"),
    [
        ("walk_S07.csv", {}, "7"),
        ("ann_day2.csv", {}, "ann"),
        ("bob/day2.csv", {}, "bob"),
        ("day2_cy.csv", {"subject_pattern": r"_(\w+)\."}, "cy"),
    ],
)
def test_the_subject_comes_from_the_path(tmp_path, name, options, subject):
    write(tmp_path / name, time=SECONDS, ax=SECONDS)
    assert read(tmp_path, **options)[0].subject == subject


def test_files_may_order_their_columns_differently_but_not_lack_one(tmp_path):
    write(tmp_path / "s1.csv", time=SECONDS, ax=[1] * 500, ay=[2] * 500)
    write(tmp_path / "s2.csv", AY=[2] * 500, AX=[1] * 500, Time=SECONDS)
    assert [recording.signal[0].tolist() for recording in read(tmp_path)] == [[1, 2], [1, 2]]
    write(tmp_path / "s3.csv", time=SECONDS, ax=[1] * 500)
    with pytest.raises(HarError, match=r"s3.csv lacks the channel 'ay'"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("clock", "name", "extra", "edges"),
    [
        ("s", "s1_labels.csv", {}, [1, 2, 4, 5]),
        ("ms", "labels.csv", {"subject": [1, 1]}, [1000, 2000, 4000, 5000]),
        ("ms", "labels.csv", {"file": ["s1.csv"] * 2}, [1, 2, 4, 5]),
        ("iso", "s1.labels.csv", {}, [1, 2, 4, 5]),
        ("iso", "s1.labels.csv", {}, [f"2024-03-25 10:00:0{n}" for n in (1, 2, 4, 5)]),
        ("iso", "s1.labels.csv", {}, [f"10:00:0{n}" for n in (1, 2, 4, 5)]),
    ],
)
def test_a_label_file_labels_its_own_recording(tmp_path, clock, name, extra, edges):
    for recording in ("s1.csv", "s10.csv"):
        write(tmp_path / recording, time=CLOCKS[clock], ax=SECONDS)
    write(tmp_path / name, start=edges[::2], end=edges[1::2], label=["walk", "null"], **extra)
    labelled, other = read(tmp_path)
    assert labelled.labels.tolist() == [-1] * 50 + [0] * 50 + [-1] * 100 + [1] * 50 + [-1] * 250
    assert set(other.labels) == {-1}
    ingest("lab", OwnData(path=str(tmp_path)), tmp_path, tmp_path / ".out")
    assert read_manifest(tmp_path / ".out").description.null_class == "null"


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ([1, 2], [3, 4], "line 3: this interval overlaps"),
        ([1, 5], [2, 4], "line 3: expected a start"),
        ([90, 95], [91, 96], "no interval covers"),
    ],
)
def test_a_bad_label_file_is_refused(tmp_path, start, end, message):
    write(tmp_path / "s1.csv", time=SECONDS, ax=SECONDS)
    write(tmp_path / "labels.csv", start=start, end=end, label=["a", "b"])
    with pytest.raises(HarError, match=message):
        read(tmp_path)


def test_dead_and_clipped_channels_are_reported(tmp_path):
    good = wave(SECONDS, 1.03)
    path = write(tmp_path / "a.csv", time=SECONDS, ax=good, ay=good.clip(-0.8, 0.8), az=0 * SECONDS)
    found = {f.what: f.places for f in survey(OwnData(path=str(path)), path).findings}
    assert found["clipped channels"] == ("ay in a.csv:2",)
    assert found["dead channels"] == ("az in a.csv:2",)


@pytest.mark.parametrize(("samples", "is_spike"), [(1, True), (12, False)])
def test_a_sudden_movement_after_a_long_rest_is_no_spike(tmp_path, samples, is_spike):
    signal = np.random.default_rng(0).normal(0, 0.01, 9000).round(4)
    signal[5000 : 5000 + samples] += 8 * np.hanning(samples + 2)[1:-1]
    path = write(tmp_path / "a.csv", time=np.arange(9000) / 50, ax=signal)
    notices = str(survey(OwnData(path=str(path)), path).findings)
    assert ("spike" in notices) == is_spike


def test_the_rate_to_store_does_not_overrule_the_rate_in_a_files_name(tmp_path):
    write(tmp_path / "s1_50Hz.csv", ax=wave(SECONDS))
    write(tmp_path / "s2_100Hz.csv", ax=wave(np.arange(1000) / 100))
    assert [len(recording.signal) for recording in read(tmp_path, rate_hz=50)] == [500, 500]
