import numpy as np
import pytest

from pipeline.common.errors import HarError
from pipeline.common.names import plain_name
from pipeline.datasets.base import Findings, class_key
from pipeline.project.inspection import Refusal, inspect
from pipeline.reading.dataset import OwnData
from tests.support.exports import save, table


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("1", [1, 1.0, np.float32(1), np.int64(1), "01", "1.0", "1,0", b"1 "]),
        ("-1", [-1, -1.0, "-1.0"]),
        ("0", [0, 0.0, "00"]),
        ("1.10", ["1.10"]),
        ("A", ["A", "A ", "\ufeffA", "A\u00a0", b"A"]),
        ("Zo\u00eb", ["Zoe\u0308", "Zo\u00eb".encode()]),
    ],
)
def test_every_spelling_of_a_name_gives_the_same_one(name, spellings):
    assert {plain_name(spelling) for spelling in spellings} == {name}


def test_a_setting_finds_a_numbered_class_however_it_is_written():
    assert class_key("1.0") == class_key("01") == class_key("1") != class_key("10")


def two_files(folder, label, *encodings):
    text = table("time,x,y,z,label", "{s},{acc},{label}").replace("walk", label)
    return save(folder, {f"s{n}.csv": text.encode(own) for n, own in enumerate(encodings)})


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("chůze", "cp1250"), ("ходьба", "cp1251"), ("歩く", "shift_jis"), ("à pied", "mac_roman")],
)
def test_files_in_two_encodings_never_make_two_classes_of_one(tmp_path, label, encoding):
    with pytest.raises(Refusal, match="One name may be two") as refusal:
        inspect(str(two_files(tmp_path, label, "utf-8", encoding, "utf-16")), {})
    assert refusal.value.proposals[0] == {"encoding": encoding}
    assert set(inspect(str(tmp_path), {"encoding": encoding}).profile.classes) == {label, "sit"}


@pytest.mark.parametrize("keys", [{}, {"encoding": "cp1252"}])
def test_a_guess_that_the_unicode_files_confirm_stands(tmp_path, keys):
    profile = inspect(str(two_files(tmp_path, "à pied", "utf-8", "cp1252")), keys).profile
    assert set(profile.classes) == {"à pied", "sit"}


def test_two_old_encodings_are_refused_too(tmp_path):
    with pytest.raises(Refusal, match="Save them all as UTF-8"):
        inspect(str(two_files(tmp_path, "café", "cp1252", "mac_roman")), {})


def test_recordings_that_were_read_apart_are_checked_together(tmp_path):
    data = OwnData(path=str(two_files(tmp_path / "in", "chůze", "utf-8", "cp1250")))
    for place in (0, 1):
        data.reading(Findings()).save(place, tmp_path / str(place))
    data.take_from({place: tmp_path / str(place) for place in (0, 1)})
    with pytest.raises(HarError, match="One name may be two"):
        list(data.read(tmp_path, Findings()))
