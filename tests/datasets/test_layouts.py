"""The known recording, laid out as many apps and devices lay out theirs."""

import numpy as np
import pytest

from pipeline.common.errors import HarError
from pipeline.reading.dataset import OwnData
from tests.datasets.layouts import folders, long, single
from tests.datasets.layouts.folders import PAIR, PLAIN, XYZ
from tests.support.exports import (
    assert_is_the_signal,
    interleaved,
    label_names,
    lines,
    read,
    save,
    table,
    times,
    zipped,
)

LAYOUTS = folders.LAYOUTS | long.LAYOUTS | single.LAYOUTS
# Each is the files, and what the refusal says.
REFUSED = {
    "clocks apart": (
        {"acc.csv": table(XYZ, "{unix_ms},{acc}"), "gyro.csv": table(XYZ, "{uptime_ns},{gyro}")},
        "`join: by_start`",
    ),
    "a sensor missing": (
        {**{f"s1/{n}": t for n, t in PAIR.items()}, "s2/acc.csv": PAIR["acc.csv"]},
        r"s2/acc.csv lacks.*`channels: \[acc_x, acc_y, acc_z\]`",
    ),
    "another sensor": (
        {"s1_acc.csv": PAIR["acc.csv"], "s2_gyro.csv": PAIR["gyro.csv"]},
        "s2_gyro.csv holds gyro",
    ),
    "other headings": (
        {"s1.csv": PLAIN, "s2.csv": table("time,p,q,r", "{s},{acc}")},
        "s2.csv lacks",
    ),
    "two rates in the title": (
        {"a.csv": table("# accelerometer 50 Hz, clock 100 Hz\nx,y,z", "{acc}")},
        "`file_rate_hz: 50`",
    ),
    "a path outside": ({"x.zip": zipped({"../a.csv": PLAIN})}, "points outside"),
    "a cut zip": ({"x.zip": zipped(PAIR)[:500]}, "x.zip is damaged"),
    "a false workbook": ({"x.xlsx": "text"}, "x.xlsx is not a readable workbook"),
    "a false device file": ({"x.cwa": b"MD" + bytes(3000)}, "x.cwa"),
    "a false EDF file": ({"x.edf": "text"}, "x.edf is not a readable EDF"),
}
# The names of four files, and the pattern that they suggest.
NAMES = {
    "ann_walk_1.csv ann_sit_1.csv bob_walk_1.csv bob_sit_2.csv": "{subject}_{label}_*",
    "walking/S01.csv walking/S02.csv stairs_up/S01.csv stairs_up/S02.csv": "{label}/{subject}",
    "user1/jog.csv user1/sit_down.csv user2/jog.csv user2/sit_down.csv": "{subject}/{label}",
    "sub_1_run.csv sub_1_idle.csv sub_2_run.csv sub_2_idle.csv": "sub_{subject}_{label}",
    "wlk_7/sub_1.csv wlk_7/sub_2.csv jog_9/sub_1.csv jog_9/sub_2.csv": "{label}_*/{subject}",
    "p1/imu1.csv p1/imu2.csv p2/imu1.csv p2/imu2.csv": "{subject}/{position}",
    "s1.csv s2.csv s3.csv s4.csv": None,
    "ann.csv bob.csv cy.csv di.csv": None,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_recording_back(tmp_path, layout):
    files, held, rate, *options = LAYOUTS[layout]
    if any(name.endswith(".xlsx") for name in files):
        pytest.importorskip("python_calamine")
    description, (recording,), notices = read(save(tmp_path, files), **dict(*options))
    assert_is_the_signal(description, recording, held, rate)
    assert "Warning" not in notices
    assert set(label_names(recording)) in ({None}, {"A"}, {"walk", "sit"})


@pytest.mark.parametrize("layout", REFUSED)
def test_what_cannot_be_read_is_refused_with_its_cure(tmp_path, layout):
    files, message = REFUSED[layout]
    with pytest.raises(HarError, match=f"{message}|`devices` extra"):
        read(save(tmp_path, files))


@pytest.mark.parametrize("names", NAMES)
def test_a_pattern_is_proposed_where_names_suggest_one(tmp_path, names):
    save(tmp_path, dict.fromkeys(names.split(), PLAIN))
    assert OwnData(path=str(tmp_path)).proposed_pattern == NAMES[names]


def test_sessions_in_one_folder_are_paired_by_time(tmp_path):
    files = {}
    for start, subject in ((0, "100000"), (60, "100100")):
        files[f"log_{subject}_acc.csv"] = table(XYZ, "{unix_ms},{acc}", late=start)
        files[f"log_{subject[:-1]}1_gyro.csv"] = table(XYZ, "{unix_ms},{gyro}", late=start)
    description, recordings, _ = read(save(tmp_path, files))
    assert len(recordings) == 2
    for recording in recordings:
        assert_is_the_signal(description, recording, "acc gyro", 25)


def test_each_subject_in_a_file_for_each_sensor_is_joined_with_itself(tmp_path):
    def rows(*pairs):
        return "user,time,x,y,z\n" + "".join(table("", f"{u},{{s}},{{{s}}}") for u, s in pairs)

    files = {"acc.csv": rows((1, "acc"), (2, "mag")), "gyro.csv": rows((2, "acc"), (1, "gyro"))}
    description, (first, second), _ = read(save(tmp_path, files))
    assert_is_the_signal(description, first, "acc gyro", 25)
    assert_is_the_signal(description, second, "mag acc", 25)


def test_subjects_who_take_turns_with_a_device_each_are_not_spread(tmp_path):
    rows = interleaved("t,user,device,x,y,z", lines("{s},1,A,{acc}"), lines("{s},2,B,{gyro}"))
    description, (_, second), _ = read(save(tmp_path, {"a.csv": rows}), label=False)
    assert_is_the_signal(description, second, "gyro", 25)


def test_an_exercise_named_like_a_sensor_is_not_one(tmp_path):
    files = {f"{name}_{n}": text for name in ("bench_press", "row") for n, text in PAIR.items()}
    description, recordings, _ = read(save(tmp_path / "a", files))
    assert (len(description.channels), len(recordings)) == (6, 2)
    files = dict.fromkeys(["s1_press.csv", "s1_rotation.csv", "s1_light.csv"], PLAIN)
    assert len(read(save(tmp_path / "b", files))[1]) == 3


@pytest.mark.parametrize(
    ("names", "pattern", "subjects"),
    [
        ("walk/1.csv walk/2.csv sit/1.csv", "{label}/*", {"lab"}),
        ("walk-01/a.csv sit-02/a.csv", "{label}-*/*", {"lab"}),
        ("walk/S1.csv walk/S2.csv", "{label}/*", {"1", "2"}),
        ("ann/walk.csv bob/walk.csv", "{label}.csv", {"ann", "bob"}),
    ],
)
def test_trials_are_not_taken_for_subjects(tmp_path, names, pattern, subjects):
    folder = save(tmp_path / "lab", dict.fromkeys(names.split(), PLAIN))
    assert {recording.subject for recording in read(folder, pattern=pattern)[1]} == subjects


def test_a_device_name_in_headings_is_passed_over_but_a_position_is_not(tmp_path):
    def files(*names):
        return {f"{n}.csv": table(f"t,{n} acc x,{n} acc y,{n} acc z", "{s},{acc}") for n in names}

    assert len(read(save(tmp_path / "a", files("red", "blue")))[1]) == 2
    with pytest.raises(HarError, match="lacks"):
        read(save(tmp_path / "b", files("left", "right")), join=False)


def test_a_gap_in_one_sensor_breaks_the_recording(tmp_path):
    at = times(25)
    files = PAIR | {"gyro.csv": table(XYZ, "{s},{gyro}", at=at[(at < 2) | (at >= 3)])}
    lengths = [len(recording.signal) for recording in read(save(tmp_path, files))[1]]
    assert lengths == pytest.approx([50, 75], abs=1)


def test_a_fast_sensor_is_filtered_before_it_is_joined(tmp_path):
    at = times(100)
    hum = "time,emg\n" + "".join(f"{t},{np.sin(2 * np.pi * 26 * t)}\n" for t in at)
    (recording,) = read(save(tmp_path, {"acc.csv": PLAIN, "emg.csv": hum}))[1]
    assert np.abs(recording.signal[15:-15, 3]).max() < 0.01


def test_two_devices_at_once_are_not_taken_for_two_recordings_in_silence(tmp_path):
    files = dict.fromkeys(["s1_A7.csv", "s1_B9.csv"], table(XYZ, "{unix_ms},{acc}"))
    assert "{position} in `pattern`" in read(save(tmp_path, files))[2]


def test_joining_can_be_turned_off_and_a_side_sensor_brought_in(tmp_path):
    save(tmp_path / "a", {"s1_back.csv": PLAIN, "s1_leg.csv": PLAIN})
    assert len(read(tmp_path / "a", join=False)[1]) == 2
    save(tmp_path / "b", {"acc.csv": PLAIN, "hr.csv": table("time (s),bpm", "{s},{z}", 2)})
    description, (recording,), _ = read(tmp_path / "b", channels=["acc_x", "bpm"])
    assert description.rate_hz == 25
    assert recording.signal.mean(0) == pytest.approx([1.5, 9], abs=0.05)


@pytest.mark.parametrize(
    "ids",
    [("A1B2", "C3D4"), ("S1", "S2"), ("FACE", "00A7"), ("D4:22:CD:00:AB:01", "E1:07:CD:00:AB:FF")],
)
def test_a_device_id_in_headings_does_not_split_channels(tmp_path, ids):
    headers = (f"time,{i} acc x,{i} acc y,{i} acc z" for i in ids)
    files = {f"s{n}.csv": table(header, "{s},{acc}") for n, header in enumerate(headers)}
    description, recordings, _ = read(save(tmp_path, files))
    assert [channel.name for channel in description.channels] == ["acc_x", "acc_y", "acc_z"]
    assert len(recordings) == 2


def test_a_zip_has_a_limit_and_its_folders_are_subjects(tmp_path, monkeypatch):
    files = {f"study/{who}/{name}": t for who in ("ann", "bob") for name, t in PAIR.items()}
    path = save(tmp_path, {"x.zip": zipped(files)}) / "x.zip"
    assert [recording.subject for recording in read(path)[1]] == ["ann", "bob"]
    monkeypatch.setattr("pipeline.datasets.archives.MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(HarError, match="more than the limit"):
        read(path)
