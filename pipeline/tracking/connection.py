"""Reaching MLflow: the server at MLFLOW_TRACKING_URI, or the project's own SQLite file."""

import logging
import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

PRIVATE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
}
DEFAULTS = {
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # A retried request could make a run twice. `Recorder` retries, and looks before it writes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "60",
}


def import_mlflow() -> Any:
    os.environ.update(PRIVATE)
    for name, value in DEFAULTS.items():
        os.environ.setdefault(name, value)
    import mlflow

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return mlflow


@dataclass(frozen=True)
class Connection:
    root: Path  # of the project

    @property
    def server(self) -> str:
        return os.environ.get("MLFLOW_TRACKING_URI", "").strip()

    @property
    def database(self) -> Path:
        return self.root.resolve() / "mlflow.db"

    @property
    def uri(self) -> str:
        return self.server or f"sqlite:///{self.database.as_posix()}"

    @property
    def shown(self) -> str:
        """The address, without any password."""
        return re.sub(r"//[^/]*@", "//", self.server) or "mlflow.db"

    def client(self) -> Any:
        mlflow, server = import_mlflow(), self.server
        mlflow.set_tracking_uri(self.uri)
        if server:
            return mlflow.MlflowClient(server)
        # MLflow has just exported the address, which the next project would take for a server's.
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        (self.root / ".har").mkdir(exist_ok=True)
        with FileLock(self.root / ".har" / "mlflow.lock"):  # first opens race to make the schema
            if not self.database.exists():
                self._create(mlflow)
        return mlflow.MlflowClient(self.uri)

    def _create(self, mlflow: Any) -> None:
        """MLflow takes seconds to make its schema, and can never open one that is half made."""
        with tempfile.TemporaryDirectory(dir=self.database.with_name(".har")) as scratch:
            made = Path(scratch, self.database.name)
            mlflow.MlflowClient(f"sqlite:///{made.as_posix()}")
            made.replace(self.database)

    def experiment(self, client: Any, name: str) -> str:
        """The experiment's id. It is made, or restored, if need be."""
        found = client.get_experiment_by_name(name)
        if found is None:
            local = (self.root.resolve() / "mlartifacts" / name).as_uri()
            location = None if self.server.startswith("http") else local
            # Without this tag, the UI opens on its pages for language models.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return client.create_experiment(name, location, tags)
        if found.lifecycle_stage != "active":
            client.restore_experiment(found.experiment_id)
        return found.experiment_id
