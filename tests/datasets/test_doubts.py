"""What is in doubt is read right, or warned of with a proposal that makes nothing worse."""

import json
from pathlib import Path

import numpy as np
import pytest

from pipeline.common.errors import HarError
from pipeline.project.inspection import Refusal, inspect
from tests.datasets.layouts.labels import RIGHT, rows
from tests.support.exports import (
    EPOCH,
    assert_is_the_signal,
    interleaved,
    label_names,
    lines,
    moment,
    read,
    save,
    table,
    times,
    truth,
)

CASES = Path(__file__).with_name("doubtful")
EXPECTED = json.loads((CASES / "expected.json").read_text())
XYZ = "time,acc_x,acc_y,acc_z"
PLAIN = table(XYZ, "{s},{acc}")


def proposals(path, **keys):
    try:
        return inspect(str(path), keys).proposals
    except Refusal as refusal:
        return refusal.proposals


def with_first_proposal(path, **keys):
    return keys | next(iter(proposals(path, **keys)), {})


@pytest.mark.parametrize("case", EXPECTED)
def test_an_export_is_read_right_at_once_or_by_the_first_proposal(case):
    if case == "uea_archive":
        pytest.importorskip("aeon")
    path, expected = CASES / case, EXPECTED[case]
    profile = inspect(str(path), with_first_proposal(path, **expected["set"])).profile
    assert profile.rate_hz == pytest.approx(expected["rate_hz"], rel=0.003)
    assert sorted(profile.channel_means) == pytest.approx(expected["channel_means"], abs=0.06)
    assert sum(profile.subjects.values()) == expected["seconds"] * expected["rate_hz"]
    assert len(profile.subjects) == expected.get("subjects", 1)
    seconds = {name: count / profile.rate_hz for name, count in profile.classes.items()}
    assert seconds == pytest.approx(expected.get("class_seconds", {}), abs=0.05)
    assert not [finding for finding in profile.findings if finding.warning]


def eaf(**tiers):
    """A tier that is named after another, as `_activity`, takes its times."""
    slots = "".join(f'<TIME_SLOT TIME_SLOT_ID="t{s}" TIME_VALUE="{s}000"/>' for s in range(7))
    text = ""
    for tier, marks in tiers.items():
        text += f'<TIER TIER_ID="{tier}">'
        for start, end, value in marks:
            kind, link = "ALIGNABLE", f'TIME_SLOT_REF1="t{start}" TIME_SLOT_REF2="t{end}"'
            if tier.startswith("_"):
                kind, link = "REF", f'ANNOTATION_REF="{tier[1:]}{start}"'
            text += (
                f'<ANNOTATION><{kind}_ANNOTATION ANNOTATION_ID="{tier}{start}" {link}>'
                f"<ANNOTATION_VALUE>{value}</ANNOTATION_VALUE></{kind}_ANNOTATION></ANNOTATION>"
            )
        text += "</TIER>"
    return f"<ANNOTATION_DOCUMENT><TIME_ORDER>{slots}</TIME_ORDER>{text}</ANNOTATION_DOCUMENT>"


def studio(*annotations, **more):
    def result(spans):
        values = ({"start": a, "end": b, "timeserieslabels": [name]} for a, b, name in spans)
        return [{"from_name": "label", "value": value} for value in values]

    marked = [
        {
            "completed_by": n,
            "result": result(spans),
            **{k: {"result": result(v)} for k, v in more.items()},
        }
        for n, spans in enumerate(annotations, 1)
    ]
    return json.dumps([{"data": {"csv": "/data/upload/1/0a1b2c3d-s1.csv"}, "annotations": marked}])


def flags(header, form):
    each = (form.format(t=t / 2, walk=int(t < 4), sit=int(t >= 4)) for t in range(12))
    return "\n".join([header, *each])


SPANS = [(0, 2, "walk"), (2, 6, "sit")]
LABEL_FILES = {
    "ELAN's tiers": ("s1.eaf", eaf(hands=[(1, 3, "cup")], activity=SPANS)),
    "a tier for each class": ("s1.eaf", eaf(walk=[(0, 2, "")], sit=[(2, 6, "")])),
    "a column for each tier": (
        "s1.txt",
        "Begin Time - ss.msec\tEnd Time - ss.msec\thands\tbody\n"
        "0.0\t2.0\t\twalk\n1.0\t1.5\tcup\t\n2.0\t6.0\t\tsit\n4.0\t5.0\tpen\t\n",
    ),
    "categories": (
        "s1_events.csv",
        "Behavior,Behavioral category,Start (s),Stop (s)\n"
        "talk,voice,1,3\nwalk,body,0,2\nsit,body,2,6\n",
    ),
    "numbered tracks": ("labels.csv", "start,end,label,track\n1,3,cup,1\n0,2,walk,2\n2,6,sit,2\n"),
    "two annotators": ("project.json", studio([(0, 3, "walk")], SPANS)),
    "a deleted prediction": ("project.json", studio(SPANS, prediction=[(0, 6, "run")])),
    "a column for each class": ("s1_coded.csv", flags("time,walk,sit", "{t},{walk},{sit}")),
    "and a class never seen": ("labels.csv", flags("t,run,walk,sit", "{t},0,{walk},{sit}")),
    "and intervals": ("labels.csv", "start,end,walk,sit\n0,2,True,False\n2,6,False,True\n"),
    "tabs and spaces": (
        "s1.tsv",
        "the first go\t\t0.0\t2.0\twalk\nthe first go\t\t2.0\t6.0\tsit\n",
    ),
}


@pytest.mark.parametrize("way", LABEL_FILES)
def test_a_labelling_tools_file_gives_the_labels(tmp_path, way):
    name, content = LABEL_FILES[way]
    save(tmp_path, {"s1.csv": PLAIN, name: content})
    for keys in ({}, {"labels": str(tmp_path / name)}):
        (recording,) = read(tmp_path, **with_first_proposal(tmp_path, **keys))[1]
        assert label_names(recording) == RIGHT


def test_a_tier_may_take_its_times_from_another(tmp_path):
    text = eaf(bouts=[(0, 2, "1"), (2, 6, "2")], _bouts=SPANS)
    save(tmp_path, {"s1.csv": PLAIN, "s1.eaf": text})
    assert label_names(read(tmp_path, label_tier="_bouts")[1][0]) == RIGHT
    assert "unknown tier 'bout'" in read(tmp_path, label_tier="bout")[2]


def test_a_prediction_that_a_person_deleted_stays_deleted(tmp_path):
    save(tmp_path, {"s1.csv": PLAIN, "a.json": studio(SPANS[:1], prediction=SPANS)})
    assert label_names(read(tmp_path)[1][0]) == RIGHT[:50] + [None] * 100


def test_labels_at_even_steps_end_with_their_table(tmp_path):
    signal = table(XYZ, "{s},{acc}", at=times(25, seconds=8))
    save(tmp_path, {"s1.csv": signal, "labels.csv": flags("time,walk,sit", "{t},{walk},{sit}")})
    assert label_names(read(tmp_path)[1][0]) == RIGHT + [None] * 50


def test_a_signal_may_have_a_column_for_each_class(tmp_path):
    text = table(f"{XYZ},walk,sit", "{s},{acc},{label}")
    save(
        tmp_path,
        {
            "a.csv": text.replace(",walk\n", ",1,0\n")
            .replace("sit\n", "0,1\n")
            .replace("walk,0,1", "walk,sit")
        },
    )
    description, (recording,), _ = read(tmp_path, **with_first_proposal(tmp_path))
    assert (len(description.channels), label_names(recording)) == (3, RIGHT)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("manifest.csv", "path,participant,activity,score\na1.csv,ann,sit,3\nb2.csv,bob,run,4\n"),
        (
            "index.json",
            '[{"file": "a1.csv", "subject": "ann", "label": "sit"},'
            '{"file": "b2.csv", "subject": "bob", "label": "run"}]',
        ),
    ],
)
def test_a_manifest_gives_each_files_label_and_subject(tmp_path, name, content):
    recordings = read(save(tmp_path, {"x/a1.csv": PLAIN, "x/b2.csv": PLAIN, name: content}))[1]
    assert [(r.subject, *set(label_names(r))) for r in recordings] == [
        ("ann", "sit"),
        ("bob", "run"),
    ]


@pytest.mark.parametrize(
    ("heading", "reading", "edges"),
    [
        ("video_time", lambda t: round(t + 1, 2), "start,end"),
        ("video_time", lambda t: round(100 + 1.01 * t, 4), "start,end"),
        ("frame", lambda t: 90 + round(50 * t), "start_frame,end_frame"),
    ],
)
def test_labels_may_be_on_a_second_clock(tmp_path, heading, reading, edges):
    values = (
        f"{t},{reading(t)},{x},{y},{z}"
        for t, (x, y, z) in zip(times(25), truth("acc", times(25)), strict=True)
    )
    labels = rows(f"{edges},label", "{a},{b},{name}", reading)
    save(
        tmp_path, {"s1.csv": "\n".join([f"time,{heading},ax,ay,az", *values]), "labels.csv": labels}
    )
    assert proposals(tmp_path)[0] == {"label_clock": heading}
    assert label_names(read(tmp_path, label_clock=heading)[1][0]) == RIGHT


def test_an_offset_is_not_proposed_where_another_would_fit_as_well(tmp_path):
    labels = f"start,end,label\n{moment(500)},{moment(502)},walk\n"
    assert not proposals(
        save(tmp_path, {"s1.csv": table(XYZ, "{iso},{acc}"), "labels.csv": labels})
    )


def test_an_offset_for_nobody_is_refused(tmp_path):
    save(tmp_path, {"s1.csv": PLAIN, "labels.csv": rows("start,end,label", "{a},{b},{name}")})
    with pytest.raises(HarError, match="unknown subject or label file 's7'"):
        read(tmp_path, label_offset_seconds={"s7": 1})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s1.TextGrid", "x"),
        ("a.json", '[{"annotations": [], "predictions": []}]'),
        ("annotations.xml", "<a/>"),
        ("s1_labels.csv", "p,q,r\nu,v,w\nu,v,w\n"),
    ],
)
def test_a_file_that_may_hold_labels_is_warned_of(tmp_path, name, content):
    notices = read(save(tmp_path, {"s1.csv": PLAIN, name: content}))[2]
    assert notices.startswith("Warning")
    assert name in notices.splitlines()[0]


UNTIMED = {
    "acc.csv": table("x,y,z", "{acc}"),
    "gyro.csv": table("x,y,z", "{gyro}", 12.5),
}
SIDE_FILES = {
    "meta.json": '{"sensors": [{"name": "ACC", "rate": 25}, {"name": "GYRO", "rate": 12.5}]}',
    "session.json": '{"accelerometer": {"fs": 25}, "gyroscope": {"fs": 12.5}, "heart rate": 70}',
    "config.yaml": "acc:\n  range: 8\n  odr: 25\ngyro:\n  odr: 12.5\n",
    "device.ini": "[Accelerometer]\nSampleRate = 25\n\n[Gyroscope]\nSampleRate = 12.5\n",
    "info.txt": "Accelerometer sampled at 25 Hz\nGyroscope sampled at 12.5 Hz\n",
    "metadata.csv": "sensor,sampling rate\nacc,25\ngyro,12.5\n",
}


@pytest.mark.parametrize("name", SIDE_FILES)
def test_a_side_file_gives_each_sensors_rate(tmp_path, name):
    description, (recording,), notices = read(save(tmp_path, UNTIMED | {name: SIDE_FILES[name]}))
    assert_is_the_signal(description, recording, "acc gyro", 25)
    assert "Warning" not in notices


def test_a_side_file_of_one_recording_says_nothing_of_another_and_a_key_outranks_it(tmp_path):
    files = dict.fromkeys(["s1.csv", "s2.csv"], UNTIMED["acc.csv"])
    save(tmp_path, files | {"s1.json": '{"SamplingFrequency": 50}'})
    assert [len(own.signal) for own in read(tmp_path, rate_hz=25)[1]] == [75, 150]
    assert [len(own.signal) for own in read(tmp_path, file_rate_hz=25)[1]] == [150, 150]


def test_a_manifest_may_give_each_files_rate(tmp_path):
    files = dict.fromkeys(["a1.csv", "a2.csv"], UNTIMED["acc.csv"])
    save(tmp_path, files | {"index.csv": "file,label,rate\na1.csv,walk,25\na2.csv,sit,50\n"})
    assert [len(own.signal) for own in read(tmp_path, rate_hz=25)[1]] == [150, 75]


def with_last_column(first, second):
    return table("", "{s},{acc},{label}").replace("walk", first).replace("sit", second)


@pytest.mark.parametrize(
    ("values", "proposed"),
    [
        (("23", "24"), []),
        (("23.5", "23.6"), []),
        (("3", "3"), []),
        (("0", "1"), [{"label": "column_5"}]),
    ],
)
def test_a_state_after_the_axes_is_no_channel_and_only_codes_are_proposed(
    tmp_path, values, proposed
):
    found = inspect(str(save(tmp_path, {"a.csv": with_last_column(*values)})), {})
    assert (len(found.profile.channels), found.proposals) == (3, proposed)


def test_a_fourth_column_in_an_accelerometers_file_is_warned_of(tmp_path):
    save(tmp_path, {"acc.csv": table("time,x,y,z,gain2", "{s},{acc},{x}").replace("gain2", "aux")})
    assert proposals(tmp_path) == [{"channels": ["x", "y", "z"]}]


def test_one_recording_without_a_gyroscope_does_not_cost_every_gyroscope(tmp_path):
    files = {
        f"s{n}/{s}.csv": table("t,x,y,z", f"{{s}},{{{s}}}")
        for n in (1, 2, 3)
        for s in ("acc", "gyro")
    }
    del files["s2/gyro.csv"]
    assert proposals(save(tmp_path / "a", files))[0] == {"exclude": ["s2/acc.csv"]}
    cells = {"s1.csv": "{gyro}", "s2.csv": ",,", "s3.csv": "{gyro}"}
    files = {name: table(f"{XYZ},gx,gy,gz", "{s},{acc}," + own) for name, own in cells.items()}
    assert proposals(save(tmp_path / "b", files))[0] == {"exclude": ["s2.csv"]}


@pytest.mark.parametrize("empty", [",,,", ",NaN,NaN,NaN"])
@pytest.mark.parametrize("block", [2**22, 2000])
def test_a_sensor_with_no_values_is_left_out(tmp_path, monkeypatch, empty, block):
    monkeypatch.setattr("pipeline.common.text.BLOCK_CHARACTERS", block)
    text = table(f"{XYZ},mag_x,mag_y,mag_z", "{s},{acc}" + empty)
    description, (recording,), _ = read(save(tmp_path, {"a.csv": text}))
    assert_is_the_signal(description, recording, "acc", 25)


@pytest.mark.parametrize(
    ("legend", "kinds"),
    [("% Accelerometer = 0\n% Gyroscope = 1\n", {"acc", "gyro"}), ("", {"type_0", "type_1"})],
)
def test_a_sensors_number_is_looked_up_and_never_taken_for_an_accelerometer(
    tmp_path, legend, kinds
):
    each = [
        lines(f"{{ms}},{{x}},{{y}},{{z}},{code},{unit}", sensor=sensor)
        for code, sensor in enumerate(["acc", "gyro"])
        for unit in (1, 2)
    ]
    text = interleaved(f"{legend}% TimeStamp,X-Axis,Y-Axis,Z-Axis,Sensor Type,Sensor ID", *each)
    description, (recording,), _ = read(save(tmp_path, {"a.csv": text}))
    assert_is_the_signal(description, recording, "acc gyro acc gyro", 25, tolerance=0.05)
    assert {channel.modality for channel in description.channels} == kinds


def test_gravity_is_a_sensor_however_it_is_spelt(tmp_path):
    text = table(f"{XYZ},gravityX,gravityY,gravityZ", "{s},{acc},{gyro}")
    description, _, notices = read(save(tmp_path, {"a.csv": text}))
    assert (description.channels[3].modality, "Warning" in notices) == ("gravity", False)


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_count_from_1970_may_step_by_ten_seconds(tmp_path, scale):
    text = "".join(f"{scale * (EPOCH + 10 * n)},{np.sin(n):.3f}\n" for n in range(100))
    assert read(save(tmp_path, {"a.csv": f"time,acc_x\n{text}"}))[0].rate_hz == 0.1


def test_a_lone_unknown_word_is_in_doubt_until_a_key_says_what_it_is(tmp_path):
    unlabelled = save(
        tmp_path / "a", dict.fromkeys(["forehand_1.0.2.csv", "serve_1.0.2.csv"], PLAIN)
    )
    recordings = read(unlabelled, **proposals(unlabelled)[0])[1]
    assert [(r.subject, *set(label_names(r))) for r in recordings] == [
        ("a", "forehand"),
        ("a", "serve"),
    ]
    labelled = table(f"{XYZ},label", "{s},{acc},{label}")
    folder = save(tmp_path / "b", dict.fromkeys(["grass.csv", "sand.csv"], labelled))
    assert read(folder)[2].startswith("Warning: nothing says that grass, sand are people")
    subjects = [{r.subject for r in read(folder, **keys)[1]} for keys in proposals(folder)]
    assert subjects == [{"grass", "sand"}, {"b"}]


def test_the_labelled_share_is_of_the_rows_that_were_read(tmp_path):
    save(tmp_path, {"s1.csv": PLAIN, "labels.csv": "start,end,label\n0,3,walk\n"})
    for keys in ({"rate_hz": 5}, {"rate_hz": 5, "classes": {"walk": "go"}}):
        findings = inspect(str(tmp_path), keys).profile.findings
        assert "50.0% of the samples are labelled" in [finding.what for finding in findings]


@pytest.mark.parametrize("seed", range(12))
def test_times_with_few_digits_and_lost_packets_give_the_rate(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rate, start = rng.choice([25, 32, 50, 52, 100, 104]), rng.choice([0, 90, 985])
    at, size = times(rate, start, 30), rng.choice([1, 4, 10])
    kept = np.repeat(rng.random(len(at) // size + 1) > 0.1, size)[: len(at)]
    digits = 5 + (start > 900)
    values = (
        f"{t:.{digits}g},{x:.4f}"
        for t, x in zip(at[kept], truth("acc", at[kept])[:, 0], strict=True)
    )
    assert read(save(tmp_path, {"a.csv": "\n".join(["time,acc_x", *values])}))[0].rate_hz == rate


@pytest.mark.parametrize(("rate", "loss", "jitter"), [(50, 0.1, 0), (128, 0.1, 0), (25, 0, 0.5)])
def test_stamps_coarser_than_the_samples_tell_losses_from_jitter(tmp_path, rate, loss, jitter):
    rng, at = np.random.default_rng(0), times(rate, 12_345, 60)
    at = np.sort(at + rng.normal(0, jitter / rate, len(at)))
    at = at[np.repeat(rng.random(len(at) // 4) >= loss, 4)]
    text = "".join(f"{t:.6g},{np.sin(t):.4f}\n" for t in at)
    assert read(save(tmp_path, {"a.csv": f"time (s),acc_x\n{text}"}))[0].rate_hz == rate
