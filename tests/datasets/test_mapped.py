"""Any dataset's classes, channels, units and rate, and several datasets as one."""

import numpy as np
import pytest
from scipy import constants

from pipeline import api
from pipeline.common.yaml_text import as_yaml
from pipeline.datasets.base import Channel
from pipeline.datasets.units import factor
from pipeline.project.data import read_afresh
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.project.stamps import stamps
from tests.support import lab


def waving(rate=50, unit="g", place="wrist", classes=("sit", "walk"), gyro=True, **changes):
    """Gravity on z, and a wave of 1 Hz and half a g on x."""
    time = np.arange(20 * rate) / rate
    signal = np.c_[0.5 * np.sin(2 * np.pi * time), 0 * time, 1 + 0 * time, np.cos(time)]
    signal[:, :3] *= constants.g if unit == "m/s^2" else 1
    channels = [Channel(name=f"{place}_{a}", modality="acc", unit=unit) for a in "xyz"]
    channels += [Channel(name="spin", modality="gyro", unit="rad/s")] * gyro
    labels = np.repeat(classes, len(time) // len(classes))
    signals = [signal[:, : len(channels)]] * 2
    return api.dataset(signals, [labels] * 2, [1, 2], rate_hz=rate, channels=channels, **changes)


@pytest.mark.parametrize(
    ("source", "target", "times"),
    [
        ("g", "m/s^2", constants.g),
        ("m s-2", "mg", 1000 / constants.g),
        ("°/s", "rad/s", constants.degree),
        ("Gauss", "uT", 100),
        ("g", "rad/s", None),
        ("raw", "raw", None),
    ],
)
def test_units(source, target, times):
    assert factor(source, target) == pytest.approx(times)


def test_classes_are_renamed_merged_and_dropped():
    data = waving(classes=("a", "b", "c", "d"), null_class="a")
    data = api.combine({"one": data}, classes={"a": "x", "B": "x", "c": None})
    assert (data.description.classes, data.description.null_class) == (("x", "d"), "x")
    assert data.labels[:1000:250].tolist() == [0, 0, -1, 1]


def test_a_built_in_dataset_takes_the_keys():
    whole = api.load_dataset("watch")
    changes = {"channels": ["gyro", "wrist_acc_z"], "units": {"gyro": "deg/s"}}
    data = api.load_dataset("watch", classes={"IR": "turn", "ER": "turn"}, **changes)
    np.testing.assert_allclose(data.signal[:, :3], np.degrees(whole.signal[:, 3:]), rtol=1e-5)
    np.testing.assert_array_equal(data.signal[:, 3], whole.signal[:, 2])
    assert len(data.description.classes) == 6
    assert data.manifest.fingerprint != whole.manifest.fingerprint


def test_gravity_is_removed_and_motion_stays():
    signal = waving(remove_gravity_hz=0.3).signal[200:800]
    np.testing.assert_allclose(signal[:, :3], waving().signal[200:800, :3] * [1, 1, 0], atol=0.01)


def test_datasets_in_other_units_rates_and_names_become_alike():
    other = waving(20, "m/s^2", "hip", ("Sit", "WALK"), gyro=False)
    both = api.combine({"a": waving(), "b": other})
    first, _, third, _ = both.recordings()
    assert (both.description.rate_hz, both.description.classes) == (20, ("sit", "walk"))
    assert (first.subject, third.subject) == ("a:1", "b:1")
    np.testing.assert_allclose(first.signal[20:-20], third.signal[20:-20], atol=0.005)
    np.testing.assert_array_equal(first.labels, third.labels)
    assert any(own.warning and "spin are left out" in own.what for own in both.findings)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"unit": ""}, "is in g, and wrist_x of b in no stated unit.*file_units"),
        ({"unit": "raw"}, "of b in raw"),
        ({"file_units": {"acc": "mg"}}, "In b, the acc values are 0.0011 times.*`file_units`"),
        ({"remove_gravity_hz": 0.3}, "seem to lack gravity.*`remove_gravity_hz: 0.3`"),
        ({"classes": ("std", "wlk")}, "share no class: a has sit, walk; b has std, wlk"),
    ],
)
def test_what_cannot_be_matched_is_refused(other, message):
    with pytest.raises(api.HarError, match=message):
        api.combine({"a": waving(), "b": waving(**other)})


def test_a_class_that_one_dataset_lacks_is_warned_of():
    both = api.combine({"a": waving(), "b": waving(classes=("sit", "run"))})
    assert any(own.warning and "a has walk; b has run" in own.what for own in both.findings)


def test_a_filter_on_the_whole_makes_datasets_with_and_without_gravity_alike():
    both = api.combine({"a": waving(), "b": waving(remove_gravity_hz=0.3)}, remove_gravity_hz=0.3)
    first, _, third, _ = both.recordings()
    np.testing.assert_allclose(first.signal[300:-300], third.signal[300:-300], atol=0.01)


def test_channels_with_other_names_match_by_axis():
    first = next(waving(gyro=False).recordings())
    channels = [Channel(name=f"hip_{axis}", modality="acc", unit="g") for axis in "zyx"]
    labels = [np.array(first.classes)[first.labels]]
    other = api.dataset([first.signal[:, ::-1]], labels, [1], rate_hz=50, channels=channels)
    *_, last = api.combine({"a": waving(), "b": other}).recordings()
    np.testing.assert_array_equal(last.signal, first.signal)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": {"acc": "rad/s"}}, "units.acc: wrist_acc_x is in g, which cannot"),
        ({"units": {"acc": "furlong"}}, "units.acc.*unit"),
        ({"classes": {"IRR": "x"}}, "classes.*IRR.*IR"),
        ({"rate": 20}, "rate.*rate_hz"),
    ],
)
def test_a_bad_key_is_refused(changes, message):
    with pytest.raises(api.HarError, match=message):
        api.load_dataset("watch", **changes)


def test_a_project_combines_own_files_with_a_built_in_dataset_and_sees_either_change(tmp_path):
    def project(**own):
        files = {"path": "lab", "file_units": {"acc": "g", "gyro": "rad/s"}, **own}
        both = {"combine": {"watch": {"classes": {"PEN": "walk"}}, "lab": None}}
        written = {"datasets": ["both"], "ingest": {"lab": files, "both": both}}
        (tmp_path / "params.yaml").write_text(as_yaml(written))
        return Params(Layout(tmp_path))

    lab.write_folder(tmp_path / "lab")
    data = read_afresh(project(), "both")
    assert data.description.parts == ("watch", "lab")
    assert data.description.null_class == "Null"
    assert len({entry.subject for entry in data.manifest.recordings}) == 14
    found = [stamps(project())["both/ingest"], stamps(project(fill_label="run"))["both/ingest"]]
    lab.write_folder(tmp_path / "lab", seed=1)
    assert found[1] != found[0] != stamps(project())["both/ingest"]
    with pytest.raises(api.HarError, match="cannot hold itself"):
        project(combine=["both"]).dataset("both")
