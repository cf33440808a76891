"""What a project's study or sweep called `job` left behind."""

from collections import Counter

from pipeline.experiments.results import read_sweep
from pipeline.tracking.connection import import_mlflow

FOLDERS = {"study": "results/studies/job/lab", "sweep": "results/sweeps/job/lab"}
STORED = {"study": ".har/cells/[!.]*/cell.json", "sweep": ".har/trials/*/trial-*.json"}
RUNS = {
    "study": {"study": 1, "method": 1, "cell": 8},
    "sweep": {"sweep": 1, "search": 2, "trial": 14, "method": 3, "cell": 3},
}


def stored(project, kind):
    return {path: path.stat().st_mtime_ns for path in project.root.glob(STORED[kind])}


def outcome(project, kind):
    """Its scores and, for a sweep, the trials of the search on everyone and then of each fold's."""
    folder, trials = FOLDERS[kind], []
    if kind == "sweep":
        sweep = read_sweep(project.root / folder)
        trials = [*sweep.trials, *(t for search in sweep.test.searches for t in search.trials)]
    return project.scores(f"{folder}/scores.csv"), [(t.params, t.state, t.scores) for t in trials]


def mlflow_runs(project):
    uri = project.variables.get("MLFLOW_TRACKING_URI", f"sqlite:///{project.root}/mlflow.db")
    client = import_mlflow().MlflowClient(uri)
    return client.search_runs([client.get_experiment_by_name("lab").experiment_id])


def assert_recorded_once(project, *kinds):
    runs = mlflow_runs(project)
    expected = sum((Counter(RUNS[kind]) for kind in kinds), Counter())
    assert Counter(run.data.tags["kind"] for run in runs) == expected
    for run in runs:
        assert run.info.status == (
            "KILLED" if run.data.tags.get("state") == "pruned" else "FINISHED"
        )


def assert_holds(now, then):
    """Every stored value is there, whatever has been added beside it."""
    if isinstance(then, dict):
        for key in then.keys() - {"format_version"}:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == then
