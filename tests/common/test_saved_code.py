import sys
from importlib import import_module

import pytest

from pipeline.common import config, errors
from pipeline.common.saved_code import MOVED, import_saved
from pipeline.datasets import headings
from pipeline.nn import features


def saved(folder, source):
    (folder / "mine.py").write_text(source)
    return import_saved(folder, "mine:found")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("from pipeline.config import SettingError as found", config.SettingError),
        ("from pipeline.errors import *\nfound = HarError", errors.HarError),
        ("from pipeline import config as found", config),
        ("import pipeline.errors as found", errors),
        ("import pipeline.models.features\nfound = pipeline.models.features", features),
        ("from pipeline.models import features as found", features),
        ("from pipeline.datasets.tables import names as found", headings),
        ("from pipeline.common import config as found", config),
        (
            "def late():\n    import pipeline.errors\n    return pipeline.errors\nfound = late()",
            errors,
        ),
        ("from pipeline import __version__ as found", import_module("pipeline").__version__),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_saved_code_finds_a_moved_module_by_any_form_of_import(tmp_path, source, expected):
    assert saved(tmp_path, source) is expected


def test_every_moved_module_is_found_without_its_old_name_outliving_the_import(tmp_path):
    source = "".join(f"import {old}\n" for old in MOVED)
    files = saved(tmp_path, f"{source}found = [{', '.join(f'{old}.__file__' for old in MOVED)}]")
    assert files == [import_module(new).__file__ for new in MOVED.values()]
    assert not MOVED.keys() & sys.modules.keys()


@pytest.mark.parametrize("source", ["import pipeline.absent", "from pipeline.models import absent"])
def test_what_we_never_had_is_an_import_error(tmp_path, source):
    with pytest.raises(ImportError, match="absent"):
        saved(tmp_path, source)
