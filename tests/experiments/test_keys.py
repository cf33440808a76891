"""Which edits of this package, and which upgrades, give a cell a new key."""

import shutil

import pytest

from pipeline.common import code_digest, code_graph
from pipeline.experiments import keys
from pipeline.experiments.cell import Cell
from pipeline.protocols.base import Splitting
from pipeline.protocols.catalog import PROTOCOLS
from tests.support import generated

DATA = generated.windowed()
FOLD = PROTOCOLS.load("unseen_subject")(DATA, Splitting())[0]
METHODS = {
    "cnn": generated.TINY_CNN,
    "tree": {"model": "tree", "features": "statistics"},
    "svm": {"model": "svm"},
}


def current_keys():
    keys._code.cache_clear()
    code_digest.minor_versions.cache_clear()
    return {name: Cell(generated.method(s), FOLD, 0).key(DATA) for name, s in METHODS.items()}


@pytest.fixture(scope="module")
def before():
    yield current_keys()
    current_keys()


@pytest.mark.parametrize(
    ("file", "definition", "retrained"),
    [
        ("models/ha_cnn.py", "class HaCnn(", {"cnn"}),
        ("models/classical.py", "class Svm(", {"svm"}),
        ("nn/features.py", "class Statistics(", {"tree"}),
        ("training/loop.py", "def rate_at(", {"cnn"}),
        ("training/frontend.py", "class Frontend(", set(METHODS)),
        ("windows/data.py", "class Windows:", set(METHODS)),
        ("experiments/store.py", "class Entries:", set()),
        ("experiments/tasks.py", "class Task:", set()),
        ("datasets/ingest.py", "def ingest(", set()),
        ("common/code_digest.py", "def code_digest(", set()),
    ],
)
def test_an_edit_retrains_the_cells_that_run_it(
    before, tmp_path, monkeypatch, file, definition, retrained
):
    shutil.copytree(code_graph.SOURCE_ROOT / "pipeline", tmp_path / "pipeline")
    path = tmp_path / "pipeline" / file
    assert definition in path.read_text()
    path.write_text(path.read_text().replace(definition, f"@edited\n{definition}"))
    monkeypatch.setattr(code_graph, "SOURCE_ROOT", tmp_path)
    assert {name for name, key in current_keys().items() if key != before[name]} == retrained


@pytest.mark.parametrize("library", ["torch", "scikit-learn"])
def test_a_minor_upgrade_retrains_and_a_patch_or_another_build_does_not(
    before, monkeypatch, library
):
    real = code_digest.metadata.version
    major, minor = real(library).split(".")[:2]
    for version, same in [(f"{major}.{minor}.9+cu126", True), (f"{major}.{minor}1.0", False)]:
        installed = {library: version}
        monkeypatch.setattr(
            code_digest.metadata, "version", lambda n, i=installed: i.get(n) or real(n)
        )
        assert (current_keys()["cnn"] == before["cnn"]) == same
