"""`har train` and `har plan` read stored recordings only while those are current."""

import shutil

import numpy as np
import pytest

from pipeline.common.yaml_text import as_yaml
from pipeline.project import data as project_data
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from stages import fetch, ingest
from tests.support import lab


def write_params(root, **keys):
    written = {"datasets": ["lab", "watch"], "ingest": {"lab": {"path": "recordings", **keys}}}
    (root / "params.yaml").write_text(as_yaml(written))


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab.write_folder(tmp_path / "recordings")
    write_params(tmp_path)
    ingest.command("lab")
    return tmp_path


@pytest.fixture
def is_read_again(monkeypatch):
    monkeypatch.setattr(project_data, "read_afresh", lambda params, dataset: None)
    return lambda name: project_data.read_current(Params(Layout()), name) is None


def test_current_recordings_are_used_and_equal_the_files(root, monkeypatch):
    afresh = project_data.read_afresh(Params(Layout()), "lab")
    monkeypatch.delattr(project_data, "read_afresh")
    stored = project_data.read_current(Params(Layout()), "lab")
    assert (stored.manifest, stored.findings) == (afresh.manifest, afresh.findings)
    np.testing.assert_array_equal(stored.signal, afresh.signal)
    np.testing.assert_array_equal(stored.labels, afresh.labels)


@pytest.mark.parametrize(
    "change",
    [
        lambda root: write_params(root, rate_hz=10),
        lambda root: next(root.glob("recordings/**/*.csv")).write_text("x\n1\n"),
        lambda root: next(root.glob("recordings/**/*.csv")).unlink(),
        lambda root: shutil.rmtree(root / "data"),
    ],
    ids=["a setting", "an edited file", "a removed file", "no recordings"],
)
def test_stale_recordings_are_not(root, change, is_read_again):
    assert not is_read_again("lab")
    change(root)
    assert is_read_again("lab")


def test_nor_are_those_of_other_fetched_files(root, is_read_again):
    fetch.command("watch")
    ingest.command("watch")
    assert not is_read_again("watch")
    max((root / "data/raw/watch").iterdir(), key=lambda path: path.stat().st_size).write_text("")
    assert is_read_again("watch")
