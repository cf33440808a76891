"""What commit d09125c stored opens whole, and a program that was written against it works."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from pipeline import api
from pipeline.experiments.results import read_study, read_sweep
from pipeline.experiments.store import Store
from pipeline.experiments.tuning.trials import TrialStore
from pipeline.results.evidence import read_evidence
from stages import publish, track
from tests.support.outcomes import assert_holds, mlflow_runs

pytestmark = pytest.mark.filterwarnings("ignore:Field name .loss.")


@pytest.fixture
def project(stored_by, monkeypatch):
    project = stored_by("d09125c")
    project.expected = json.loads((project.root / "expected.json").read_text())
    monkeypatch.chdir(project.root)
    return project


def test_results_cells_trials_and_evidence_open_whole(project):
    folders = Path("results/studies/ours/lab"), Path("results/sweeps/width/lab")
    study, sweep, store = read_study(folders[0]), read_sweep(folders[1]), Store(Path(".har"))
    for result, path in ((study, folders[0] / "study.json"), (sweep, folders[1] / "sweep.json")):
        assert_holds(result.model_dump(mode="json"), json.loads(path.read_text()))
    for cell in (*study.cells, *sweep.test.cells):
        assert cell.key in store.cells
        assert store.cells.facts(cell.key) == cell.facts
    assert tuple(TrialStore(store.trials / sweep.key).read().values()) == sweep.trials
    ours, width = read_evidence(Path("docs/evidence"))
    assert [cell.counts for cell in ours.study.cells] == [cell.counts for cell in study.cells]
    assert [trial.curve for trial in width.sweep.trials] == [t.curve for t in sweep.trials]
    before = {path: path.read_bytes() for path in Path("docs").glob("*/*.xz")}
    publish.command(Path("docs"), "")
    assert before == {path: path.read_bytes() for path in Path("docs").glob("*/*.xz")}


@pytest.mark.parametrize("name", ["dbn", "blend", "centred"])
def test_models_give_the_same_labels_from_their_folder_and_the_registry(project, name):
    Path("own.py").write_text("raise SystemExit('this is not the saved code')")
    then = project.expected["models"][name]
    assert len(set(then["labels"])) > 1
    for reference in (name, f"models:/{name}/1"):
        labels = api.load_model(reference).label(np.load("probe.npy"))
        assert list(labels.names) == then["labels"]
        np.testing.assert_allclose(labels.confidence, then["confidence"], atol=1e-4)


def test_its_runs_are_found_again(project):
    track.command()
    assert sorted(run.info.run_id for run in mlflow_runs(project)) == project.expected["runs"]


@pytest.mark.slow
def test_a_program_written_against_it_works(project):
    project.run("git", "init", "-q")
    project.commit()
    program = Path(__file__).with_name("d09125c") / "program.py"
    assert "It all worked." in project.run(sys.executable, program)
