"""MLflow's model registry."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.errors import HarError
from pipeline.experiments.results import CellResult, StudyResult
from pipeline.tracking.connection import Connection, import_mlflow
from pipeline.tracking.runs import Runs
from pipeline.tracking.studies import log_model


def register(
    runs: Runs,
    name: str,
    saved: Path,
    held_out: StudyResult,
    decoder: Mapping[str, Any],
    scores: Mapping[str, float],
) -> str:
    """Register the saved model, unless that very one is there already. Returns its version."""
    client = runs.client
    run = runs.open("root", name, {"kind": "model"})
    first: CellResult = held_out.cells[0]
    if not runs.complete("root"):
        facts = {"method": first.method, "held_out_protocol": first.protocol, **decoder}
        metrics = [(f"held_out_{metric}", value, 0) for metric, value in scores.items()]
        runs.log(run, first.facts.settings | facts, metrics, first.facts.started)
        log_model(runs, "root", run, "model", saved, held_out.description, decoder)
        runs.end("root")
    for version in client.search_model_versions(f"name = '{name}'"):
        if version.run_id == run:
            return str(version.version)
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name)
    model = client.get_run(run).outputs.model_outputs[0].model_id
    tags = {f"held_out_{k}": f"{v:.4f}" for k, v in scores.items() if k in ("macro_f", "accuracy")}
    tags |= {"dataset": held_out.dataset, "protocol": first.protocol, "budget": held_out.budget}
    return str(
        client.create_model_version(name, f"models:/{model}", run, tags, model_id=model).version
    )


@contextmanager
def downloaded(connection: Connection, uri: str) -> Iterator[Path]:
    mlflow = import_mlflow()
    if not connection.server and not connection.database.is_file():
        raise HarError(f"There is no mlflow.db here to look up {uri} in. Set MLFLOW_TRACKING_URI.")
    with TemporaryDirectory() as scratch:
        try:
            connection.client()
            folder = mlflow.artifacts.download_artifacts(uri, dst_path=scratch)
        except mlflow.MlflowException as error:
            reason = str(error).replace(connection.uri, connection.shown)[:300]
            raise HarError(
                f"Could not get {uri} from MLflow at {connection.shown}: {reason}\n"
                "`har train` makes a model, and `har ui` lists them."
            ) from None
        yield Path(folder)
