"""One tiny project on the real `watch` data, through real DVC, Ray and MLflow."""

import json
import re
import shutil
import subprocess
from contextlib import contextmanager

import optuna
import pytest

from pipeline import api
from pipeline.common.config import merged
from pipeline.experiments.results import read_sweep
from pipeline.tracking.connection import Connection
from tests.support.generated import NEIGHBOUR, TINY_CNN
from tests.support.project import Project

pytestmark = pytest.mark.slow
STUDY = {"window": "short", "protocols": ["unseen_subject"], "splitting": {"max_folds": 1}}
YANG = {"model": "yang_cnn", "maps": [4, 4, 4], "unified": 8, "training": TINY_CNN["training"]}
PARAMS = {
    "datasets": ["watch"],
    "budget": "quick",
    "precision": "auto",
    "ingest": {},
    "window": {"short": {"length": 40, "step": 40}},
    "study": {
        "yang2015": STUDY | {"decoders": ["vote"], "methods": {"cnn": YANG, "mv": NEIGHBOUR}},
        "ha2016": STUDY | {"methods": {"cnn_pff": TINY_CNN}},
    },
    "sweep": {
        "kernels": {
            "window": "short",
            "splitting": {"max_folds": 1},
            "trials": 2,
            "groups": 2,
            "method": TINY_CNN,
            "space": {"first_kernel": [3, 5]},
        }
    },
}
TRACED = 'ip link set lo up && exec strace --seccomp-bpf -f -qq -e trace=connect -o "$0" dvc repro'


def can_trace():
    tools = all(map(shutil.which, ("strace", "unshare", "ip")))
    return (
        tools and subprocess.run(["unshare", "-n", "strace", "-o/dev/null", "true"]).returncode == 0
    )


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project.checkout(tmp_path_factory.mktemp("repro") / "project", PARAMS)
    trace = project.root.parent / "connect.log"
    command = ("unshare", "-n", "sh", "-c", TRACED, trace) if can_trace() else ("dvc", "repro")
    project.first_output = project.run(*command)
    return project


@contextmanager
def edited(path, change):
    before = path.read_text()
    path.write_text(change(before))
    try:
        yield
    finally:
        path.write_text(before)


def stages_run(output):
    return re.findall(r"Running stage '(.+)'", output)


def test_a_run_ends_with_scores_a_report_and_its_headlines(project):
    rows = project.scores()
    columns = "study,dataset,subject,protocol,method,decoder,fold,seed,level,metric,value"
    assert ",".join(rows[0]) == columns
    assert {row["method"] for row in rows} == {"cnn", "mv", "cnn_pff"}
    assert {row["fold"] for row in rows} == {"0", "all"}
    assert all(0 <= float(row["value"]) <= 1 for row in rows)
    assert "quick budget" in (project.root / "results/report.html").read_text()
    assert re.search(r"(?s)cnn_pff +none +\d+\.\d.*results/report\.html", project.first_output)
    assert re.search(r"mv +vote +\d", project.first_output)  # the best, though not a main method
    assert "ha2016.watch.unseen_subject.cnn_pff.macro_f" in project.run("dvc", "metrics", "diff")
    assert "index.html" in project.run("dvc", "plots", "show")


def test_a_program_reads_the_runs_predictions_and_its_kept_model(project, capsys):
    results = api.load_results(project.root)
    rows = results.predictions("cnn")
    (accuracy,) = results.summary.query("method == 'cnn'").accuracy
    assert (rows.truth == rows.label).mean() == pytest.approx(accuracy)
    assert set(results.model("cnn").classes_) == set(rows.truth)
    assert "Training" not in capsys.readouterr().err


def test_no_connection_is_aimed_beyond_loopback(project):
    trace = project.root.parent / "connect.log"
    if not trace.exists():
        pytest.skip("needs strace, and the right to make a network namespace")
    addresses = set(re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', trace.read_text()))
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_one_stage_trains_all_and_the_targets_then_have_nothing_to_do(project):
    assert stages_run(project.first_output)[-3:] == ["train", "study_yang2015@watch", "report"]
    assert project.first_output.count("yang2015 on watch, quick budget") == 1
    assert re.search(r"Training: ([89]|10) of \1 fits, cells and trials", project.first_output)


def test_a_second_run_only_stamps(project):
    assert stages_run(project.run("dvc", "repro")) == ["stamp"]


def test_a_target_runs_its_study_alone_and_without_retraining(project):
    project.write_params(merged(PARAMS, {"study": {"yang2015": {"decoders": ["vote", "smooth"]}}}))
    output = project.run("dvc", "repro", "study_yang2015")
    assert stages_run(output) == ["stamp", "study_yang2015@watch"]
    assert "2 cells, 2 stored" in output
    assert "ha2016 on" not in output
    rows = project.scores("results/studies/yang2015/watch/scores.csv")
    assert "smooth" in {row["decoder"] for row in rows}


def test_a_queued_experiment_runs_its_own_code_and_keeps_what_it_computes(project):
    project.write_params(PARAMS)
    project.commit()
    cells = set((project.root / ".har/cells").iterdir())
    project.run(
        "dvc",
        "exp",
        "run",
        "--queue",
        "-n",
        "three",
        "-S",
        "+study.yang2015.methods.mv.neighbours=3",
    )
    with edited(
        project.root / "stages/run.py", lambda text: text.replace("params = ", "1 / 0; _ = ")
    ):
        project.run("dvc", "exp", "run", "--run-all")
    assert "neighbours" in project.run("dvc", "exp", "diff", "HEAD", "three")
    rows = json.loads(project.har("compare", "three", "HEAD", "--json"))
    assert {row["method"] for row in rows if float(row["A − B"])} == {"mv"}
    assert "Nor is it a commit" in project.har("compare", "tree", "HEAD", fails=True)
    assert len(set((project.root / ".har/cells").iterdir()) - cells) == 1
    assert project.run("git", "status", "--porcelain") == ""
    client = Connection(project.root).client()
    experiment = client.get_experiment_by_name("watch").experiment_id
    assert client.search_runs([experiment], "params.neighbours = '3'")


def test_a_bad_setting_in_a_later_study_stops_the_first(project):
    typo = {"study": {"ha2016": {"methods": {"cnn_pff": {"first_kernel": 41}}}}}
    with edited(project.root / "params.yaml", str):
        project.write_params(merged(PARAMS, typo))
        output = project.har("study", "yang2015", "watch", fails=True)
    assert "study.ha2016.methods.cnn_pff.first_kernel" in output


def test_the_sweeps_optuna_study_is_kept(project):
    folder = project.root / "results/sweeps/kernels/watch"
    storage = f"sqlite:///{folder}/optuna.db"
    assert len(optuna.get_all_study_names(storage)) == 2  # the fold's, and that on everyone
    study = optuna.load_study(study_name="kernels", storage=storage)
    trials = read_sweep(folder).trials
    assert [(t.params, t.value) for t in study.trials] == [(t.params, t.score) for t in trials]
