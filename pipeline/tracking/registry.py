"""MLflow's model registry."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.common.errors import HarError
from pipeline.experiments.results import CellResult, StudyResult
from pipeline.tracking.connection import Connection, import_mlflow
from pipeline.tracking.failures import reason
from pipeline.tracking.runs import Runs
from pipeline.tracking.studies import log_model
from pipeline.tracking.writer import ROOT

OWNER_TAGS = ("mlflow_experiment", "project_id")  # of a version, which say whose it is


def _owner(connection: Connection) -> dict[str, str]:
    values = connection.experiment, connection.project_id
    return {tag: value for tag, value in zip(OWNER_TAGS, values, strict=True) if value}


def _versions(client: Any, name: str) -> list[str]:
    """The newest first. Unity Catalog has no `latest`."""
    found = [] if "'" in name else client.search_model_versions(f"name = '{name}'")
    return sorted((str(version.version) for version in found), key=int, reverse=True)


def _newest_of(owner: Mapping[str, str], client: Any, name: str) -> Any:
    for number in _versions(client, name):
        version = client.get_model_version(name, number)  # Unity Catalog's search omits tags
        if {tag: version.tags[tag] for tag in OWNER_TAGS if tag in version.tags} == owner:
            return version
    return None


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
    """Register the saved model, unless it is this project's newest already. Returns its version."""
    client = runs.connection.client()  # the registry looks the model up at the global address
    first: CellResult = held_out.cells[0]
    if runs.needs(ROOT):
        model = log_model(
            runs, ROOT, runs.root(), name, saved, held_out.description, decoder, with_wheel=True
        )
        facts = {"method": first.method, "held_out_protocol": first.protocol, **decoder}
        metrics = [(f"held_out_{metric}", value, 0) for metric, value in scores.items()]
        runs.end(ROOT, first.facts.settings | facts, metrics, first.facts.started, model=model)
    run, name = runs.root_id, _registered_name(name)
    _ensure_registered(client, name)
    owner = _owner(runs.connection)
    if (newest := _newest_of(owner, client, name)) and newest.run_id == run:
        return str(newest.version)
    model = client.get_run(run).outputs.model_outputs[0].model_id
    tags = {f"held_out_{k}": f"{v:.4f}" for k, v in scores.items() if k in ("macro_f", "accuracy")}
    tags |= {"dataset": held_out.dataset, "protocol": first.protocol, "budget": held_out.budget}
    tags |= owner
    return str(
        client.create_model_version(name, f"models:/{model}", run, tags, model_id=model).version
    )


def _newest(connection: Connection, client: Any, name: str) -> str:
    """The address of this project's newest version. Other projects may use the same name."""
    name = _registered_name(name)
    owner = _owner(connection)
    if owner and (version := _newest_of(owner, client, name)):
        return f"models:/{name}/{version.version}"
    if not (versions := _versions(client, name)):
        raise HarError(f"{connection.shown} has no model named {name}. `har train` makes one.")
    address = f"models:/{name}/{versions[0]}"
    if not connection.shared:
        return address
    if not owner:
        raise HarError(
            f"Nothing tells whether {name} at {connection.shown} is this project's. Give its "
            f"address, such as {address}. Or set `mlflow_experiment` in params.yaml to a name "
            "that no other project has, and run `har train`."
        )
    project = f"'{connection.experiment}'" if connection.experiment else "this project"
    raise HarError(
        f"No version of {name} at {connection.shown} belongs to {project}, as known by its "
        "`mlflow_experiment` and its file .dvc/project-id. Run `har train`, or take another "
        f"project's as {address}."
    )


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
