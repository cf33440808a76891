"""What `har train` keeps, and who may load it from a shared MLflow."""

import json
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from pipeline import api
from pipeline.common import code_graph
from pipeline.common.yaml_text import read_yaml
from pipeline.engines.runner import open_runner
from pipeline.project import running
from pipeline.project.layout import Layout
from pipeline.tracking.connection import Connection
from pipeline.tracking.registry import downloaded
from stages import cli
from tests.support import generated, lab
from tests.support.project import Project

FOREST = {"model": "forest", "features": "mean", "trees": {"quick": 2, "default": 5}}
OWN = """
import numpy as np
from pathlib import Path
from pipeline.models.base import Estimator

Path("ran").touch()

class Fixed(Estimator):
    def fit(self, inputs, labels, shape, seed):
        return {"classes": np.array(shape.classes)}

    def probabilities(self, state, inputs):
        return np.eye(state["classes"])[np.full(len(inputs), 1)]
"""


def without_ray(store, **options):
    return open_runner(store, **options | {"cluster": None})


@pytest.fixture
def project(tmp_path, empty_database, monkeypatch):
    """A function that makes a committed project, and enters it. All share one MLflow."""
    shutil.copy(empty_database, tmp_path / "team.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/team.db")
    monkeypatch.setattr(running, "open_runner", without_ray)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(code_graph, "_project_roots", [])
    monkeypatch.setattr(code_graph, "_added", [])

    def make(place="ann", methods=None, **changes):
        api.init(root := tmp_path / place / "study")
        lab.write_folder(root / "recordings", repetitions=1)
        (root / "fixed.py").write_text(OWN)
        splitting = {"max_folds": {"quick": 1, "default": 2}}
        study = {"window": "w", "protocols": ["unseen_subject"], "splitting": splitting}
        made = Project(root)
        made.write_params(
            {
                "mlflow_experiment": read_yaml(root / "params.yaml")["mlflow_experiment"],
                "datasets": ["lab"],
                "ingest": {"lab": {"path": "recordings"}},
                "window": {"w": generated.WINDOW},
                "study": {"s": study | {"methods": methods or {"recommended": FOREST}}},
                **changes,
            }
        )
        made.commit()
        monkeypatch.chdir(root)
        return made

    yield make
    sys.modules.pop("fixed", None)


def enter_clone(project, monkeypatch):
    project.run("git", "clone", "-q", ".", clone := project.root.with_name("clone"))
    monkeypatch.chdir(clone)


def settings_of(reference):
    return api.load_model(reference).predictor.method.settings()


def test_the_model_and_its_scores_are_of_full_size_at_the_quick_budget(project):
    small = {"model": "mlp", "width": {"quick": 2, "default": 4}, "training": {"max_steps": 1}}
    project(methods={"recommended": FOREST, "small": small})
    trained = api.train("lab", name="wrist")
    assert settings_of("wrist")["trees"] == settings_of("models:/wrist/1")["trees"] == 5
    assert [cell.facts.settings["trees"] for cell in trained.held_out.cells] == [5]
    assert list(trained.standings) == ["recommended", "small"]


@pytest.mark.slow
def test_a_quick_sweeps_winner_keeps_its_choices_at_full_size(project, cluster, monkeypatch):
    size = {"training": {"max_windows": {"quick": 50, "default": 80}}}
    method = generated.NEIGHBOUR | size | {"neighbours": 10_000}
    keys = {"trials": 2, "groups": 2, "splitting": {"max_folds": 1}, "space": {"neighbours": [3]}}
    project(sweep={"size": {"window": "w", "method": method, **keys}})
    monkeypatch.setattr(running, "open_runner", open_runner)
    found = settings_of(api.train("lab", sweep="size").folder)
    assert (found["training"]["max_windows"], found["neighbours"]) == (80, 3)
    cells = [json.loads(path.read_text()) for path in Path(".har/cells").glob("*/cell.json")]
    sizes = [cell["settings"]["training"]["max_windows"] for cell in cells]
    assert sizes.count(80) == 2 < sizes.count(50)  # only the fold's winner and everyone's


def test_a_folder_that_is_no_model_is_not_replaced(project):
    project()
    Path("models/wrist").mkdir(parents=True)
    Path("models/wrist/net.py").write_text("# a week's work")
    with pytest.raises(api.HarError, match="is not a saved model"):
        api.train("lab", name="wrist")
    assert Path("models/wrist/net.py").is_file()


@pytest.mark.parametrize("changes", [{}, {"mlflow_experiment": None}], ids=["named", "unnamed"])
def test_a_name_means_this_projects_model_in_a_clone(project, monkeypatch, changes):
    ann = project(**changes)
    api.train("lab", name="wrist")
    project("bob", {"recommended": {"model": "tree"}}, **changes)
    api.train("lab", name="wrist")
    api.train("lab", name="ankle")
    enter_clone(ann, monkeypatch)
    assert settings_of("wrist")["model"] == "forest"
    with pytest.raises(api.HarError, match="another project's as models:/ankle/1"):
        api.load_model("ankle")
    monkeypatch.chdir(ann.root.parent)
    with pytest.raises(api.HarError, match=r"Nothing tells whether wrist .* models:/wrist/2"):
        api.load_model("wrist")


def test_a_name_means_the_model_that_was_trained_last(project, monkeypatch):
    ann = project(methods={"a": FOREST, "b": {"model": "tree"}})
    assert [int(api.train("lab", method=m, name="wrist").version) for m in "abaa"] == [1, 2, 3, 3]
    enter_clone(ann, monkeypatch)
    assert settings_of("wrist")["model"] == "forest"


def test_code_from_a_server_runs_only_if_the_project_has_it_or_with_consent(project, monkeypatch):
    ann = project(methods={"recommended": {"model": "fixed.py:Fixed"}})
    api.train("lab", name="wrist")
    enter_clone(ann, monkeypatch)
    assert settings_of("wrist")["model"] == "fixed.py:Fixed"
    Path("fixed.py").write_text("")
    for name in [name for name in sys.modules if name.startswith("har_saved_")]:
        monkeypatch.delitem(sys.modules, name)
    Path("ran").unlink(missing_ok=True)
    for reference in ("wrist", "models:/wrist/1"):
        with pytest.raises(api.HarError, match=r"would run code .*fixed\.py.*--trust-code"):
            api.load_model(reference)
    assert not Path("ran").exists()
    command = ["predict", "wrist", "recordings/subject1.csv", "--trust-code"]
    assert not CliRunner().invoke(cli.build(), command).exception
    assert Path("ran").exists()


def test_a_registered_model_reads_files_as_its_folder_does(project):
    project(ingest={"lab": {"path": "recordings", "time_unit": "s"}})
    api.train("lab", name="wrist")
    assert api.load_model("models:/wrist/1").reading["keys"] == {"time_unit": "s"}


def test_outputs_say_whether_confidence_is_calibrated(project):
    project()
    api.train("lab", name="wrist")
    api.save_model(api.fit("tree", api.load_dataset("recordings"), window=generated.WINDOW), "raw")
    for name, calibrated in (("wrist", True), ("raw", False)):
        done = CliRunner().invoke(cli.build(), ["predict", name, "recordings/subject1.csv"])
        assert ("is not calibrated" in done.output) != calibrated
        about = json.loads(Path("predictions/subject1.about.json").read_text())
        assert ("agreement" in about) == calibrated
        about.pop("agreement", None)
        assert about == {"model": name, "confidence_calibrated": calibrated}


def test_a_registered_model_brings_the_library_and_asks_no_index_for_it(project, tmp_path):
    project()
    api.train("lab", name="wrist")
    with downloaded(Connection(Path()), "models:/wrist/1") as folder:
        *pins, wheel = (folder / "requirements.txt").read_text().splitlines()
        assert f"numpy=={np.__version__}" in pins
        assert "har-pipeline" not in "".join([*pins, wheel])
        pip = [sys.executable, "-m", "pip", "install", "--isolated", "--no-index", "--no-compile"]
        subprocess.run([*pip, "--target", tmp_path / "site", wheel], cwd=folder, check=True)
    needed = code_graph.sources(("pipeline.tracking.pyfunc",)).values()
    imported = set()
    for path in needed:
        copy = tmp_path / "site" / path.relative_to(code_graph.SOURCE_ROOT)
        assert copy.read_bytes() == path.read_bytes()
        for node in code_graph.import_statements(code_graph.syntax_tree(path.read_bytes())):
            imported.add(getattr(node, "module", node.names[0].name).partition(".")[0])
    packages, pinned = metadata.packages_distributions(), {pin.split("==")[0] for pin in pins}
    for name in imported - {"pipeline", *sys.stdlib_module_names}:
        assert pinned.intersection(packages[name]), name


def test_edited_code_is_not_recorded_as_the_clean_commit(project):
    head = project().run("git", "rev-parse", "HEAD").strip()
    Path("fixed.py").write_text("# edited")
    api.train("lab", name="wrist")
    client = Connection(Path()).open()
    tags = client.get_run(client.get_model_version("wrist", "1").run_id).data.tags
    assert tags["mlflow.source.git.commit"] == f"{head}-dirty"
    assert tags["mlflow.source.git.dirty"] == "true"
    assert tags["mlflow.source.name"] == "study (uncommitted)"


@pytest.mark.parametrize(
    ("file", "end"),
    [("params.yaml", "-dirty"), ("new/net.py", "-dirty"), ("dvc.lock", ""), ("notes.txt", "")],
)
def test_only_code_and_settings_make_a_commit_dirty(tmp_path, file, end):
    (made := Project(tmp_path)).write_params({})
    (tmp_path / "dvc.lock").touch()
    made.run("git", "init", "-q")
    made.commit()
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("changed")
    assert Layout(tmp_path).commit() == made.run("git", "rev-parse", "HEAD").strip() + end
