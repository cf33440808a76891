"""The datasets that come from public repositories: their layouts, and their real counts."""

import hashlib
import subprocess

import numpy as np
import pytest

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.datasets.catalog import DATASETS
from pipeline.datasets.fetch import fetch
from pipeline.datasets.ingest import survey
from pipeline.project.inspection import inspect
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.reading.dataset import OwnData
from tests.support import lab

# People, and the samples of each class, from an independent reading of the files with a checksum.
COUNTS = {
    "classyglass": (35, [454_601, 455_683, 409_112, 443_784, 294_450, 315_656]),
    "sisfall": (38, [775_945, 775_995, 775_983, 737_988, 949_954, 589_984]),
    "fog_turning": (35, [884_226, 206_334]),
    "tug": (23, [32_025, 27_765, 117_126, 53_180, 32_457]),
    "swimming": (31, [142_265, 186_465, 60_565, 73_565, 69_433, 17_010]),
    "hugadb": (
        18,
        [314_966, 65_917, 135_127, 119_819, 82_819, 18_180, 20_603, 222_649, 89_144, 68_762],
    ),
}


def read(name, files, folder, **options):
    for place, lines in files.items():
        (folder / place).parent.mkdir(exist_ok=True)
        (folder / place).write_text("".join(f"{line}\n" for line in lines))
    findings = Findings()
    recordings = list(DATASETS.load(name)(**options).read(folder, findings))
    return recordings, {finding.what: finding.count for finding in findings}


def names(dataset):
    return [file.name for file in DATASETS.load(dataset).source.files]


def watch_files(subject):
    def lines(scale):
        slow = (f"{subject},A,{10**13 + n * 50_000_000},{scale * n},0,1;" for n in range(40))
        return [*slow, *(f"{subject},O,{n * 10_000_000},{scale},0,1;" for n in range(200))]

    return {f"{s}/data_{subject}_{s}_watch.txt": lines(n) for s, n in (("accel", 1), ("gyro", 2))}


def test_wisdm_watch_joins_its_sensors_and_resamples_by_time(tmp_path):
    files = watch_files(1600) | {"gyro/data_1601_gyro_watch.txt": ["1601,A,0,0,0,0;"]}
    (slow, fast), findings = read("wisdm_watch", files, tmp_path)
    np.testing.assert_array_equal(slow.signal[:, [0, 3]], np.arange(40)[:, None] * [1, 2])
    assert (len(fast.signal), fast.classes[fast.labels[0]]) == (40, "playing catch")
    assert findings["people who lack a sensor's file, left out"] == 1


def test_only_verified_files_read_the_same_from_a_fuller_copy(tmp_path):
    files = watch_files(1600) | watch_files(1637)
    for only, people in ((True, {"1600"}), (False, {"1600", "1637"})):
        recordings, _ = read("wisdm_watch", files, tmp_path, verified_only=only)
        assert {recording.subject for recording in recordings} == people


def test_classyglass_takes_the_label_from_a_files_number_and_interpolates_the_gyroscope(tmp_path):
    def lines(unit, times):
        header = ",".join(["epoch (ms)", *(f"{axis}-axis ({unit})" for axis in "xyz")])
        return [header, *(f"{1_635_517_120_000 + time},{time},0,0" for time in times)]

    acc, gyro = (name for name in names("classyglass") if name.startswith("User2/10_"))
    files = {acc: lines("g", range(0, 200, 10)), gyro: lines("deg/s", range(-5, 150, 10))}
    (recording,), findings = read("classyglass", files, tmp_path)
    assert (recording.subject, recording.classes[recording.labels[0]]) == ("2", "walk")
    np.testing.assert_allclose(recording.signal[:15, 3], recording.signal[:15, 0])
    assert findings["rows with no gyroscope's row beside them, dropped"] == 3


def test_sisfall_scales_its_counts_and_drops_a_repeated_file(tmp_path):
    line = " 256,-256,   0,16384, 0, 0, 9, 9, 9;"
    files = {f"SA01/D0{n}_SA01_R01.txt": [line] for n in (2, 3)}
    (recording,), findings = read("sisfall", files, tmp_path)
    assert recording.signal.tolist() == [[1, -1, 0, 1000, 0, 0]]
    assert (recording.classes[recording.labels[0]], len(findings)) == ("walking quickly", 1)


def test_fog_turning_skips_the_frame_and_the_time(tmp_path):
    files = {"SUB07_2.txt": ["Frame #\t...", "1\t0.0078\t1\t2\t3\t4\t5\t6\t1"]}
    (recording,), _ = read("fog_turning", files, tmp_path)
    assert (recording.subject, recording.labels.tolist()) == ("7", [1])
    assert recording.signal.tolist() == [[1, 2, 3, 4, 5, 6]]


def test_swimming_leaves_unexplained_codes_unlabelled(tmp_path):
    rows = (",".join(map(str, [*range(13), code, *range(12)])) for code in (-1.0, 0.0, 5.0, 6.0))
    (recording,), _ = read("swimming", {names("swimming")[0]: ["header", *rows]}, tmp_path)
    assert recording.labels.tolist() == [-1, 0, 5, -1]
    assert recording.signal[0].tolist() == [2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("line", "message"),
    [("1,2,3,4,5,6,0,RUNNING", "row 2: the label 'RUNNING'"), ("1,2,x,4,5,6,0,SEATED", "be read")],
)
def test_tug_is_read_by_its_headings_and_a_fault_names_its_file(tmp_path, line, message):
    lines = ["x_acc,y_acc,z_acc,x_gyro,y_gyro,z_gyro,timestamp,label", "1,2,3,4,5,6,0,SITTING_DOWN"]
    (recording,), _ = read("tug", {"s03/s03_01_sw.csv": lines}, tmp_path)
    assert (recording.subject, recording.classes[recording.labels[0]]) == ("3", "sitting down")
    with pytest.raises(HarError, match=f"s03_01_sw.csv.*{message}"):
        read("tug", {"s03/s03_01_sw.csv": [*lines, line]}, tmp_path)


def test_the_phone_is_read_at_the_watchs_times_however_its_stamps_jitter(tmp_path):
    def lines(times, jitter):
        stamps = 1_657_533_977_000 + times + jitter
        rows = (f"{t},0,0,0,0,0,{stamp},WALKING" for t, stamp in zip(times, stamps, strict=True))
        return ["x_acc,y_acc,z_acc,x_gyro,y_gyro,z_gyro,timestamp,label", *rows]

    watch, phone = np.arange(0, 1000, 10), np.arange(205, 1165, 12)
    files = {"s03/s03_01_sw.csv": lines(watch, 0), "s03/s03_02_sw.csv": lines(watch, 0)}
    files["s03/s03_01_sp.csv"] = lines(phone, np.tile([9, -9, -9, 9], 20))
    (recording,), findings = read("tug_with_phone", files, tmp_path)
    np.testing.assert_allclose(recording.signal[:, [0, 6]].T, [watch[21:]] * 2, atol=1e-3)
    assert findings == {"runs that lack the phone's file, left out": 1}


def test_hugadb_is_read_by_its_headings_in_g_and_degrees(tmp_path):
    sensors = [f"{kind}_{side}{at}" for side in "rl" for at in "fst" for kind in ("acc", "gyro")]
    headings = [*(f"{sensor}_{axis}" for sensor in sensors for axis in "xyz"), "EMG_r", "EMG_l"]
    row = dict.fromkeys(headings, 0) | {"acc_rf_x": 16384, "gyro_ls_z": -32768, "act": 10}
    lines = ["#a\tb", "#c", "#d", "\t".join(row), "\t".join(map(str, row.values()))]
    (recording,), findings = read("hugadb", {"HuGaDB_v2_various_07_01.txt": lines}, tmp_path)
    channels = DATASETS.load("hugadb")().describe(tmp_path).channels
    values = {c.name: v for c, v in zip(channels, recording.signal[0], strict=True) if v}
    assert values == {"right_foot_acc_x": 1, "left_shin_gyro_z": -2000}
    assert (recording.subject, recording.classes[recording.labels[0]]) == ("7", "lift up")
    assert list(findings.values()) == [1]


def test_a_users_own_data_keeps_a_name_that_is_now_built_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab.write_folder(tmp_path / "swimming", subjects=2, repetitions=1)
    assert len(inspect("swimming", {})[0].subjects) == 2
    (tmp_path / "params.yaml").write_text("datasets: [tug]\ningest: {tug: {path: swimming}}")
    assert isinstance(Params(Layout(tmp_path)).dataset("tug"), OwnData)


def test_a_plan_pins_the_files_as_sha256sum_lists_them(tmp_path):
    names = sorted(file.name for file in DATASETS.load("tug").source.files[:2])
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(name)
    listing = subprocess.check_output(["sha256sum", *names], cwd=tmp_path)
    pinned = DATASETS.load("tug")(files_sha256=hashlib.sha256(listing).hexdigest())
    assert len(pinned.present(tmp_path)) == 2
    (tmp_path / names[0]).write_text("changed")
    with pytest.raises(HarError, match="not those that files_sha256 pins"):
        pinned.present(tmp_path)


@pytest.fixture
def real(real_data, tmp_path, monkeypatch):
    def surveyed(name):
        monkeypatch.setenv("HAR_DATA_DIR", str(real_data(name).parent))
        dataset = DATASETS.load(name)(verified_only=True)
        caveats = fetch(dataset.source, tmp_path / "raw", tmp_path / "downloads")
        assert not any("identical" in caveat for caveat in caveats)
        return survey(dataset, tmp_path / "raw")

    return surveyed


@pytest.mark.parametrize("name", COUNTS)
def test_real_counts(real, name):
    profile = real(name)
    assert (len(profile.subjects), list(profile.classes.values())) == COUNTS[name]


def test_real_wisdm_watch(real):
    profile = real("wisdm_watch")
    assert (len(profile.subjects), profile.samples) == (46, 3_021_943)
    assert (min(profile.classes.values()), max(profile.classes.values())) == (162_196, 173_588)
