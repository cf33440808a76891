"""MLflow's model registry."""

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
        log_model(runs, ROOT, runs.root(), "model", saved, held_out.description, decoder)
        facts = {"method": first.method, "held_out_protocol": first.protocol, **decoder}
        metrics = [(f"held_out_{metric}", value, 0) for metric, value in scores.items()]
        runs.end(ROOT, first.facts.settings | facts, metrics, first.facts.started)
    run = runs.root_id
    for version in client.search_model_versions(f"name = '{name}'"):
        if version.run_id == run:
            return str(version.version)
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name)
    model = client.get_run(run).outputs.model_outputs[0].model_id
    tags = {f"held_out_{k}": f"{v:.4f}" for k, v in scores.items() if k in ("macro_f", "accuracy")}
    tags |= {"dataset": held_out.dataset, "protocol": first.protocol, "budget": held_out.budget}
    tags |= {PROJECT: runs.connection.experiment} if runs.connection.experiment else {}
    return str(
        client.create_model_version(name, f"models:/{model}", run, tags, model_id=model).version
    )


def _newest(connection: Connection, client: Any, name: str) -> str:
    """The address of this project's newest version. Other projects may use the same name."""
    if connection.experiment is None:
        return f"models:/{name}/latest"
    versions = [] if "'" in name else client.search_model_versions(f"name = '{name}'")
    ours = [v for v in versions if v.tags.get(PROJECT) == connection.experiment]
    if ours:
        return f"models:/{name}/{max(int(version.version) for version in ours)}"
    if versions and connection.server:
        raise HarError(
            f"No version of {name} at {connection.shown} belongs to '{connection.experiment}'. "
            f"Run `har train`, or take another project's as models:/{name}/latest."
        )
    return f"models:/{name}/latest"


@contextmanager
def downloaded(connection: Connection, wanted: str) -> Iterator[Path]:
    """The files of a model, given by its MLflow address or its registered name."""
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
        except mlflow.MlflowException as error:
            raise HarError(
                f"Could not get {wanted} from MLflow at {connection.shown}: "
                f"{reason(error, connection)}\n`har train` makes a model, and `har ui` lists them."
            ) from None
        yield Path(folder)
