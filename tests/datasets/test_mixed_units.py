"""One dataset has one unit for each channel, whatever its files or arrays came in."""

import numpy as np
import pytest

from pipeline import api
from pipeline.common.errors import HarError
from pipeline.project.inspection import Refusal, inspect
from tests.support.exports import read, save, times, truth

G, DEGREES = 9.80665, 180 / np.pi
AT = times(25)
ACC = truth("acc", AT)
# A lively class, and then a still one.
TURNING = np.sin(6 * AT[:, None] + [0, 1, 2]) * np.where(AT < 4, 1, 0.01)[:, None]
LABELS = np.where(AT < 4, "walk", "sit")


def text(values, sensor="acc", unit=""):
    header = ",".join(["time", *(f"{sensor}_{axis}{unit}" for axis in "xyz"), "label"])
    rows = (
        f"{t},{x},{y},{z},{what}" for t, (x, y, z), what in zip(AT, values, LABELS, strict=True)
    )
    return "\n".join([header, *rows])


def first_proposal(folder):
    with pytest.raises(Refusal, match="different units") as refusal:
        inspect(str(folder), {})
    return refusal.value.proposals[0]


@pytest.mark.parametrize(
    ("sensor", "usual", "other", "times"),
    [
        ("acc", "m/s^2", "g", 1 / G),
        ("acc", "m/s^2", "mg", 1000 / G),
        ("gyro", "rad/s", "dps", DEGREES),
    ],
)
def test_stated_units_are_converted_to_that_of_most_files(tmp_path, sensor, usual, other, times):
    files = dict.fromkeys(["s2.csv", "s3.csv"], text(ACC, sensor, f" ({usual})"))
    files["s1.csv"] = text(ACC * times, sensor, f" ({other})")
    description, recordings, notices = read(save(tmp_path, files))
    assert {channel.unit for channel in description.channels} == {usual}
    np.testing.assert_allclose([own.signal for own in recordings], [ACC] * 3, rtol=1e-5)
    assert "Warning" not in notices


@pytest.mark.parametrize(
    ("sensor", "values", "times"),
    [
        ("acc", ACC, 1 / G),
        ("acc", ACC, 4096 / G),
        ("acc", 3 * TURNING, 1 / G),
        ("gyro", TURNING, DEGREES),
    ],
    ids=["g", "counts", "no gravity", "degrees"],
)
def test_unstated_units_are_refused_and_the_proposal_converts(tmp_path, sensor, values, times):
    files = {
        f"{who}/day{day}.csv": text(values * (times if who == "ann" else 1), sensor)
        for who in ("ann", "bob", "cy")
        for day in (1, 2)
    }
    keys = first_proposal(save(tmp_path, files))
    assert list(keys["scale"]) == ["ann/**/*"]
    recordings = read(tmp_path, **keys)[1]
    np.testing.assert_allclose([own.signal for own in recordings], [values] * 6, atol=1e-3)


def test_one_files_heading_does_not_give_the_others_their_unit(tmp_path):
    files = {"s1.csv": text(ACC / G, unit=" (g)"), "s2.csv": text(ACC), "s3.csv": text(ACC)}
    profile = inspect(str(tmp_path), first_proposal(save(tmp_path, files))).profile
    assert profile.channel_means == pytest.approx(ACC.mean(0), abs=1e-3)
    assert profile.units == [""] * 3


def test_units_that_cannot_be_converted_are_refused_until_scaled(tmp_path):
    save(
        tmp_path,
        {"s1.csv": text(ACC, "pressure", " (Pa)"), "s2.csv": text(ACC / 1e3, "pressure", " (kPa)")},
    )
    with pytest.raises(
        HarError, match=r"'pressure_x' in kPa, and other files have it in Pa.*`scale`"
    ):
        read(tmp_path)
    np.testing.assert_allclose(
        read(tmp_path, scale={"s2": {"pressure": 1e3}})[1][1].signal, ACC, 1e-5
    )
    with pytest.raises(HarError, match="no recording matches 's22'"):
        read(tmp_path, scale={"s22": {"pressure": 1e3}})


def arrays(signals, sensor="acc", **changes):
    count, channels = len(signals), [f"{sensor}_{axis}" for axis in "xyz"]
    subjects = list(range(count))
    return api.dataset(
        signals, [LABELS] * count, subjects, rate_hz=25, channels=channels, **changes
    )


@pytest.mark.parametrize("changes", [{}, {"file_units": {"acc": "m/s^2"}}])
def test_arrays_in_two_units_are_refused(changes):
    with pytest.raises(HarError, match=r"multiply acc in signals\[1\] by 9\.80665\.$"):
        arrays([ACC, ACC / G, ACC], **changes)


def test_people_may_differ_in_how_much_they_move():
    assert len(arrays([TURNING, 4 * TURNING, TURNING / 4]).signal) == 3 * len(AT)
    signals = [TURNING, TURNING / 50, TURNING]
    with pytest.raises(HarError, match="`file_units`"):
        arrays(signals, "gyro")
    assert len(arrays(signals, "gyro", file_units={"gyro": "rad/s"}).signal) == 3 * len(AT)


def test_a_file_too_brief_to_measure_is_converted_with_its_subjects_others(tmp_path):
    files = {"bob.csv": text(ACC), "cy.csv": text(ACC), "ann/day1.csv": text(ACC / G)}
    files["ann/day2.csv"] = "\n".join(text(ACC / G).splitlines()[:15])
    assert first_proposal(save(tmp_path, files)) == {"scale": {"ann/**/*": {"acc": G}}}
