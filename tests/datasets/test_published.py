import re
import shutil
import zipfile

import numpy as np
import pytest

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.datasets.catalog import DATASETS
from pipeline.datasets.fetch import fetch
from pipeline.datasets.ingest import ingest, survey
from pipeline.datasets.published.opportunity import COLUMNS
from pipeline.datasets.store import read_manifest, read_recordings
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_repetition
from tests.support import generated, published


def read(name, folder, **options):
    findings = Findings()
    recordings = list(DATASETS.load(name)(**options).read(folder, findings))
    return recordings, {finding.what: finding for finding in findings}


@pytest.fixture
def real(real_data, tmp_path, monkeypatch):
    def surveyed(name):
        monkeypatch.setenv("HAR_DATA_DIR", str(real_data(name).parent))
        dataset = DATASETS.load(name)()
        caveats = fetch(dataset.source, tmp_path / "raw", tmp_path / "downloads")
        return survey(dataset, tmp_path / "raw", caveats)

    return surveyed


@pytest.mark.parametrize("name", published.WRITERS)
def test_what_is_read_is_what_is_stored(name, tmp_path):
    published.WRITERS[name](tmp_path)
    ingest(name, DATASETS.load(name)(), tmp_path, tmp_path / "out")
    channels = [c.name for c in read_manifest(tmp_path / "out").description.channels]
    assert len(set(channels)) == len(channels)
    for stored, original in zip(
        read_recordings(tmp_path / "out"), read(name, tmp_path)[0], strict=True
    ):
        np.testing.assert_array_equal(stored.signal, original.signal.astype(np.float32))
        np.testing.assert_array_equal(stored.labels, original.labels)
        assert stored.signal.shape[1] == len(channels)


def test_opportunity_takes_the_challenges_channels_and_split(tmp_path):
    published.opportunity(tmp_path)
    recordings, findings = read("opportunity", tmp_path)
    columns = (recordings[0].signal.mean(0) / 1000).round().astype(int).tolist()
    ranges = [(2, 47), (51, 60), (64, 73), (77, 86), (90, 99), (103, 135)]
    assert columns == [column for pair in ranges for column in range(*pair)]
    assert [r.name for r in recordings if r.split == "test"] == ["S2-ADL4"]
    signal = recordings[0].signal
    np.testing.assert_allclose(signal[4:9, 0], np.linspace(signal[4, 0], signal[8, 0], 5))
    assert (signal[-3:, 1] == signal[-4, 1]).all()  # held, not drawn towards the next file
    assert findings["missing values, interpolated within their recording"].count == 60
    walking = read("opportunity_locomotion", tmp_path)[0][0]
    assert {walking.classes[code] for code in walking.labels} == {"Null", "sit"}


def test_opportunitys_modalities_match_its_documents(real_data):
    text = (real_data("opportunity") / "column_names.txt").read_text()
    documented = dict(re.findall(r"Column: (\d+) \S+ \S+ (\w+)", text))
    kinds = {
        "acc": "acc|Nav_A|Body_A",
        "gyro": "gyro|AngVel",
        "mag": "mag",
        "orientation": "Eu|Comp",
    }
    channels = DATASETS.load("opportunity")().describe(None).channels
    for column, channel in zip(COLUMNS, channels, strict=True):
        assert re.match(kinds[channel.modality], documented[str(column + 1)])


def test_mhealth_drops_null_and_keeps_has_fifteen_channels(tmp_path):
    published.mhealth(tmp_path, subjects=1)
    recordings, _ = read("mhealth", tmp_path)
    assert [r.classes[r.labels[0]] for r in recordings] == ["standing", "walking", "jumping"]
    rows = np.loadtxt(tmp_path / "mHealth_subject1.log", np.float32)[130:260]
    np.testing.assert_array_equal(recordings[0].signal, rows[:, np.r_[0:3, 5:11, 14:20]])
    assert len(read("mhealth", tmp_path, keep_null=True)[0]) == 1


def test_mhealths_other_reading_takes_the_last_three_columns_of_each_limb_as_its_gyroscope(
    tmp_path,
):
    published.mhealth(tmp_path, subjects=1)
    (first, *_), _ = read("mhealth", tmp_path, swap_gyro_and_mag=True, modalities=["gyro"])
    rows = np.loadtxt(tmp_path / "mHealth_subject1.log", np.float32)[130:260]
    np.testing.assert_array_equal(first.signal, rows[:, np.r_[11:14, 20:23]])


def test_skoda_in_order_of_gesture_is_split_within_each(tmp_path):
    published.skoda(tmp_path, codes=[32, 48] * 5 + [32, 57] * 5, rounds=1)
    data = generated.windowed(read("skoda", tmp_path)[0], null_class=None)
    for fold in unseen_repetition(data, Splitting()):
        for side in (fold.train, fold.test):
            assert {0, 9} <= set(np.concatenate([data.labels[a:b] for a, b in side]))


def test_mhealths_real_rows_are_read(real_data, tmp_path):
    shutil.copy(real_data("mhealth") / "subject1_36rows.txt", tmp_path / "mHealth_subject1.log")
    (recording,), _ = read("mhealth", tmp_path, keep_null=True)
    assert recording.signal.shape == (36, 15)


def test_skoda_finds_its_node_by_id(tmp_path):
    signal = published.skoda(tmp_path)
    (recording,), _ = read("skoda", tmp_path)
    np.testing.assert_array_equal(recording.signal, signal)
    assert set(recording.labels) == {-1, 0, 9}


def test_hospital_takes_its_sizes_from_the_file(tmp_path):
    published.hospital(tmp_path, classes=8, channels=5)
    description = DATASETS.load("hospital")().describe(tmp_path)
    assert (len(description.classes), len(description.channels)) == (8, 5)


def test_a_bad_line_is_placed_and_earlier_outputs_stay_whole(tmp_path):
    published.daphnet(tmp_path)
    dataset = DATASETS.load("daphnet")()
    ingest("daphnet", dataset, tmp_path, tmp_path / "out")
    with (tmp_path / "S03R01.txt").open("a") as file:
        file.write("1 2 3\n")
    with pytest.raises(HarError, match=r"S03R01.txt, line 3201: expected 11 numbers"):
        ingest("daphnet", dataset, tmp_path, tmp_path / "out")
    assert len(list(read_recordings(tmp_path / "out"))) == 6


def test_wisdms_faults_are_counted_and_a_repeated_block_is_kept_once(tmp_path):
    block = [f"1,Walking,{(n + 1) * 50_000_000},{n},1.5,-2;" for n in range(30)]
    faults = [
        "",
        "2,Sitting,50,0,0,9;2,Sitting,50000050,0,0,9;",
        "2,Sitting,0,0,0,0,;",
        "2,Sitting,9,4.4,",
    ]
    (tmp_path / "WISDM_ar_v1.1_raw.txt").write_text(
        "\r\n".join([*block, *faults, *block]), newline=""
    )
    recordings, findings = read("wisdm", tmp_path)
    assert [(r.subject, len(r.signal)) for r in recordings] == [("1", 30), ("2", 2)]
    assert findings["exact duplicate rows, dropped"].count == 30
    assert findings["records cut short or unreadable, dropped"].places == ("line 34",)
    assert {"blank lines", "lines with two records", "rows with timestamp 0, dropped"} < set(
        findings
    )


def from_zip(name, members, tmp_path, monkeypatch, **options):
    """What is read from a zip that is laid out like the publisher's."""
    (tmp_path / name).mkdir(exist_ok=True)
    with zipfile.ZipFile(tmp_path / name / "published.zip", "w") as archive:
        for member, text in members.items():
            archive.writestr(member, text)
    monkeypatch.setenv("HAR_DATA_DIR", str(tmp_path))
    fetch(DATASETS.load(name).source, tmp_path / "raw", tmp_path / "downloads")
    return read(name, tmp_path / "raw", **options)


def test_hapt_counts_from_one_and_leaves_the_rest_unlabelled(tmp_path, monkeypatch):
    members = {
        "activity_labels.txt": "1 WALKING\n",
        "RawData/labels.txt": "21 10 5 2 3\n21 10 12 4 4\n",
        "RawData/acc_exp21_user10.txt": "1 2 3\n" * 5,
        "RawData/gyro_exp21_user10.txt": "4 5 6\n" * 5,
        "RawData/acc_exp22_user11.txt": "1 2 3\n",
    }
    (recording,), findings = from_zip("hapt", members, tmp_path, monkeypatch)
    assert (recording.subject, recording.labels.tolist()) == ("10", [-1, 4, 4, 11, -1])
    assert recording.signal[0].tolist() == [1, 2, 3, 4, 5, 6]
    assert [finding.places for finding in findings.values()] == [("exp22_user11",)]
    with pytest.raises(HarError, match=r"labels.txt, row 1: .* within 5 samples"):
        from_zip("hapt", members | {"RawData/labels.txt": "21 10 5 2 6\n"}, tmp_path, monkeypatch)


def test_motionsense_adds_gravity_back_and_drops_a_repeated_file(tmp_path, monkeypatch):
    text = ",".join("abcdefghijklm") + "\n" + ",".join(map(str, range(13))) + "\n"
    members = {f"A_DeviceMotion_data/{trial}/sub_1.csv": text for trial in ("sit_5", "sit_13")}
    (recording,), findings = from_zip("motionsense", members, tmp_path, monkeypatch)
    assert recording.signal.tolist() == [[4 + 10, 5 + 11, 6 + 12, 7, 8, 9]]
    assert recording.classes[recording.labels[0]] == "sit"
    assert [finding.places for finding in findings.values()] == [("sit_13/sub_1.csv",)]
    with pytest.raises(HarError, match=r"sub_2.csv, line 3: expected 13"):
        from_zip("motionsense", {"jog_9/sub_2.csv": text + "1,2\n"}, tmp_path, monkeypatch)


def test_dsads_joins_segments_except_over_a_gap_or_on_the_stairs(tmp_path, monkeypatch):
    row = ",".join(map(str, range(45))) + "\n"
    members = {f"data/a0{a}/p2/s0{s}.txt": row for a in (1, 5) for s in (1, 2, 4)}
    recordings, _ = from_zip("dsads", members, tmp_path, monkeypatch, modalities=["gyro"])
    assert [r.labels.tolist() for r in recordings] == [[0, 0], [0], [4], [4], [4]]
    assert recordings[0].signal[0, :6].tolist() == [3, 4, 5, 12, 13, 14]


def test_real_hapt(real):
    profile = real("hapt")
    assert (profile.samples, len(profile.subjects), profile.recordings) == (1_122_772, 30, 61)
    assert list(profile.classes.values()) == [
        *(122_091, 116_707, 107_961, 126_677, 138_105, 136_865),
        *(10_316, 8_029, 12_428, 11_150, 14_418, 10_867),
    ]


def test_real_wisdm(real):
    profile = real("wisdm")
    assert (profile.samples, len(profile.subjects)) == (1_098_208, 36)
    assert list(profile.classes.values()) == [424_399, 342_179, 122_869, 100_427, 59_939, 48_395]
    assert {66_820, 12_845} < {finding.count for finding in profile.findings}


def test_real_daphnet(real):
    profile = real("daphnet")
    assert profile.classes == {"no freeze": 188_969, "freeze": 16_799}
    assert profile.caveats == ["7 of 17 recordings"]
    (dead,) = [finding for finding in profile.findings if finding.what == "dead channels"]
    assert all(re.match("thigh.* in S03R03", place) for place in dead.places)


def test_real_hand_gesture(real, tmp_path):
    profile = real("hand_gesture")
    assert profile.subjects == {"1": 62_480, "2": 70_778}
    assert profile.classes["Null"] == 23_310 + 30_089
    assert [len(r.repetitions) for r in read("hand_gesture", tmp_path / "raw")[0]] == [26, 26]
