"""Saved views of MLflow's table of runs."""

import json
from typing import Any

from pipeline.tracking.connection import import_mlflow

TAG = "mlflow.sharedViewState."  # with the view's key, a tag of its experiment
TRIAL_COLUMNS = ["metrics.`lead`", "metrics.`score`", "tags.`state`"]


def view(name: str, condition: str, columns: list[str], made: float = 0) -> str:
    """As MLflow's own page stores one, so that it lists it. The first column sorts the runs."""
    state = {"searchFilter": condition, "orderByKey": columns[0], "orderByAsc": False}
    widths = dict.fromkeys(columns, 120)  # so that the first ones fit a laptop's screen
    layout = {"selectedColumns": columns, "columnOrder": columns, "columnWidths": widths}
    times = dict.fromkeys(("createdAt", "updatedAt"), int(1000 * made))
    return json.dumps({"name": name, **times, "state": json.dumps(state | layout)})


def save(client: Any, experiment: str, key: str, content: str) -> bool:
    """Whether it was saved. One who may read or add runs may still not change the experiment."""
    try:
        client.set_experiment_tag(experiment, TAG + key, content)
    except import_mlflow().MlflowException:
        return False
    return True


def link(experiment: str, key: str) -> str:
    """From the server's address. With no key, to the plain table."""
    query = f"viewStateShareKey={key}&" if key else ""
    return f"#/experiments/{experiment}/runs?{query}workflowType=machine_learning"
