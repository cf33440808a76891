import os
import shutil

import numpy as np
import pandas as pd
import pooch
import pyarrow as pa
import pytest

from pipeline import api
from pipeline.library import built_in
from tests.support import lab

SIGNAL = np.arange(12.0).reshape(6, 2)
GOOD = {"signals": [SIGNAL] * 2, "labels": ["a", "b"], "subjects": [1, 2], "channels": ["x", "y"]}


def names(data):
    return np.array([*data.description.classes, None])[data.labels].tolist()


@pytest.mark.parametrize(
    "labels",
    [
        ["2", "2", "10", "10", None, ""],
        np.array([2, 2, 10, 10, -1, -1]),
        np.array([2, 2, 10, 10, np.nan, -1]),
        pd.Series([2, 2, 10, 10, None, None], dtype="Int64", index=range(5, 11)),
        pd.Categorical(["2", "2", "10", "10", None, None]),
        np.array([b"2", b"2", b"10", b"10", b"", b""]),
    ],
)
def test_labels_as_people_hold_them_read_alike(labels):
    data = api.dataset(**GOOD | {"labels": [labels, 10]}, rate_hz=50)
    assert data.description.classes == ("2", "10")
    assert names(data) == ["2", "2", "10", "10", None, None] + ["10"] * 6


def test_a_frames_columns_are_taken_by_name():
    frame = pd.DataFrame({"time": range(6), "gyro_y": SIGNAL[:, 1], "acc_x": SIGNAL[:, 0]})
    data = api.dataset([frame] * 2, "ab", "pq", rate_hz=50, channels=["acc_x", "gyro_y"])
    np.testing.assert_array_equal(data.signal[:6], SIGNAL)
    assert [channel.modality for channel in data.description.channels] == ["acc", "gyro"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"subjects": [1]}, "2 signals, 2 labels and 1 subjects"),
        ({"signals": [SIGNAL, SIGNAL.T]}, r"signals\[1\] has the shape \(2, 6\)"),
        ({"signals": [SIGNAL, SIGNAL * np.nan]}, r"sample 0 of signals\[1\] has no finite value"),
        ({"signals": [SIGNAL, [["a", "b"]]]}, r"signals\[1\] must hold numbers"),
        ({"labels": ["a", ["b"] * 5]}, r"labels\[1\] has the shape \(5,\), for 6 samples"),
        ({"labels": ["a", "a"]}, "needs two classes, and has a"),
        ({"subjects": [1, [2] * 6]}, r"subjects\[1\] must be one name"),
        ({"channels": ["x", "x"]}, "no name twice"),
        ({"rate_hz": 0}, "rate_hz"),
    ],
)
def test_bad_arrays_are_named(change, message):
    with pytest.raises(api.HarError, match=message):
        api.dataset(**GOOD | {"rate_hz": 50} | change)


def test_files_give_what_their_arrays_do(tmp_path, data):
    lab.write_folder(tmp_path, noise=1)
    loaded = api.load_dataset(tmp_path, null_class="walk")
    np.testing.assert_allclose(loaded.signal, data.signal, atol=1e-4)
    assert names(loaded) == names(data)
    assert loaded.description.null_class == "walk"
    with pytest.raises(api.HarError, match=r"^rate: unknown key"):
        api.load_dataset(tmp_path, rate=3)
    with pytest.raises(api.HarError, match="Did you mean 'watch'"):
        api.load_dataset("wach")


def frames(*headings, times=1):
    return pd.DataFrame(np.arange(6.0 * len(headings)).reshape(6, -1) * times, columns=headings)


def test_a_frame_that_lacks_a_name_is_not_taken_by_position():
    given = GOOD | {"signals": [frames("time", "x", "y")] * 2, "channels": ["x", "y", "z"]}
    with pytest.raises(api.HarError, match=r"signals\[0\] lacks z. Its columns are time, x, y"):
        api.dataset(**given, rate_hz=50)


@pytest.mark.parametrize(
    "signal",
    [
        pd.DataFrame(SIGNAL),
        pd.DataFrame({"Y": SIGNAL[:, 1], "X ": SIGNAL[:, 0]}),
        {"y": SIGNAL[:, 1], "x": SIGNAL[:, 0]},
        pa.table({"y": SIGNAL[:, 1], "x": SIGNAL[:, 0]}),
        np.rec.fromarrays(SIGNAL.T[::-1], names="y,x"),
    ],
)
def test_signals_as_people_hold_them_read_alike(signal):
    data = api.dataset(**GOOD | {"signals": [signal] * 2}, rate_hz=50)
    np.testing.assert_array_equal(data.signal[:6], SIGNAL)


def test_the_units_in_headings_become_those_of_most_frames():
    signals = [frames("x (g)"), frames("x (mg)", times=1000), frames("x (mg)", times=1000)]
    data = api.dataset(signals, "aba", "pqr", rate_hz=50, channels=["x"])
    assert data.description.channels[0].unit == "mg"
    np.testing.assert_allclose(data.signal[:6], data.signal[6:12], rtol=1e-6)


def test_a_frame_whose_times_give_another_rate_is_refused():
    frame = pd.DataFrame({"time": np.arange(50) / 100, "x": 0.0, "y": 1.0})
    assert len(api.dataset(**GOOD | {"signals": [frame] * 2}, rate_hz=100).signal) == 100
    with pytest.raises(api.HarError, match="times that give 100 Hz, and 50 Hz was expected"):
        api.dataset(**GOOD | {"signals": [frame] * 2}, rate_hz=50)


def test_masks_are_kept():
    labels = np.ma.masked_equal([1, 1, 2, 2, 9, 9], 9)
    data = api.dataset(**GOOD | {"labels": [labels, 2]}, rate_hz=50)
    assert names(data)[:6] == ["1", "1", "2", "2", None, None]
    with pytest.raises(api.HarError, match=r"sample 2 of signals\[1\] has no finite value"):
        api.dataset(**GOOD | {"signals": [SIGNAL, np.ma.masked_equal(SIGNAL, 5)]}, rate_hz=50)
    with pytest.raises(api.HarError, match=r"subjects\[1\] must be one name"):
        api.dataset(**GOOD | {"subjects": np.ma.masked_equal([1, 2], 2)}, rate_hz=50)


def people(data):
    return [entry.subject for entry in data.manifest.recordings]


@pytest.mark.parametrize("subjects", [[1, 1.0], ["1", np.float32(1)], ["A", "A "], ["Ann", "ann"]])
def test_one_person_spelt_twice_is_one(subjects):
    assert (
        people(api.dataset(**GOOD | {"subjects": subjects}, rate_hz=50)) == [str(subjects[0])] * 2
    )


def test_dictionaries_give_their_values_by_key():
    data = api.dataset(**GOOD | {"subjects": {1: "bob", 0: "ann"}}, rate_hz=50)
    assert people(data) == ["ann", "bob"]
    signals, labels = {"p": SIGNAL, "q": SIGNAL[:2]}, {"q": "b", "p": "a"}
    data = api.dataset(signals, labels, {"q": "ann", "p": "ann"}, rate_hz=50, channels=["x", "y"])
    assert (people(data), names(data)) == (["ann", "ann"], ["a"] * 6 + ["b"] * 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"subjects": {"p": "ann", "q": "ann"}}, r"`subjects` is a dict.*nothing for signals\[0\]"),
        ({"labels": {"p": "a", "q": "b"}}, "`labels` is a dictionary"),
        ({"subjects": {"ann", "bob"}}, "`subjects` is a set"),
        ({"labels": ["a", {0: "b"}]}, r"labels\[1\] is a dict"),
        ({"subjects": ["ann", " "]}, r"subjects\[1\] must be one name"),
    ],
)
def test_what_cannot_be_matched_to_the_signals_is_refused(change, message):
    with pytest.raises(api.HarError, match=message):
        api.dataset(**GOOD | change, rate_hz=50)


@pytest.fixture
def hapt(tmp_path, monkeypatch):
    """A folder with one recording in HAPT's layout, and a list of the times that it was read."""
    monkeypatch.setenv("HAR_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    (folder := tmp_path / "hapt").mkdir()
    (folder / "labels.txt").write_text("1 1 1 1 50\n1 1 2 51 100\n")
    for sensor in ("acc", "gyro"):
        np.savetxt(folder / f"{sensor}_exp01_user01.txt", np.arange(300).reshape(-1, 3) / 300)
    reads, ingest = [], built_in.ingest
    monkeypatch.setattr(built_in, "ingest", lambda *given: reads.append(ingest(*given)))
    return folder, reads


def test_a_built_in_dataset_is_read_again_only_after_a_change(hapt, monkeypatch):
    folder, reads = hapt
    first, second = api.load_dataset("hapt"), api.load_dataset("hapt")
    assert len(reads) == 1
    assert (second.manifest, second.findings) == (first.manifest, first.findings)
    np.testing.assert_array_equal(second.signal, first.signal)

    before = (labels := folder / "labels.txt").stat()
    labels.write_text("1 1 3 1 50\n1 1 2 51 100\n")
    os.utime(labels, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert names(api.load_dataset("hapt"))[0] == "downstairs"
    assert len(api.load_dataset("hapt", rate_hz=25).signal) == 50
    for age in (30, 40):
        (people := folder.with_name("people.csv")).write_text(f"subject,age\n1,{age}\n")
        assert api.load_dataset("hapt", people=str(people)).manifest.people["1"]["age"] == age
    monkeypatch.setattr(built_in, "CODE", "edited")
    api.load_dataset("hapt")
    assert len(reads) == 6
    assert len(list(folder.parent.glob("cache/recordings/hapt/*"))) == built_in.MOST_KEPT


def test_a_damaged_or_unwritable_cache_costs_only_time(hapt):
    folder, reads = hapt
    expected = api.load_dataset("hapt").signal
    next(folder.parent.glob("cache/**/*.parquet")).write_bytes(b"half")
    for _ in range(2):
        np.testing.assert_array_equal(api.load_dataset("hapt").signal, expected)
    assert len(reads) == 2
    shutil.rmtree(cache := folder.with_name("cache"))
    cache.write_text("not a folder")
    np.testing.assert_array_equal(api.load_dataset("hapt").signal, expected)
