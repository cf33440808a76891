import sys
from pathlib import Path

import pytest

from pipeline.common.yaml_text import read_yaml

pytestmark = pytest.mark.slow
HERE = Path(__file__).parent


def test_one_sync_upgrades_a_project_and_keeps_the_users_stage(stored):
    path = stored.root / "dvc.yaml"
    own, settings = read_yaml(path)["stages"]["count"], (stored.root / "params.yaml").read_bytes()
    stored.run("har", "sync")
    upgraded = path.read_text()
    assert read_yaml(path)["stages"]["count"] == own
    assert ".har/code" not in upgraded
    assert not (stored.root / ".har/code").is_symlink()
    assert (stored.root / "params.yaml").read_bytes() == settings
    stored.run("har", "sync")
    assert path.read_text() == upgraded


def test_a_program_written_against_the_release_works(stored):
    stored.run("git", "init", "-q")
    stored.commit()
    assert "It all worked." in stored.run(sys.executable, HERE / "64aac40/program.py")
