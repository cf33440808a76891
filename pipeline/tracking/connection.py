"""Reaching MLflow: the server at MLFLOW_TRACKING_URI, or the project's own SQLite file."""

import logging
import os
import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock

from pipeline.common.errors import HarError
from pipeline.tracking.moving import follow_the_project

PRIVATE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
}
DEFAULTS = {
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # A retried request could make a run twice. `Tracker` retries, and looks before it writes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "60",
    "AWS_MAX_ATTEMPTS": "1",  # at a file on S3, each of which may wait a minute
}


ARTIFACT_ROOT = "MLFLOW_DEFAULT_ARTIFACT_ROOT"


def configure_mlflow() -> None:
    os.environ.update(PRIVATE)
    for name, value in DEFAULTS.items():
        os.environ.setdefault(name, value)


def import_mlflow() -> Any:
    configure_mlflow()
    import mlflow

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return mlflow


def _server() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI", "").strip()


@dataclass(frozen=True)
class Connection:
    root: Path  # the project's lasting folder
    experiment: str | None = None  # the setting `mlflow_experiment`
    server: str = field(default_factory=_server, repr=False)
    project_id: str | None = None  # from `har init`

    @property
    def database(self) -> Path:
        return self.root.resolve() / "mlflow.db"

    @property
    def uri(self) -> str:
        return self.server or f"sqlite:///{self.database.as_posix()}"

    @property
    def sqlite_file(self) -> Path | None:
        scheme, _, path = self.uri.partition(":///")
        return Path(path).resolve() if scheme.startswith("sqlite") else None

    @property
    def shared(self) -> bool:
        """Whether other projects may write there too."""
        return self.sqlite_file != self.database

    @property
    def shown(self) -> str:
        """The address, without any password."""
        return re.sub(r"//[^/]*@", "//", self.server) or "mlflow.db"

    @property
    def hosted(self) -> bool:
        """Whether a service answers, which has its own pages and place for artifacts."""
        scheme = re.split(r"[:+]", self.uri)[0]
        return scheme not in ("sqlite", "postgresql", "mysql", "mssql")

    def open(self) -> Any:
        """A client. Nothing global changes, so any thread may call this."""
        mlflow = import_mlflow()
        if not self.server:
            (self.root / ".har").mkdir(exist_ok=True)
            with FileLock(self.root / ".har" / "mlflow.lock"):  # first opens race on the schema
                if not self.database.exists():
                    self._create()
                follow_the_project(self.database)
        return mlflow.MlflowClient(self.uri)

    def client(self) -> Any:
        """A client, with MLflow's own functions pointed at the same place."""
        import_mlflow().set_tracking_uri(self.uri)
        if not self.server:
            # MLflow has just exported the address, which the next project would take for a server.
            os.environ.pop("MLFLOW_TRACKING_URI", None)
        return self.open()

    def _create(self) -> None:
        """MLflow takes seconds to make its schema, and can never open one that is half made."""
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        artifacts = self.database.with_name("mlartifacts").as_uri()
        with tempfile.TemporaryDirectory(dir=self.database.with_name(".har")) as scratch:
            made = Path(scratch, self.database.name)
            store = SqlAlchemyStore(f"sqlite:///{made.as_posix()}", artifacts)
            store.engine.dispose()  # Windows cannot rename an open file
            made.replace(self.database)

    def experiment_name(self, dataset: str) -> str:
        if self.experiment is None:
            return dataset
        if "{dataset}" in self.experiment:
            return self.experiment.replace("{dataset}", dataset)
        return f"{self.experiment}-{dataset}"

    def artifact_root(self) -> str | None:
        """Where a database's new experiments keep files: a place that all its users can reach."""
        if self.server and (named := os.environ.get(ARTIFACT_ROOT, "").strip()):
            return named.rstrip("/") if "://" in named else Path(named).resolve().as_uri()
        return self.sqlite_file.with_name("mlartifacts").as_uri() if self.sqlite_file else None

    def _artifact_location(self, name: str) -> str | None:
        if self.hosted:
            return None
        if (root := self.artifact_root()) is None:
            raise HarError(
                f"a database holds no files, and the new experiment '{name}' needs a place for "
                f"them. Set {ARTIFACT_ROOT} to a folder or s3:// address that the team shares."
            )
        return f"{root}/{re.sub(r'[^A-Za-z0-9_-]+', '_', name)}"

    def experiment_id(self, client: Any, dataset: str) -> str:
        """Of the dataset's experiment, which is made if there is none."""
        name = self.experiment_name(dataset)
        if (found := client.get_experiment_by_name(name)) is None:
            # Without this tag, the UI opens on its pages for language models.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            try:
                return client.create_experiment(name, self._artifact_location(name), tags)
            except import_mlflow().MlflowException:
                if (found := client.get_experiment_by_name(name)) is None:  # else we lost a race
                    raise
        if found.lifecycle_stage != "active":
            where = "" if self.server else f"MLFLOW_TRACKING_URI={self.uri} "
            raise HarError(
                f"the experiment '{name}' was deleted. Set another `mlflow_experiment` in "
                f"params.yaml, or bring it back with `{where}mlflow experiments restore "
                f"--experiment-id {found.experiment_id}`."
            )
        return found.experiment_id
