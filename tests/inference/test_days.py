"""From a generated week of wear to each day's minutes, against a count made as it was written."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pipeline import api
from pipeline.inference.files import Found
from stages.cli import build

ZONE, LEVELS = "Europe/Oslo", {"sit": 0.0, "walk": 1.0, "run": 2.0, "not worn": 0.0}


def signal_of(names):
    names = np.asarray(names)
    noise = np.where(names == "not worn", 0.003, 0.05)[:, None]
    values = noise * np.random.default_rng(0).standard_normal((len(names), 3))
    return values + np.c_[pd.Series(names).map(LEVELS), np.zeros(len(names)), np.ones(len(names))]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    names = np.repeat(["sit", "walk", "run"], 200)
    data = api.dataset(
        [signal_of(names)], [names], ["a"], rate_hz=1, channels=["acc_x", "acc_y", "acc_z"]
    )
    fitted = api.fit("qda", data, window={"length": 4, "step": 2}, features="mean")
    api.save_model(fitted, folder := tmp_path_factory.mktemp("model") / "m")
    return folder


def worn(start, days):
    """A walk across each midnight, a run at noon, and the fourth night off the body."""
    times = pd.date_range(start, periods=days * 86_400, freq="s", tz=ZONE)
    hour = times.hour + times.minute / 60
    names = np.select(
        [(hour >= 23.5) | (hour < 0.25), (hour >= 12) & (hour < 12.5)], ["walk", "run"], "sit"
    )
    night = (
        (times >= pd.Timestamp(f"{start[:8]}25 01:00", tz=ZONE)) & (times.day == 25) & (hour < 7)
    )
    return times, np.where(night, "not worn", names)


def predict(model, path, *flags):
    words = ["predict", str(model), str(path), "--out", str(path.parent / "out"), *flags]
    return CliRunner().invoke(build(), words)


def write(path, stamps, names):
    path.parent.mkdir(exist_ok=True)
    frame = pd.DataFrame(signal_of(names).round(3), columns=["acc_x", "acc_y", "acc_z"])
    frame.assign(time=stamps).to_csv(path, index=False)
    return path


def with_offsets(times):
    local = times.tz_localize(None)
    hours = ((local - times.tz_convert(None)) // pd.Timedelta("1h")).astype(str)
    return np.datetime_as_string(local.to_numpy(), "ms").astype(object) + "+0" + hours + ":00"


CLOCKS = {
    "offsets": (with_offsets, "2026-10-22 09:00", 7, ()),
    "local": (lambda times: times.tz_localize(None), "2026-10-24 20:00", 1, ()),
    "1970": (lambda t: t.as_unit("ms").asi8, "2026-10-24 20:00", 1, ("--timezone", ZONE)),
    "spring": (with_offsets, "2026-03-28 20:00", 2, ()),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_each_local_day_gets_its_minutes_across_a_change_of_clocks(model, tmp_path, clock):
    form, start, length, flags = CLOCKS[clock]
    times, names = worn(start, length)
    assert not predict(model, write(tmp_path / "a.csv", form(times), names), *flags).exception
    days = pd.read_csv(tmp_path / "out/a.days.csv", index_col=["day", "label"])
    expected = pd.crosstab(times.date.astype(str), names).stack() / 60
    assert days["minutes"][expected.index].tolist() == pytest.approx(expected.tolist(), abs=0.3)
    assert days["minutes"].sum() == pytest.approx(length * 1440)
    written = pd.read_csv(tmp_path / "out/a.labels.csv", dtype=str)["time_as_written"]
    assert written.tolist() == pd.read_csv(tmp_path / "a.csv", dtype=str)["time"].tolist()
    if clock == "offsets":
        assert days["minutes"]["2026-10-25"].sum() == pytest.approx(25 * 60)
        assert days["bouts"]["2026-10-25"].to_dict() == {
            "run": 1,
            "sit": 3,
            "walk": 1,
            "not worn": 1,
        }
        assert days["enough_wear"].groupby("day").all().tolist() == [True] * 7 + [False]
        segments = pd.read_csv(tmp_path / "out/a.segments.csv")
        assert segments["start_local"][0] == "2026-10-22T09:00:00.000+02:00"
        assert (tmp_path / "out/a.days.png").read_bytes().startswith(b"\x89PNG")


def test_segments_in_autumns_repeated_hour_have_times_of_their_own(model, tmp_path):
    times = pd.date_range("2026-10-25 01:30", periods=3 * 3600, freq="s", tz=ZONE)
    names = np.where(times.minute < 30, "walk", "sit")
    predict(model, write(tmp_path / "a.csv", times.tz_localize(None), names), "--timezone", ZONE)
    segments = pd.read_csv(tmp_path / "out/a.segments.csv").query("end - start > 60")
    assert np.diff(segments["start"]) == pytest.approx([1800] * 5, abs=5)
    starts = pd.to_datetime(segments["start_local"], utc=True)
    assert starts.diff().dt.total_seconds()[1:].tolist() == pytest.approx([1800] * 5, abs=5)


def test_a_short_stay_is_no_bout_and_a_short_rest_is_worn(model, tmp_path):
    names = np.repeat(["sit", "walk", "not worn", "walk"], [600, 30, 3000, 600])
    predict(model, write(tmp_path / "a.csv", 1_772_359_200 + np.arange(len(names)), names))
    days = pd.read_csv(tmp_path / "out/a.days.csv", index_col="label")
    assert days["minutes"][["walk", "not worn"]].tolist() == pytest.approx([10.5, 0], abs=0.1)
    assert days["bouts"]["walk"] == 1


def test_a_cohort_gets_one_table_past_a_bad_file_and_then_resumes(model, tmp_path, monkeypatch):
    for name, start in (("ann_1", 0), ("ann_2", 7200), ("bob_1", 0)):
        write(tmp_path / f"in/{name}.csv", 1_772_359_200 + start + np.arange(600), ["walk"] * 600)
    (tmp_path / "in/cy_1.csv").write_bytes(bytes(range(256)))
    flags = "--set", "pattern={subject}_*"
    assert "cy_1.csv" in str(predict(model, tmp_path / "in", *flags).exception)
    table = pd.read_csv(tmp_path / "out/cohort.csv").query("label == 'walk'")
    assert table[["subject", "minutes", "bouts"]].values.tolist() == [
        ["ann", 20, 2],
        ["bob", 10, 1],
    ]
    labelled, real = [], Found.predict
    monkeypatch.setattr(Found, "predict", lambda *a: labelled.append(a[2]) or real(*a))
    write(tmp_path / "in/cy_1.csv", 1_772_359_200 + np.arange(60), ["run"] * 60)
    assert not predict(model, tmp_path / "in", *flags).exception
    assert labelled == ["cy_1"]
    predict(model, tmp_path / "in", *flags, "--min-bout-seconds", "5")
    assert len(labelled) == 5


def test_a_model_reads_files_as_those_that_it_was_trained_from(model, tmp_path):
    from examples.npz_folder import NpzFolder

    class Three(NpzFolder):
        def describe(self, folder):
            return own.description

    own = api.load_model(model)
    np.savez(tmp_path / "a.npz", signal=signal_of(["run"] * 50), labels=np.array(["?"] * 50))
    reading = {"folder": True, "keys": {"rate_hz": 1}}
    found = api.predict(replace(own, reader=Three, reading=reading), tmp_path / "a.npz")
    assert [segment.label for segment in found.segments] == ["run"]
    stamps = [f"10h00m{second:02d}" for second in range(50)]
    reading = {"keys": {"time_format": "%Hh%Mm%S"}, "headings": ["acc_x", "acc_y", "acc_z", "time"]}
    found = api.predict(
        replace(own, reading=reading), write(tmp_path / "b.csv", stamps, ["run"] * 50)
    )
    assert found.seconds[0] == 36_000


@pytest.mark.parametrize("name", ["model.json", "decoder.json"])
@pytest.mark.parametrize("content", ["{", "[1]", '{"format_version": 1}', '{"decoder": "x"}'])
def test_a_damaged_model_is_named_with_its_cure(model, tmp_path, name, content):
    api.save_model(api.load_model(model), tmp_path / "m")
    (tmp_path / "m" / name).write_text(content)
    with pytest.raises(api.HarError, match=f"{name}.*damaged.*Copy the model's folder again"):
        api.load_model(tmp_path / "m")
