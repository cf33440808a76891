"""What is guessed is shown, a key overrules it, and a doubtful result is warned of."""

import json
from datetime import timedelta

import numpy as np
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

from pipeline.common.errors import HarError
from pipeline.project.inspection import Refusal, inspect
from pipeline.reading.tables.members import _cell
from stages.cli import build
from tests.support.exports import assert_is_the_signal, read, save, table, times, truth

PLAIN = table("time,acc_x,acc_y,acc_z", "{s},{acc}")
SIGNAL, SECONDS = truth("acc", times(25)), times(25)
LABELS = ["walk"] * 50 + ["sit"] * 100


def rows(header, form):
    """`form` is given each row's number, its seconds and its values as text."""
    values = (",".join(map(str, row.round(4))) for row in SIGNAL)
    return "\n".join([header, *map(form, range(150), SECONDS, values)]) + "\n"


KEYED = {
    "header": (rows("x,y,z,time\nt,p,q,r", lambda n, s, v: f"{s},{v}"), {"header": 2}),
    "no header": (rows("9,9,9", lambda n, s, v: f"{s},{v}"), {"header": False}),
    "time_format": (
        rows("at,x,y,z", lambda n, s, v: f"01Mar26_10h00m{s:06.3f},{v}"),
        {"time_format": "%d%b%y_%Hh%Mm%S.%f"},
    ),
    "days": (rows("time,x,y,z", lambda n, s, v: f"{s / 86400},{v}"), {"time_unit": "days"}),
    "past a day": (
        rows("time,x,y,z", lambda n, s, v: f"{_cell(timedelta(days=1, seconds=s - 3))},{v}"),
        {},
    ),
    "days in words": (
        rows("time,x,y,z", lambda n, s, v: f'"{timedelta(days=1, seconds=s - 3)}",{v}'),
        {},
    ),
}


@pytest.mark.parametrize("way", KEYED)
def test_a_key_says_how_a_file_is_parsed(tmp_path, way):
    description, (recording,), _ = read(save(tmp_path, {"a.csv": KEYED[way][0]}), **KEYED[way][1])
    assert_is_the_signal(description, recording, "acc", 25)


def test_files_can_be_left_out_and_the_recipe_says_so(tmp_path):
    save(tmp_path, {"s1.csv": PLAIN.replace(",", ";"), "old/s2.csv": PLAIN, "notes_2.json": "{}"})
    (entry,) = inspect(str(tmp_path), {"exclude": "old/*"}).recipe[:1]
    columns = {"time": "time", "acc_x": "channel", "acc_y": "channel", "acc_z": "channel"}
    parsing = {"encoding": "utf-8", "delimiter": ";", "header": [1], "decimal": "."}
    facts = {"files": ["s1.csv"], "use": "signal", "format": "csv", "columns": columns}
    assert entry == facts | parsing | {"file_rate_hz": 25, "time_unit": "s"}


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.json"])
def test_named_arrays_need_no_code(tmp_path, name):
    arrays = {"acc": SIGNAL.T, "fs": np.array(25), "activity": np.array(LABELS)}
    if name.endswith("npz"):
        np.savez(tmp_path / name, **arrays)
    elif name.endswith("mat"):
        savemat(tmp_path / name, {"study": arrays})
    else:
        (tmp_path / name).write_text(json.dumps({k: v.tolist() for k, v in arrays.items()}))
    description, (recording,), _ = read(tmp_path)
    assert_is_the_signal(description, recording, "acc", 25)
    assert [recording.classes[code] for code in recording.labels] == LABELS


def test_arrays_of_another_length_are_warned_of_until_chosen(tmp_path):
    np.savez(tmp_path / "a.npz", acc=SIGNAL, audio=np.sin(np.arange(900.0) ** 2))
    assert "arrays of another shape" in read(tmp_path, rate_hz=25)[2]
    description, (recording,), notices = read(tmp_path, rate_hz=25, arrays=["acc"])
    assert_is_the_signal(description, recording, "acc", 25)
    assert "Warning" not in notices


XYZ = "time,acc_x,acc_y,acc_z"
DOUBTFUL = {
    "unlikely": rows(XYZ.replace("time", "time (s)"), lambda n, s, v: f"{n},{v}"),
    "much of a file": rows(XYZ, lambda n, s, v: f"{s},{v if n < 99 else ',,'}"),
    "nothing says": rows(f"{XYZ},phase", lambda n, s, v: f"{s},{v},{n // 50}"),
    "only text column": rows(f"{XYZ},fix", lambda n, s, v: f"{s},{v},{['good', 'poor'][n > 9]}"),
    "changes within": rows(f"{XYZ},device_id", lambda n, s, v: f"{s},{v},{n // 75}"),
    "took turns": rows(XYZ, lambda n, s, v: f"{s},{v if n % 2 else '70,80,90'}"),
}


@pytest.mark.parametrize("warning", DOUBTFUL)
def test_a_doubtful_result_is_a_warning(tmp_path, warning):
    findings = inspect(str(save(tmp_path, {"a.csv": DOUBTFUL[warning]})), {}).profile.findings
    assert any(warning in finding.what and finding.warning for finding in findings)


def test_the_counts_are_of_what_is_kept(tmp_path):
    text = rows(XYZ, lambda n, s, v: f"{s},{v if n < 100 else '500,500,'}")
    profile = inspect(str(save(tmp_path, {"a.csv": text})), {}).profile
    assert (profile.samples, profile.channel_means[0]) == (100, pytest.approx(1.5, abs=0.05))


def test_only_proposals_that_work_are_made(tmp_path):
    found = inspect(str(save(tmp_path / "a", {"a.csv": DOUBTFUL["nothing says"]})), {})
    assert found.proposals == [{"channels": ["acc_x", "acc_y", "acc_z"]}]
    late = table("time,x,y,z", "{uptime_ns},{gyro}")
    save(tmp_path / "b", {"acc.csv": table("time,x,y,z", "{unix_ms},{acc}"), "gyro.csv": late})
    with pytest.raises(Refusal, match="`join: false`") as refusal:
        inspect(str(tmp_path / "b"), {})
    assert refusal.value.proposals == [{"join": "by_start"}]  # apart, they are different sensors


def test_a_refusal_is_json_too_and_a_bad_flag_is_not_blamed_on_params(tmp_path):
    text = "t_ms;ax\n" + "".join(f"{20 * n};1,{100 + n}\n" for n in range(30))
    path = str(save(tmp_path, {"a.csv": text}))
    printed = json.loads(CliRunner().invoke(build(), ["inspect", path, "--json"]).stdout)
    assert "ambiguous" in printed["error"]
    assert printed["proposals"] == [{"decimal": ","}, {"decimal": "."}]
    with pytest.raises(HarError, match=r"^--set rate_hz: 1e\+06 Hz is outside the limits"):
        inspect(path, {"rate_hz": 1e6})


def test_one_bad_file_among_many_is_named_and_stops_nothing(tmp_path):
    files = {f"s{n}.csv": PLAIN for n in range(3)} | {"s3.csv": bytes(range(256))}
    _, recordings, notices = read(save(tmp_path, files))
    assert len(recordings) == 3
    assert "Warning: a file could not be read, and was left out" in notices
    assert "s3.csv" in notices


@pytest.mark.parametrize("keys", [{}, {"rate_hz": 20}])
def test_a_column_that_repeats_the_label_is_refused_as_a_channel(tmp_path, keys):
    text = rows(f"{XYZ},code,label", lambda n, s, v: f"{s},{v},{3 if n < 50 else 7},{LABELS[n]}")
    with pytest.raises(Refusal, match="'code' has one value for each class") as refusal:
        inspect(str(save(tmp_path, {"a.csv": text})), keys)
    assert refusal.value.proposals == [{"channels": ["acc_x", "acc_y", "acc_z"]}]
