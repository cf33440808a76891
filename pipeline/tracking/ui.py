"""MLflow's web interface, on loopback."""

import http.client
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from pipeline.common.errors import HarError
from pipeline.tracking import views
from pipeline.tracking.connection import PRIVATE, Connection
from pipeline.tracking.failures import reason

METHODS = "tags.kind = 'method' and params.protocol != 'random_windows'"
NEW_PEOPLE = f"{METHODS} and params.protocol != 'unseen_repetition'"
SEARCHES, TRIALS = "tags.kind = 'search'", "tags.kind = 'trial'"
METHOD_COLUMNS = [
    "metrics.`macro_f`",
    "metrics.`people`",
    "tags.`study`",
    "params.`protocol`",
    "params.`decoder`",
    "metrics.`accuracy`",
]
SEARCH_COLUMNS = [
    *("metrics.`lead`", "tags.`study`", "params.`budget.trials`", "metrics.`core_seconds`"),
    "metrics.`failed`",
]
TRIAL_COLUMNS = [*views.TRIAL_COLUMNS, "tags.`study`", "tags.`method`", "tags.`fold`"]


def _views(client: Any, experiment: str) -> dict[str, str]:
    def has(condition: str) -> bool:
        return bool(client.search_runs([experiment], condition, max_results=1))

    # A dataset of one person has no split more honest than by repetition.
    found = {"methods": (NEW_PEOPLE if has(NEW_PEOPLE) else METHODS, METHOD_COLUMNS)}
    others = {"searches": (SEARCHES, SEARCH_COLUMNS), "trials": (TRIALS, TRIAL_COLUMNS)}
    found |= {name: view for name, view in others.items() if has(view[0])}
    return {name: views.view(name, *view) for name, view in found.items()}


def comparison_links(connection: Connection, address: str, datasets: list[str]) -> dict[str, str]:
    """For each dataset with runs, saved views of its methods, searches and trials, best first."""
    try:
        client, links = connection.open(), {}
        found = [client.get_experiment_by_name(connection.experiment_name(d)) for d in datasets]
        active = [e for e in found if e is not None and e.lifecycle_stage == "active"]
        wanted = [(e, *view) for e in active for view in _views(client, e.experiment_id).items()]
    except Exception as error:  # stores, drivers and proxies each raise their own kinds
        why = reason(error, connection)
        raise HarError(f"Could not open MLflow at {connection.shown}: {why}") from None
    for experiment, name, view in wanted:
        number = experiment.experiment_id
        saved = experiment.tags.get(views.TAG + name) == view
        saved = saved or views.save(client, number, name, view)
        title = experiment.name if name == "methods" else f"{experiment.name}, {name}"
        links[title] = f"{address}/{views.link(number, name if saved else '')}"
    return links


def _answers(port: int) -> bool:
    """It listens well before it can answer. A proxy must not be asked about loopback."""
    try:
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=5)) as probe:
            probe.request("GET", "/health")
            return probe.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False


def require_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError as error:
            raise HarError(f"Port {port}: {error.strerror}. Choose another with --port.") from None


def serve(connection: Connection, port: int, on_ready: Callable[[], None]) -> None:
    """The server stays in this terminal's group, so Ctrl-C or a closed window reaches it too."""
    hosts = f"127.0.0.1:{port},localhost:{port}"
    command = [sys.executable, "-m", "mlflow", "server"]
    command += ["--host", "127.0.0.1", "--port", str(port), "--allowed-hosts", hosts]
    command += ["--workers", "1", "--no-serve-artifacts"]
    artifacts = connection.artifact_root() or connection.database.with_name("mlartifacts").as_uri()
    command += ["--default-artifact-root", artifacts]
    database = connection.sqlite_file
    variables = os.environ | PRIVATE | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    # Not an argument, where every user of this machine could read its password.
    uri = f"sqlite:///{database.as_posix()}" if database else connection.uri
    variables |= dict.fromkeys(("MLFLOW_BACKEND_STORE_URI", "MLFLOW_TRACKING_URI"), uri)
    log = connection.root.resolve() / ".har" / "ui.log"
    log.parent.mkdir(exist_ok=True)
    # Python imports from the folder that it starts in, where a user's mlflow.py must not be.
    with (
        log.open("w") as file,
        subprocess.Popen(
            command, cwd=log.parent, env=variables, stdout=file, stderr=file
        ) as server,
    ):
        try:
            while server.poll() is None and not _answers(port):
                time.sleep(0.3)
            if server.poll() is None:
                on_ready()
            if server.wait():
                raise HarError(f"The MLflow server stopped. {log} says why.")
        except KeyboardInterrupt:
            pass
        finally:
            server.terminate()  # it passes this on to its worker
            server.wait()
