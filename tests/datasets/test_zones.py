"""Local times beside times in UTC need a zone."""

import numpy as np
import pytest

from pipeline.common.errors import HarError
from pipeline.project.inspection import Refusal, inspect
from tests.support.exports import EPOCH, label_names, moment, read, save

HOUR = 3600
AT = np.arange(0, 3 * HOUR, 10)  # from 10:00 UTC, which is 11:00 in Berlin
RIGHT = ["walk"] * 360 + ["sit"] * 720
CLOCKS = {
    "unix": lambda s: f"{EPOCH + s}",
    "unix ms": lambda s: f"{(EPOCH + s) * 1000}",
    "zoned": lambda s: f"{moment(s)}Z",
    "local": lambda s: moment(s + HOUR),
    "dial": lambda s: moment(s + HOUR, "%H:%M:%S"),
    "days": lambda s: f"{25_569 + (EPOCH + s + HOUR) / 86_400:.10f}",
    "elapsed": lambda s: f"{s // HOUR:02}:00:00",
}
APART = [
    *(("unix", labels) for labels in ("local", "dial", "days")),
    ("zoned", "local"),
    *(("local", labels) for labels in ("unix", "unix ms", "zoned")),
    ("dial", "unix"),
]


def signal(clock, at=AT, sensor="acc"):
    return f"time (s),{sensor}_x\n" + "".join(f"{CLOCKS[clock](s)},{s}\n" for s in at.tolist())


def saved(folder, of_signal, of_labels, at=AT):
    start, change, end = (CLOCKS[of_labels](s) for s in (0, HOUR, 3 * HOUR))
    labels = f"start,end,label\n{start},{change},walk\n{change},{end},sit\n"
    return save(folder, {"s1.csv": signal(of_signal, at), "labels.csv": labels})


def labels_in(folder, **keys):
    return label_names(read(folder, **keys)[1][0])


@pytest.mark.parametrize("clocks", APART, ids=" and ".join)
def test_the_zone_is_asked_for_and_puts_the_labels_right(tmp_path, clocks):
    with pytest.raises(Refusal, match="Set `time_zone`") as refusal:
        inspect(str(saved(tmp_path, *clocks)), {})
    assert refusal.value.proposals[0] == {"time_zone": "UTC+01:00"}
    assert labels_in(tmp_path, time_zone="UTC+01:00") == RIGHT
    assert labels_in(tmp_path, time_zone="Europe/Berlin") == RIGHT


@pytest.mark.parametrize(
    "clocks", [("local", "local"), ("local", "dial"), ("unix", "zoned"), ("unix", "elapsed")]
)
def test_clocks_of_one_kind_need_no_zone_and_ignore_it(tmp_path, clocks):
    assert labels_in(saved(tmp_path, *clocks)) == RIGHT
    assert labels_in(tmp_path, time_zone="Asia/Tokyo") == RIGHT


def test_an_offset_of_hours_stands_for_the_zone_and_one_of_seconds_does_not(tmp_path):
    assert labels_in(saved(tmp_path, "unix", "local"), label_offset_seconds=-HOUR) == RIGHT
    with pytest.raises(HarError, match="Set `time_zone`"):
        read(tmp_path, label_offset_seconds=2)


def test_a_named_zone_follows_summer_time(tmp_path):
    night = 27 * 24 * HOUR + 14 * HOUR  # 29 March, 00:00 UTC. An hour later, 02:00 becomes 03:00
    rows = (
        "start,end,label\n2026-03-29 01:00,2026-03-29 {0},walk\n2026-03-29 {0},2026-03-29 05:00,sit"
    )
    save(tmp_path, {"s1.csv": signal("unix", AT + night), "labels.csv": rows.format("03:00")})
    assert labels_in(tmp_path, time_zone="Europe/Berlin") == RIGHT
    save(tmp_path, {"labels.csv": rows.format("02:30")})
    with pytest.raises(HarError, match="skipped or showed twice"):
        read(tmp_path, time_zone="Europe/Berlin")
    with pytest.raises(ValueError, match="unknown time zone 'Berlin'"):
        read(tmp_path, time_zone="Berlin")


@pytest.mark.parametrize("clocks", [("unix", "local"), ("local", "unix")])
def test_sensors_on_two_such_clocks_are_joined_by_the_zone(tmp_path, clocks):
    save(tmp_path, {"acc.csv": signal(clocks[0]), "gyro.csv": signal(clocks[1], sensor="gyro")})
    with pytest.raises(HarError, match=r"`time_zone: UTC\+01:00`"):
        read(tmp_path)
    (recording,) = read(tmp_path, time_zone="Europe/Berlin")[1]
    np.testing.assert_allclose(recording.signal, np.stack([AT, AT], 1))
