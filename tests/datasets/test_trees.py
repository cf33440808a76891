"""Nested data and windows that are already cut, as programs save them."""

import json

import fastavro
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from pipeline import api
from pipeline.common.errors import HarError
from pipeline.project.inspection import inspect
from tests.support.exports import EPOCH, assert_is_the_signal, label_names, read, save, times, truth

AT = times(25)
ACC, GYRO = truth("acc", AT), truth("gyro", AT)
LABELS = ["walk"] * 50 + ["sit"] * 100


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def write(path, tree):
    """In the format of its ending. In HDF5, lone values are attributes."""

    def fill(group, node):
        for key, value in node.items():
            if isinstance(value, dict):
                fill(group.create_group(key), value)
            elif np.ndim(value):
                is_text = np.asarray(value).dtype.kind == "U"
                group[key] = np.array(value, "S") if is_text else value
            else:
                group.attrs[key] = value

    if path.suffix == ".h5":
        with h5py.File(path, "w") as root:
            fill(root, tree)
    elif path.suffix == ".mat":
        savemat(path, tree)
    elif path.suffix == ".npz":
        np.savez(path, **tree)
    else:
        path.write_text(json.dumps(plain(tree)))
    return path


def axes(values):
    return dict(zip("xyz", values.T, strict=True))


def samples(values):
    return [dict(zip("xyz", row, strict=True)) for row in values]


def packets(form, size=5):
    return [form(EPOCH * 1000 + 40 * n, slice(n, n + size)) for n in range(0, 150, size)]


ONE_RECORDING = {
    "matrices": {"t": AT, "acc": ACC, "gyro": GYRO.T},
    "axes under sensors": {"fs": 25, "accelerometer": axes(ACC), "gyroscope": axes(GYRO)},
    "times above": {"time": AT, "imu": {"acc": axes(ACC), "gyro": axes(GYRO)}},
    "a clock for each": {
        "acc": {"time": AT, "data": ACC, "unit": "m/s^2"},
        "gyro": {"time": AT[::2], "data": GYRO[::2]},
    },
    "clocks side by side": {"acc": ACC, "acc_t": AT, "gyro": GYRO[::2], "gyro_t": AT[::2]},
    "a rate for each": {"Acc": ACC, "Gyr": GYRO[::2], "Fs": {"Acc": 25, "Gyr": 12.5}},
    "a rate among settings": {"settings": {"samplingRate": 25}, "raw": {"acc": ACC, "gyro": GYRO}},
    "named columns": {
        "data": np.column_stack([AT, ACC, GYRO]),
        "columns": ["time", "ax", "ay", "az", "gx", "gy", "gz"],
    },
    "a slow sensor and results": {
        "acc": {"fs": 25, **axes(ACC)},
        "gyro": {"fs": 25, **axes(GYRO)},
        "temperature": {"fs": 1, "values": np.linspace(30, 31, 10)},
        "results": {"strides": np.linspace(1, 2, 20) ** 2},
    },
}
PACKETS = {
    "of objects": packets(
        lambda t, n: {"Timestamp": t, "acc": samples(ACC[n]), "gyro": samples(GYRO[n])}
    ),
    "of rows": packets(lambda t, n: {"ts": t, "seq": t // 200, "acc": ACC[n], "gyro": GYRO[n]}),
    "of one row": packets(lambda t, n: {"ts": t, "acc": ACC[n], "gyro": GYRO[n]}, 1),
    "of axes": packets(lambda t, n: {"t": t, "acc": axes(ACC[n]), "gyro": axes(GYRO[n])}, 3),
    "of three rows": packets(lambda t, n: {"t": t, "acc": ACC[n], "gyro": GYRO[n]}, 3),
    "for each sensor": {
        "data": packets(lambda t, n: {"acc": {"Timestamp": t, "ArrayAcc": samples(ACC[n])}})
        + packets(lambda t, n: {"gyro": {"Timestamp": t, "ArrayGyro": samples(GYRO[n])}}, 10)
    },
    "that name their sensor": [
        packet
        for name, values in (("accelerometer", ACC), ("gyroscope", GYRO))
        for packet in packets(lambda t, n, s=name, v=values: {"type": s, "time": t, "data": v[n]})
    ],
    "of named axes": packets(
        lambda t, n: (
            {"time": t}
            | {
                f"{s}_{a}": v
                for s, own in (("acc", ACC), ("gyro", GYRO))
                for a, v in axes(own[n]).items()
            }
        )
    ),
    "with a start and a rate": packets(
        lambda t, n: {"timestampStart": t, "fs": 25, "acc": ACC[n], "gyro": GYRO[n]}, 50
    ),
    "of timed samples": packets(
        lambda t, n: {
            "messageId": t,
            "payload": [
                {"name": name, "time": at, "values": row}
                for name, values in (("accelerometer", ACC), ("gyroscope", GYRO))
                for at, row in zip(AT[n], samples(values[n]), strict=True)
            ],
        },
        25,
    ),
}


@pytest.mark.parametrize("ending", [".json", ".mat", ".h5"])
@pytest.mark.parametrize("layout", ONE_RECORDING)
def test_a_tree_reads_the_same_in_every_format(tmp_path, layout, ending):
    description, (recording,), notices = read(write(tmp_path / f"a{ending}", ONE_RECORDING[layout]))
    assert_is_the_signal(description, recording, "acc gyro", 25)
    assert [channel.modality for channel in description.channels] == ["acc"] * 3 + ["gyro"] * 3
    assert "Warning" not in notices


@pytest.mark.parametrize("layout", PACKETS)
def test_packets_are_one_recording(tmp_path, layout):
    description, (recording,), notices = read(write(tmp_path / "a.json", PACKETS[layout]))
    assert_is_the_signal(description, recording, "acc gyro", 25)
    assert "Warning" not in notices


def test_packets_of_two_devices_are_not_mixed(tmp_path):
    each = (
        packets(lambda t, n, d=device, v=values: {"time": t, "deviceId": d, "acc": v[n]})
        for device, values in ((7, ACC), (9, GYRO))
    )
    mixed = [packet for pair in zip(*each, strict=True) for packet in pair]
    description, (recording,), _ = read(write(tmp_path / "a.json", mixed))
    assert_is_the_signal(description, recording, "acc gyro", 25)


def test_the_pauses_between_labelled_records_give_no_rate(tmp_path):
    records = [{"time": EPOCH + 20 * n, "label": "ab"[n % 2], "acc": ACC} for n in range(12)]
    with pytest.raises(HarError, match="rate is unknown"):
        read(write(tmp_path / "a.json", records))
    assert [len(own.signal) for own in read(tmp_path, rate_hz=25)[1]] == [150] * 12


def test_bare_axes_are_of_the_sensor_that_the_tree_names(tmp_path):
    tree = {"sensor": "Gyroscope", "fs": 25, "data": samples(GYRO)}
    assert read(write(tmp_path / "a.json", tree))[0].channels[0].modality == "gyro"


def test_avro_records_are_packets_too(tmp_path):
    numbers = {"type": "array", "items": "float"}
    fields = [{"name": "time", "type": "long"}, *({"name": a, "type": numbers} for a in "xyz")]
    with (tmp_path / "a.avro").open("wb") as file:
        records = plain(packets(lambda t, n: {"time": t, **axes(ACC[n])}))
        fastavro.writer(file, {"type": "record", "name": "Packet", "fields": fields}, records)
    description, (recording,), _ = read(tmp_path)
    assert_is_the_signal(description, recording, "acc", 25)


def trial(**facts):
    return {"acc": ACC, "fs": 25, **facts}


WHO_AND_WHAT = [("1", "sit"), ("1", "walk"), ("2", "walk")]
STUDIES = {
    "keys": (
        {"S1": {"sit": trial(), "walk": trial()}, "S2": {"walk": trial()}},
        {"pattern": "study/*/{label}"},
    ),
    "matrices as keys": (
        {"fs": 25, "S1": {"sit": ACC, "walk": ACC}, "S2": {"walk": ACC}},
        {"pattern": "study/*/{label}"},
    ),
    "groups side by side": (
        {
            "fs": 25,
            "data": dict.fromkeys(["S1_a", "S1_b", "S2_a"], ACC),
            "labels": {
                f"S{s}_{n}": [a] * 150 for (s, a), n in zip(WHO_AND_WHAT, "aba", strict=True)
            },
        },
        {"subject_pattern": r"S(\d)"},
    ),
    "names side by side": (
        {"fs": 25}
        | {f"trial{n}": ACC for n in range(3)}
        | {f"trial{n}_labels": [a] * 150 for n, (_, a) in enumerate(WHO_AND_WHAT)},
        {},
    ),
    "facts": (
        {f"trial{n}": trial(subject=s, activity=a) for n, (s, a) in enumerate(WHO_AND_WHAT)},
        {},
    ),
    "facts above": (
        {
            "a": {"info": {"subject": 1}, "x1": trial(label="sit"), "x2": trial(label="walk")},
            "b": {"info": {"subject": 2}, "x1": trial(label="walk")},
        },
        {},
    ),
}


def who_and_what(recordings):
    return [(own.subject, *set(label_names(own))) for own in recordings]


@pytest.mark.parametrize("ending", [".json", ".mat", ".h5"])
@pytest.mark.parametrize("layout", STUDIES)
def test_a_file_of_trials_gives_each_with_its_subject_and_label(tmp_path, layout, ending):
    tree, keys = STUDIES[layout]
    description, recordings, _ = read(write(tmp_path / f"study{ending}", tree), **keys)
    found = who_and_what(recordings)
    assert [label for _, label in found] == [label for _, label in WHO_AND_WHAT]
    assert found == WHO_AND_WHAT or layout == "names side by side"  # which has no subjects
    assert_is_the_signal(description, recordings[2], "acc", 25)


@pytest.mark.parametrize("ending", [".json", ".mat"])
@pytest.mark.parametrize("more", [{}, {"time": AT}])
def test_a_list_of_trials_is_not_joined(tmp_path, ending, more):
    tree = {"trials": [trial(subject=s, label=a, **more) for s, a in WHO_AND_WHAT]}
    assert who_and_what(read(write(tmp_path / f"a{ending}", tree))[1]) == WHO_AND_WHAT


def test_matlabs_hdf5_format_has_its_text_and_its_structs(tmp_path):
    def add(group, name, value):
        is_text = isinstance(value, str)
        group[name] = (
            np.array([[ord(c)] for c in value], "u2") if is_text else np.atleast_2d(value).T
        )
        group[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return group[name].ref

    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as root:
        held, trials = root.create_group("#refs#"), root.create_group("trials")
        trials.attrs["MATLAB_class"] = np.bytes_("struct")
        each = [trial(subject=s, label=a) for s, a in WHO_AND_WHAT]
        for key in each[0]:
            references = [[add(held, f"{key}{n}", own[key])] for n, own in enumerate(each)]
            trials.create_dataset(key, data=references, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert who_and_what(read(path)[1]) == WHO_AND_WHAT


def test_a_datasets_attributes_give_its_rate_unit_and_columns(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as root:
        root["imu"] = np.hstack([ACC, GYRO])
        root["imu"].attrs.update(sample_rate=25, columns=["ax", "ay", "az", "gx", "gy", "gz"])
        root["imu"].attrs["units"] = ["m/s^2"] * 3 + ["rad/s"] * 3
    description, (recording,), _ = read(tmp_path)
    assert_is_the_signal(description, recording, "acc gyro", 25)
    assert description.channels[3].unit == "rad/s"


def test_a_channels_attributes_name_it_and_its_summaries_are_left_out(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as root:
        root.attrs["sampling rate"] = 25
        for n, values in enumerate(ACC.T):
            root[f"raw/channel_{n}"], root[f"zoomed/{n}/mx"] = values, values[::10]
            root[f"raw/channel_{n}"].attrs.update(label=f"PORT{n}", sensor="ACC")
    description, (recording,), notices = read(tmp_path)
    assert_is_the_signal(description, recording, "acc", 25)
    assert (recording.classes, "Warning" in notices) == ((), False)


def test_positions_are_joined_and_a_branch_can_be_left_out(tmp_path):
    tree = {f"trial{n}": {"wrist": trial(), "ankle": trial()} for n in (1, 2)}
    description, (_,), _ = read(write(tmp_path / "a.h5", tree), exclude="trial2/*")
    assert {channel.position for channel in description.channels} == {"wrist", "ankle"}


MARKS = {"start": [0, 2], "end": [2, 6], "label": ["walk", "sit"]}


@pytest.mark.parametrize(
    ("ending", "marks"),
    [(".h5", MARKS), (".mat", MARKS), (".json", pd.DataFrame(MARKS).to_dict("records"))],
)
def test_intervals_in_a_tree_label_the_trial_that_they_lie_in(tmp_path, ending, marks):
    tree = {"trial1": trial(), "trial2": trial(annotations=marks)}
    first, second = read(write(tmp_path / f"a{ending}", tree))[1]
    assert (set(label_names(first)), label_names(second)) == ({None}, LABELS)


def test_labels_that_fit_no_signal_are_warned_of(tmp_path):
    notices = read(write(tmp_path / "a.npz", trial(labels=LABELS[:40])))[2]
    assert "Warning: arrays of another shape were left out" in notices


X, Y, WHO = ACC.reshape(6, 25, 3), np.array([0, 0, 1, 1, 1, 1]), np.array([7, 7, 7, 8, 8, 8])
HALVES = {"train": slice(3), "test": slice(3, 6)}
WINDOWS = {
    "time first": {"X": X, "y": Y, "subject": WHO},
    "with names": {"X": X, "classes": ["a", "b", "c"], "t": AT[:25], "y": Y, "subject": WHO},
    "channels first": {"data": X.swapaxes(1, 2), "labels": Y, "subjects": WHO},
    "windows last": {"data": X.transpose(1, 2, 0), "activity": Y, "groups": WHO},
    "a column for each class": {"X": X, "y": np.eye(2)[Y], "subject_ids": WHO},
    "a label for each sample": {"X": X, "Y": np.repeat(Y[:, None], 25, 1), "pid": WHO},
    "a matrix for each axis": {
        **{f"acc_{axis}": X[..., n] for n, axis in enumerate("xyz")},
        **{"label": Y, "user": WHO},
    },
    "split": {
        f"{name}_{half}": values[rows]
        for half, rows in HALVES.items()
        for name, values in {"X": X, "y": Y, "subject": WHO}.items()
    },
}


def assert_are_the_windows(recordings, subjects=WHO):
    recordings = sorted(recordings, key=lambda recording: recording.subject)
    assert who_and_what(recordings) == [(str(s), str(y)) for s, y in zip(subjects, Y, strict=True)]
    np.testing.assert_allclose([recording.signal for recording in recordings], X, rtol=1e-6)


@pytest.mark.parametrize("ending", [".npz", ".h5", ".mat", ".npy"])
@pytest.mark.parametrize("layout", WINDOWS)
def test_each_window_is_a_recording(tmp_path, layout, ending):
    if ending != ".npy":
        write(tmp_path / f"a{ending}", WINDOWS[layout])
    elif layout in ("a matrix for each axis", "with names"):
        pytest.skip(".npy files are one signal, its labels and its subjects")
    else:
        for name, values in WINDOWS[layout].items():
            np.save(tmp_path / name, values)
    _, recordings, notices = read(tmp_path, rate_hz=25)
    assert_are_the_windows(recordings)
    assert "Warning" not in notices


@pytest.mark.parametrize("name", ["labels.csv", "y.txt"])
def test_a_table_beside_windows_has_a_label_for_each(tmp_path, name):
    write(tmp_path / "a.npz", {"X": X, "subject": WHO, "fs": 25})
    save(tmp_path, {name: "\n".join(map(str, Y))})
    keys = next(iter(inspect(str(tmp_path), {}).proposals), {})
    assert_are_the_windows(read(tmp_path, **keys)[1])
    with pytest.raises(HarError, match="each of the 6 windows"):
        read(save(tmp_path, {name: "\n".join(map(str, Y[1:]))}), **keys)


def test_numbered_devices_in_a_tree_are_not_people(tmp_path):
    tree = {"Sensors": {name: {"acc": ACC, "time": EPOCH + AT} for name in ("1234", "5678")}}
    found = inspect(str(write(tmp_path / "a.h5", tree)), {})
    assert len(found.profile.subjects) == 1
    assert len(read(tmp_path / "a.h5", **found.proposals[0])[0].channels) == 6


def uea(windows):
    lines = (
        ":".join([*(",".join(map(str, axis)) for axis in window.T), str(label)])
        for window, label in zip(windows, Y, strict=True)
    )
    head = "@problemName Moves\n@timeStamps false\n@univariate false\n@equalLength false\n"
    return head + "@classLabel true 0 1\n@data\n" + "\n".join(lines) + "\n"


def test_the_uea_archives_copies_are_read_once_and_lengths_may_differ(tmp_path):
    pytest.importorskip("aeon")
    one_axis = "@relation a\n@attribute att1 numeric\n@data\n" + "1,2,3,4,5,6,7,8,9,0\n" * 6
    files = {"Moves_TRAIN.ts": uea(X), "MovesDimension1_TRAIN.arff": one_axis}
    assert_are_the_windows(read(save(tmp_path / "a", files), rate_hz=25)[1], ["Moves"] * 6)
    ragged = save(tmp_path / "b", {"a.ts": uea([own[: 20 + n] for n, own in enumerate(X)])})
    assert [len(own.signal) for own in read(ragged, rate_hz=25)[1]] == list(range(20, 26))


@pytest.mark.parametrize("signals", [X, X.swapaxes(1, 2)])
def test_the_library_takes_windows_in_either_order(signals):
    data = api.dataset(signals, Y, WHO, rate_hz=25, channels=["acc_x", "acc_y", "acc_z"])
    assert_are_the_windows(data.recordings())
    assert not data.description.joined


@pytest.mark.parametrize("name", ["a.h5", "a.avro", "a.mat", "a.npz", "a.ts", "a.arff", "a.eaf"])
def test_a_damaged_file_is_refused_by_name(tmp_path, name):
    with pytest.raises(HarError, match=name):
        read(save(tmp_path, {name: b"\x89HDF" + bytes(range(256))}))
