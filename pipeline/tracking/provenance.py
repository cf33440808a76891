"""What every run says of where it came from: the UI's User, Dataset, Source and Version."""

import getpass
import json
import os
from pathlib import Path
from typing import Any

from pipeline.experiments.results import StudyResult

DIRTY = "mlflow.source.git.dirty"


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def commit_tags(commit: str) -> dict[str, str]:
    dirty = {DIRTY: "true"} if commit.endswith("-dirty") else {}
    return {"mlflow.source.git.commit": commit, **dirty} if commit else {}


def source_tags(project: Path, dirty: bool) -> dict[str, str]:
    experiment, folder = os.environ.get("DVC_EXP_NAME", ""), project.resolve().name
    if dirty:  # the Version column shows only the start of the commit
        folder += " (uncommitted)"
    tags = {
        "mlflow.user": _user(),
        "mlflow.source.type": "LOCAL",
        "mlflow.source.name": f"{experiment} in {folder}" if experiment else folder,
        "dvc.experiment": experiment,
        "dvc.baseline": os.environ.get("DVC_EXP_BASELINE_REV", ""),
    }
    return {name: value for name, value in tags.items() if value}


def result_tags(result: StudyResult) -> dict[str, str]:
    tags = {
        "study": result.study,
        "dataset": result.dataset,
        "budget": result.budget,
        "data_fingerprint": result.fingerprint,
        "data_caveats": "; ".join(result.caveats),
        **commit_tags(result.commit),
    }
    return {name: value for name, value in tags.items() if value}


def dataset_input(name: str, fingerprint: str) -> Any:
    from mlflow.entities import Dataset, DatasetInput

    source = json.dumps({"uri": f"data/recordings/{name}"})
    return DatasetInput(Dataset(name, fingerprint[:32], "local", source), [])
