import itertools

import pytest

from pipeline.common import code_graph
from pipeline.common.code_digest import code_digest

MODEL = '''
"""A model."""
import math
import helpers
from helpers import scale as rescale

SIZE = 3
TABLE = {"a": lambda: 1, "b": lambda: 2}


def unused():
    return 1


class Base:
    def offset(self):
        return 0.5


class Mine(Base):
    def run(self, x: int) -> float:
        """Run."""
        if x < 0:
            raise ValueError("negative")
        return rescale(x) + helpers.shift() + math.floor(SIZE) + TABLE["a"]() + len(f"{x:>{SIZE}}")


if __name__ == "__main__":
    print(unused())
'''
HELPERS = """
def scale(x):
    return 2 * x

def shift():
    return 1

def other():
    return 7
"""
NUMBERS = itertools.count()


@pytest.fixture
def digest_of(tmp_path, monkeypatch):
    def digest(*changes, **options):
        folder = tmp_path / str(next(NUMBERS))
        folder.mkdir()
        monkeypatch.setattr(code_graph, "_project_roots", [folder])
        texts = {"mine.py": MODEL, "helpers.py": HELPERS}
        for before, after in changes:
            assert any(before in text for text in texts.values())
            texts = {name: text.replace(before, after) for name, text in texts.items()}
        for name, text in texts.items():
            (folder / name).write_text(text)
        return code_digest("mine:Mine", **options)

    return digest


@pytest.mark.parametrize(
    "change",
    [
        ("SIZE = 3", "# A comment.\nSIZE = (\n    3\n)  # another"),
        ('"""Run."""', '"""Walk."""'),
        ('"""A model."""', ""),
        ('"a"', "'a'"),
        ("x: int) -> float", "x)"),
        ('"negative"', '"below zero"'),
        ("def unused():\n    return 1", "def unused():\n    return 2"),
        ("return 7", "return 8"),
        ("import math", "import os\nimport math"),
        ("print(unused())", "pass"),
        ("class Base:", "class Another:\n    size = 4\n\nclass Base:"),
    ],
)
def test_what_cannot_change_a_number_changes_nothing(digest_of, change):
    assert digest_of(change) == digest_of()


@pytest.mark.parametrize(
    "change",
    [
        ("SIZE = 3", "SIZE = 4"),
        ("SIZE = 3", "SIZE = 3.0"),
        ("SIZE = 3", "SIZE = 3\nSIZE += 1"),
        ("0.5", "0.25"),
        ("2 * x", "2 + x"),
        ("shift():\n    return 1", "shift():\n    return 2"),
        ("scale as rescale", "other as rescale"),
        ("import math", "import numpy as math"),
        ("x < 0", "x <= 0"),
        ("SIZE = 3", "SIZE = 3\nhelpers.shift = unused"),
        ("def other():", "import random\n_ = random.seed(1)\ndef other():"),
    ],
)
def test_what_can_change_a_number_changes_it(digest_of, change):
    assert digest_of(change) != digest_of()


@pytest.mark.parametrize(
    "reach",
    [
        ("helpers.shift()", 'getattr(helpers, "other")()'),
        ("import helpers\n", "import helpers\nfrom helpers import *\nSTART = other()\n"),
        ("shift():\n    return 1", 'shift():\n    return globals()["other"]()'),
        ("def other():", "@shift\ndef other():"),
    ],
)
def test_code_that_is_reached_indirectly_counts(digest_of, reach):
    assert digest_of(reach, ("return 7", "return 8")) != digest_of(reach)


def test_only_the_named_entries_of_a_table_count(digest_of):
    only = {"mine:TABLE": ["a"]}
    assert digest_of(("lambda: 2", "lambda: 3"), only=only) == digest_of(only=only)
    assert digest_of(("lambda: 1", "lambda: 3"), only=only) != digest_of(only=only)


def test_every_version_of_python_agrees(digest_of):
    assert digest_of() == "781891ee4cadb7e01fce2b103e4ec22e"
