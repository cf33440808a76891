import numpy as np
import pytest

from pipeline.datasets.base import class_key
from pipeline.names import plain_name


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
