import shutil

import pytest

from pipeline.common import code_digest
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.config import merged
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.project import stamps
from pipeline.project.dvc_file import TEMPLATE, is_outdated, sync
from pipeline.project.layout import Layout
from pipeline.project.params import Params

STUDY = {
    "window": "w",
    "protocols": ["unseen_subject"],
    "methods": {"m": {"model": "stamped.py:M"}},
}
PARAMS = {
    "datasets": ["lab", "watch"],
    "ingest": {"lab": {"path": "recordings"}},
    "window": {"w": {"length": 20, "step": 10}},
    "study": {"mine": STUDY},
}
RELEASED = """\
# Written by `har sync` from params.yaml and the code's imports.
stages:
  study_old:
    foreach: ${datasets}
    do: {cmd: "har study old ${item}", deps: [.har/code/pipeline]}
  train:
    cmd: python mine.py  # the user's
    outs: [recordings]
plots: [mine.csv]
"""
LATER = {"train", "report"}


@pytest.fixture
def root(tmp_path, monkeypatch):
    (tmp_path / "params.yaml").write_text(as_yaml(PARAMS))
    (tmp_path / "recordings").mkdir()
    (tmp_path / "recordings/a.csv").write_text("x\n1\n")
    (tmp_path / "stamped.py").write_text("class M: ...\n")
    monkeypatch.setattr("pipeline.common.code_graph._project_roots", [])
    return tmp_path


def test_a_new_project_gets_the_repositorys_own_short_file(tmp_path):
    text = (SOURCE_ROOT / "dvc.yaml").read_text()
    assert TEMPLATE.read_text() == text
    assert len(text.splitlines()) <= 150
    for name in ("params.yaml", "dvc.yaml"):
        shutil.copy(SOURCE_ROOT / name, tmp_path)
    assert not sync(Params(Layout(tmp_path))), "a study or sweep has no target"


def test_sync_upgrades_a_generated_file_and_keeps_the_users_part(root):
    (root / "dvc.yaml").write_text(RELEASED)
    assert is_outdated(root)
    assert sync(Params(Layout(root)))
    document = read_yaml(root / "dvc.yaml")
    stages = document["stages"]
    assert stages["train"] == {"cmd": "python mine.py", "outs": ["recordings"]}
    assert (stages["har_train"]["cmd"], stages["stamp"]["deps"]) == ("har run", ["recordings"])
    assert document["plots"] == ["mine.csv"]
    assert "# the user's" in (root / "dvc.yaml").read_text()
    assert "study_old" not in stages
    assert "study_mine" in stages
    assert not is_outdated(root)
    assert not sync(Params(Layout(root)))


def changed(root, edit):
    before = stamps.stamps(Params(Layout(root)))
    edit()
    return {k for k, v in stamps.stamps(Params(Layout(root))).items() if v != before[k]}


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        ({"study": {"added": STUDY}}, LATER),
        ({"window": {"w": {"step": {"lab": 5, "default": 10}}}}, {"lab/window", *LATER}),
        ({"ingest": {"lab": {"rate_hz": 5}}}, {"lab/ingest", *LATER}),
        ({"compute": {"cpus": 1}}, set()),
    ],
)
def test_a_setting_changes_the_stamps_of_the_stages_that_read_it(root, change, stale):
    text = as_yaml(merged(PARAMS, change))
    assert changed(root, lambda: (root / "params.yaml").write_text(text)) == stale


@pytest.mark.parametrize(
    ("file", "stale"),
    [
        ("recordings/a.csv", {"lab/ingest"}),
        ("recordings/new.csv", {"lab/ingest"}),
        ("stamped.py", LATER),
        ("notes.py", set()),
        ("package/pipeline/report/write.py", {"report"}),
        ("package/pipeline/models/mlp.py", LATER),
        ("package/pipeline/windows/shards.py", {"lab/window", "watch/window", *LATER}),
    ],
)
def test_so_does_a_file_of_the_users_or_of_the_package(root, monkeypatch, file, stale):
    monkeypatch.setattr(stamps, "SOURCE_ROOT", root / "package")
    (root / file).parent.mkdir(parents=True, exist_ok=True)
    assert changed(root, lambda: (root / file).write_text("x\n2\n")) == stale


def test_so_does_an_upgrade_of_torch(root, monkeypatch):
    upgraded = code_digest.minor_versions() | {"torch": "9.9"}
    assert (
        changed(root, lambda: monkeypatch.setattr(stamps, "minor_versions", upgraded.copy)) == LATER
    )


def test_stamps_are_the_same_in_a_clone(root, tmp_path_factory):
    clone = shutil.copytree(root, tmp_path_factory.mktemp("clone") / "elsewhere")
    assert stamps.stamps(Params(Layout(clone))) == stamps.stamps(Params(Layout(root)))
