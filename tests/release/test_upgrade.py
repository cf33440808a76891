import sys
from pathlib import Path

import pytest

from pipeline.common.yaml_text import as_yaml, read_yaml

pytestmark = pytest.mark.slow
HERE = Path(__file__).parent


def test_a_program_written_against_the_release_works_after_the_upgrade_step(stored):
    path = stored.root / "dvc.yaml"
    assert "Rename the file" in stored.run("har", "sync", fails=True)
    old = read_yaml(path.rename(stored.root / "old.yaml"))
    stored.run("har", "sync")
    stages = read_yaml(path)["stages"] | {"count": old["stages"]["count"]}
    path.write_text(as_yaml({"stages": stages}))
    stored.run("git", "init", "-q")
    stored.commit()
    assert "It all worked." in stored.run(sys.executable, HERE / "64aac40/program.py")
