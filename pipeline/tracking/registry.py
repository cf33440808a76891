"""MLflow's model registry."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.errors import HarError
from pipeline.experiments.results import CellResult, StudyResult
from pipeline.tracking.connection import Connection, import_mlflow
from pipeline.tracking.failures import reason
from pipeline.tracking.runs import Runs
from pipeline.tracking.studies import log_model
from pipeline.tracking.writer import ROOT

PROJECT = "mlflow_experiment"  # the tag of a version that says whose it is


def _registered_name(name: str) -> str:
    """Databricks' Unity Catalog keeps each model in a `catalog.schema`."""
    return ".".join(filter(None, [os.environ.get("HAR_MODEL_SCHEMA", "").strip(), name]))


def _ensure_registered(client: Any, name: str) -> None:
    """Unity Catalog cannot search for a model by name."""
    try:
        client.create_registered_model(name)
    except import_mlflow().MlflowException as error:
        if not error.error_code.endswith("ALREADY_EXISTS"):
            raise


def register(
    runs: Runs,
    name: str,
    saved: Path,
    held_out: StudyResult,
    decoder: Mapping[str, Any],
    scores: Mapping[str, float],
) -> str:
    """Register the saved model, unless that very one is there already. Returns its version."""
    client = runs.connection.client()  # the registry looks the model up at the global address
    first: CellResult = held_out.cells[0]
    if runs.needs(ROOT):
        model = log_model(runs, ROOT, runs.root(), name, saved, held_out.description, decoder)
        facts = {"method": first.method, "held_out_protocol": first.protocol, **decoder}
        metrics = [(f"held_out_{metric}", value, 0) for metric, value in scores.items()]
        runs.end(ROOT, first.facts.settings | facts, metrics, first.facts.started, model=model)
    run, name = runs.root_id, _registered_name(name)
    _ensure_registered(client, name)
    for version in client.search_model_versions(f"name = '{name}'"):
        if version.run_id == run:
            return str(version.version)
    model = client.get_run(run).outputs.model_outputs[0].model_id
    tags = {f"held_out_{k}": f"{v:.4f}" for k, v in scores.items() if k in ("macro_f", "accuracy")}
    tags |= {"dataset": held_out.dataset, "protocol": first.protocol, "budget": held_out.budget}
    tags |= {PROJECT: runs.connection.experiment} if runs.connection.experiment else {}
    return str(
        client.create_model_version(name, f"models:/{model}", run, tags, model_id=model).version
    )


def _newest(connection: Connection, client: Any, name: str) -> str:
    """The address of this project's newest version. Other projects may use the same name."""
    name = _registered_name(name)
    found = [] if "'" in name else client.search_model_versions(f"name = '{name}'")
    # Unity Catalog has no `latest`, and leaves the tags out of what it finds.
    versions = sorted((int(version.version) for version in found), reverse=True)
    for version in versions if connection.experiment else ():
        if client.get_model_version(name, str(version)).tags.get(PROJECT) == connection.experiment:
            return f"models:/{name}/{version}"
    if versions and connection.server and connection.experiment:
        raise HarError(
            f"No version of {name} at {connection.shown} belongs to '{connection.experiment}'. "
            f"Run `har train`, or take another project's as models:/{name}/{versions[0]}."
        )
    return f"models:/{name}/{versions[0] if versions else 1}"


@contextmanager
def downloaded(connection: Connection, wanted: str) -> Iterator[Path]:
    """The files of a model, given by its MLflow address or its registered name."""
    from sqlalchemy.exc import DatabaseError

    mlflow = import_mlflow()
    if not connection.server and not connection.database.is_file():
        raise HarError(
            f"There is no mlflow.db here to look up {wanted} in. Set MLFLOW_TRACKING_URI."
        )
    with TemporaryDirectory() as scratch:
        try:
            client = connection.client()
            uri = wanted if ":/" in wanted else _newest(connection, client, wanted)
            folder = mlflow.artifacts.download_artifacts(uri, dst_path=scratch)
        except (mlflow.MlflowException, DatabaseError) as error:
            raise HarError(
                f"Could not get {wanted} from MLflow at {connection.shown}: "
                f"{reason(error, connection)}\n`har train` makes a model, and `har ui` lists them."
            ) from None
        yield Path(folder)
