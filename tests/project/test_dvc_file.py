import shutil

import pytest

from pipeline.common import code_digest
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.config import merged
from pipeline.common.errors import HarError
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.project import stamps
from pipeline.project.dvc_file import sync_targets
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.project.scaffold import init_project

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
USERS = """\
stages:
  train:
    cmd: python mine.py  # the user's
    outs: [recordings]
plots: [mine.csv]
"""
PIPELINE = ["stamp", "fetch", "ingest", "window", "train", "report"]
LATER = {"train", "report"}


@pytest.fixture
def root(tmp_path, monkeypatch):
    (tmp_path / "params.yaml").write_text(as_yaml(PARAMS))
    (tmp_path / "recordings").mkdir()
    (tmp_path / "recordings/a.csv").write_text("x\n1\n")
    (tmp_path / "stamped.py").write_text("class M: ...\n")
    monkeypatch.setattr("pipeline.common.code_graph._project_roots", [])
    return tmp_path


def stages_in(root):
    return read_yaml(root / "dvc.yaml")["stages"]


def test_a_new_project_gets_the_repositorys_own_file_which_names_no_study(tmp_path):
    init_project(tmp_path)
    assert (tmp_path / "dvc.yaml").read_text() == (SOURCE_ROOT / "dvc.yaml").read_text()
    assert list(stages_in(tmp_path)) == PIPELINE


def test_a_new_project_keeps_the_stages_that_its_folder_had(tmp_path):
    (tmp_path / "dvc.yaml").write_text(USERS)
    init_project(tmp_path)
    stages = stages_in(tmp_path)
    assert stages["train"] == {"cmd": "python mine.py", "outs": ["recordings"]}
    assert stages["har_train"]["cmd"] == "har run"
    assert read_yaml(tmp_path / "dvc.yaml")["plots"] == ["mine.csv"]
    assert "# the user's" in (tmp_path / "dvc.yaml").read_text()


def test_targets_follow_params_yaml_and_the_users_stages_stay(root):
    assert sync_targets(Params(Layout(root))) == ["study_mine"]
    assert list(stages_in(root)) == [*PIPELINE[:-1], "study_mine", "report"]
    with (root / "dvc.yaml").open("a") as file:
        file.write("  study_notes:\n    cmd: python notes.py  # the user's\n")
    (root / "params.yaml").write_text(as_yaml(PARAMS | {"study": {"mine": None, "new": STUDY}}))
    assert sync_targets(Params(Layout(root))) == ["study_new"]
    assert list(stages_in(root)) == [*PIPELINE[:-1], "study_new", "report", "study_notes"]
    assert stages_in(root)["study_new"]["do"]["cmd"] == "har target study new ${item}"
    assert "# the user's" in (text := (root / "dvc.yaml").read_text())
    sync_targets(Params(Layout(root)))
    assert (root / "dvc.yaml").read_text() == text


def test_sync_leaves_a_file_without_the_pipeline_as_it_is(root):
    (root / "dvc.yaml").write_text(USERS)
    with pytest.raises(HarError, match="Rename the file"):
        sync_targets(Params(Layout(root)))
    assert (root / "dvc.yaml").read_text() == USERS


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
