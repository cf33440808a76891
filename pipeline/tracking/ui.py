"""MLflow's web interface, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import webbrowser

from pipeline.errors import HarError
from pipeline.tracking.connection import PRIVATE, Connection

COLUMNS = [
    *("tags.`study`", "tags.`budget`", "params.`protocol`", "metrics.`macro_f`"),
    *("metrics.`accuracy`", "metrics.`weights`", "metrics.`fit_seconds`"),
]


def comparison_links(connection: Connection, address: str, datasets: list[str]) -> dict[str, str]:
    """For each dataset with runs, a saved view of its methods, best first."""
    client, links = connection.client(), {}
    view = {
        "searchFilter": "tags.kind = 'method'",
        "orderByKey": "metrics.`macro_f`",
        "orderByAsc": False,
        "selectedColumns": COLUMNS,
    }
    for experiment in filter(None, map(client.get_experiment_by_name, datasets)):
        number = experiment.experiment_id
        client.set_experiment_tag(number, "mlflow.sharedViewState.methods", json.dumps(view))
        query = "viewStateShareKey=methods&workflowType=machine_learning"
        links[experiment.name] = f"{address}/#/experiments/{number}/runs?{query}"
    return links


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def require_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError as error:
            raise HarError(f"Port {port}: {error.strerror}. Choose another with --port.") from None


def open_when_ready(link: str, port: int | None) -> None:
    def wait_and_open() -> None:
        while port is not None and not _listening(port):
            time.sleep(0.3)
        webbrowser.open(link)

    threading.Thread(target=wait_and_open, daemon=port is not None).start()


def serve(connection: Connection, port: int) -> None:
    hosts = f"127.0.0.1:{port},localhost:{port}"
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", connection.uri]
    command += ["--host", "127.0.0.1", "--port", str(port), "--allowed-hosts", hosts]
    command += ["--workers", "1", "--no-serve-artifacts"]
    command += ["--default-artifact-root", (connection.root.resolve() / "mlartifacts").as_uri()]
    variables = os.environ | PRIVATE | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    log = connection.root / ".har" / "ui.log"
    log.parent.mkdir(exist_ok=True)
    with (
        log.open("w") as file,
        subprocess.Popen(
            command, env=variables, stdout=file, stderr=file, start_new_session=True
        ) as server,
    ):
        signal.signal(signal.SIGHUP, signal.default_int_handler)
        try:
            if server.wait():
                raise HarError(f"The MLflow server stopped. {log} says why.")
        except KeyboardInterrupt:
            os.killpg(server.pid, signal.SIGTERM)  # the group holds only the server and its workers
