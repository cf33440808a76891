import numpy as np
import pandas as pd
import pytest

from pipeline import api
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
