"""Label files, laid over the known recording."""

import pytest

from pipeline.common.errors import HarError
from tests.datasets.layouts.labels import FILES, RIGHT, SIGNALS, rows
from tests.support.exports import label_names, moment, read, save, table


@pytest.mark.parametrize("way", FILES)
def test_every_way_to_write_labels_gives_the_same_ones(tmp_path, way):
    clock, name, content, *options = FILES[way]
    if name.endswith(".xlsx"):
        pytest.importorskip("python_calamine")
    save(tmp_path, {"s1.csv": SIGNALS[clock], name: content})
    _, (recording,), notices = read(tmp_path, **dict(*options))
    assert label_names(recording) == RIGHT
    assert "100.0% of the samples are labelled" in notices
    assert "Warning" not in notices


def test_labels_find_their_own_folder_of_sensors(tmp_path):
    files = {
        f"{who}/{s}.csv": table("t,x,y,z", "{s},{acc}") for who in "ab" for s in ("acc", "gyro")
    }
    files["b/Annotation.csv"] = rows("t,text", "{a},{name}")
    first, second = read(save(tmp_path, files))[1]
    assert (set(label_names(first)), label_names(second)) == ({None}, RIGHT)


def test_a_table_may_give_each_file_one_label(tmp_path):
    files = {
        "a.csv": SIGNALS["ns"],
        "b.csv": SIGNALS["s"],
        "labels.csv": "file,label\nb.csv,sit\na,run",
    }
    assert [set(label_names(r)) for r in read(save(tmp_path, files))[1]] == [{"run"}, {"sit"}]


@pytest.mark.parametrize("legend", ["id,label\n0,walk\n1,sit\n", "1,walk\n2,sit\n3,run\n"])
def test_a_list_of_classes_labels_nothing(tmp_path, legend):
    (recording,) = read(save(tmp_path, {"s1.csv": SIGNALS["s"], "label_map.csv": legend}))[1]
    assert set(label_names(recording)) == {None}


def test_one_dated_diary_labels_recordings_that_follow_each_other(tmp_path):
    files = {f"{n}.csv": table("t,x", "{iso},{x}", late=60 * n) for n in (0, 1)}
    files["diary.csv"] = f"start,end,label\n{moment(0)},{moment(30)},a\n{moment(30)},{moment(90)},b"
    assert [set(label_names(r)) for r in read(save(tmp_path, files))[1]] == [{"a"}, {"b"}]


def test_labels_of_two_days_are_not_laid_over_times_of_day(tmp_path):
    labels = rows("start,end,label", "{a},{b},{name}", lambda t: moment(t * 20_000))
    with pytest.raises(HarError, match="date and time in one column"):
        read(save(tmp_path, {"s1.csv": SIGNALS["dial"], "labels.csv": labels}))


def test_labels_that_barely_overlap_bring_a_warning(tmp_path):
    late = rows("start,end,label", "{a},{b},{name}", lambda t: moment(t + 5))
    notices = read(save(tmp_path, {"s1.csv": SIGNALS["iso"], "labels.csv": late}))[2]
    assert notices.startswith("Warning: labels and signal barely overlap")
    assert "`label_offset_seconds: -5`" in notices
    assert "16.7% of the samples are labelled" in notices


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rows("start,end,label", "{a},{b},{name}", lambda t: moment(t + 7230)), "seconds: -7200`"),
        (rows("start_frame,end_frame,label", "{a},{b},{name}"), "`label_time_unit: samples`"),
        (rows("subject,start,end,label", "9,{a},{b},{name}"), "none of the recordings"),
    ],
)
def test_labels_that_cannot_be_placed_are_refused_with_the_key(tmp_path, content, message):
    with pytest.raises(HarError, match=message):
        read(save(tmp_path, {"s1.csv": SIGNALS["iso"], "labels.csv": content}))
