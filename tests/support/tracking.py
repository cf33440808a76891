"""Recording in MLflow, and reading it back."""

from collections import Counter

from pipeline.tracking.tracker import Tracker
from tests.support import generated

DATA = generated.windowed()
WHOLE = {("study", "FINISHED"): 1, ("method", "FINISHED"): 2, ("cell", "FINISHED"): 4}


def record(connection, result, store, patience=0):
    with Tracker(connection, store, patience) as tracker:
        tracker.study(result)
        tracker.finish()


def runs_of(connection):
    client = connection.open()
    found = client.get_experiment_by_name(connection.experiment_name("generated"))
    return client.search_runs([found.experiment_id]) if found else []


def census(connection):
    return Counter((run.data.tags["kind"], run.info.status) for run in runs_of(connection))
