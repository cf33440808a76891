"""Paths give the right people, or are refused with keys that do."""

import pytest

from pipeline.common.errors import HarError
from pipeline.project.inspection import Refusal, inspect
from tests.support.exports import read, save, table, times

TEXT = table("time,acc_x,acc_y,acc_z,label", "{s},{acc},{label}", at=times(10, seconds=3))
# The files, without their ending, and their subjects.
CLEAR = {
    "ann bob": "ann bob",
    "1 2": "1 2",
    "s1 s2 ann": "ann 1 2",
    "ann/day1 ann/day2 bob/day1": "ann ann bob",
    "ann/trial_1 ann/trial_2 bob/trial_1": "ann ann bob",
    "ann/walk/1 ann/walk/2 bob/sit/1": "ann ann bob",
    "ann/s1 bob/s2": "1 2",
    "ann/4k7s42pb ann/x3s17ab9 bob/9q8s42zz": "ann ann bob",
    "monday/ann monday/bob tuesday/ann": "ann bob ann",
    "2026-03-01/ann 2026-03-01/bob 2026-03-02/ann": "ann bob ann",
    "session1/01 session1/02 session2/01": "1 2 1",
    "sit/ann walk/ann walk/bob": "ann ann bob",
    "test/bob train/ann train/bob": "bob ann bob",
    "data/ann data/bob": "ann bob",
    "sit_ann walk_ann walk_bob": "ann ann bob",
    "ann_day1/acc ann_day2/acc bob_day1/acc": "ann ann bob",
    "ann-2026-03-01_10-00-00/acc ann-2026-03-02_09-30-00/acc bob-2026-03-01_11-00-00/acc": (
        "ann ann bob"
    ),
    "ann_lee/day1 ann_lee/day2 bob_ray/day1": "ann_lee ann_lee bob_ray",
    "s1/subject1 s1/subject2 s2/subject1": "1 2 1",
    "subject1/s1 subject1/s2 subject2/s1": "1 1 2",
    "S01/1 S01/2 S02/1": "1 1 2",
    "app_S01 app_S02": "1 2",
    "a01s01e01 a01s02e01 a02s01e01": "1 2 1",
    "ID01 ID02": "ID01 ID02",
    "subject_ann subject_bob": "ann bob",
    "ann bob/day1": "ann bob",
    "ann_(1) ann_(2) bob_(1)": "ann ann bob",
    "AB01 AB02": "AB01 AB02",
    "trial1 trial2": "lab lab",
    "monday tuesday": "lab lab",
    "sit walk": "lab lab",
    "walk.k7s42pb walk.x3s17ab": "lab lab",
}
# The same, by the first proposal.
DOUBTFUL = {
    "ann/s1 bob/s1": "ann bob",
    "ann/s1 ann/s2": "ann ann",
    "ann/s1 ann/s2 bob/s1 bob/s2": "ann ann bob bob",
    "ann_s1 ann_s2 bob_s1": "ann ann bob",
    "s1/ann s1/bob s2/ann": "ann bob ann",
    "P01/s1 P01/s2 P02/s1": "1 1 2",
    "grass/S01 grass/S02 sand/S01": "1 2 1",
    "ann/1 ann/2 bob/1": "ann ann bob",
    "ann_1 ann_2": "ann ann",
    "ann1 ann2 bob1": "ann ann bob",
    "control/subject1 control/subject2 patient/subject1": (
        "control/subject1 control/subject2 patient/subject1"
    ),
}


def subjects(folder, **keys):
    return " ".join(recording.subject for recording in read(folder, **keys)[1])


def saved(tmp_path, names):
    return save(tmp_path / "lab", {f"{name}.csv": TEXT for name in names.split()})


def proposals(folder, **keys):
    with pytest.raises(Refusal, match="may name the subject") as refusal:
        inspect(str(folder), keys)
    return refusal.value.proposals


@pytest.mark.parametrize("names", CLEAR)
def test_paths_with_one_candidate_give_the_subjects(tmp_path, names):
    assert subjects(saved(tmp_path, names)) == CLEAR[names]


@pytest.mark.parametrize("names", DOUBTFUL)
def test_paths_with_two_are_refused_and_the_first_proposal_is_right(tmp_path, names):
    folder = saved(tmp_path, names)
    assert subjects(folder, **proposals(folder)[0]) == DOUBTFUL[names]


@pytest.mark.parametrize(
    ("names", "readings"),
    [
        ("grass/ann grass/bob sand/ann", {"ann bob ann", "grass grass sand"}),
        ("001/s1 001/s2 002/s1", {"1 1 2", "1 2 1"}),
        ("grass/a3f9c2 grass/b7e1d4 sand/a3f9c2", {"a3f9c2 b7e1d4 a3f9c2"}),
        ("ann_lee ann_ray bob_lee", {"ann ann bob", "ann_lee ann_ray bob_lee"}),
        ("grass_ann loose_sand_ann grass_bob", {"ann bob ann"}),
    ],
)
def test_every_reading_is_proposed_and_one_person_too(tmp_path, names, readings):
    folder = saved(tmp_path, names)
    found = {subjects(folder, **keys) for keys in proposals(folder)}
    assert found >= readings | {"lab lab lab"}


def test_a_pattern_for_labels_does_not_settle_who_is_who(tmp_path):
    folder = saved(tmp_path, "grass/walk_ann grass/sit_bob sand/walk_ann")
    keys = {"pattern": "*/{label}_*"}
    assert "bob ann ann" in {subjects(folder, **keys, **own) for own in proposals(folder, **keys)}


def test_where_paths_hold_the_labels_too_their_pattern_comes_first(tmp_path):
    text = table("time,x,y,z", "{s},{acc}")
    names = (f"{who}/{what}.csv" for who in ("ann", "bob") for what in ("forehand", "serve"))
    assert proposals(save(tmp_path, dict.fromkeys(names, text)))[0] == {
        "pattern": "{subject}/{label}"
    }


def test_a_file_with_no_number_among_numbered_ones_is_not_a_person(tmp_path):
    with pytest.raises(HarError, match=r"walk\.csv names no subject"):
        subjects(saved(tmp_path, "walk_p1 walk_p2 walk"))
