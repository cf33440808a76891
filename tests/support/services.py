"""Real servers, started on loopback and stopped by their process ids."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import psutil
import requests

from pipeline.engines.embedded import private_home
from pipeline.tracking.connection import PRIVATE
from tests.support.project import BIN, free_port, wait_until


@cache
def can_mount():
    command = ["unshare", "-m", "mount", "-t", "tmpfs", "tmpfs", tempfile.gettempdir()]
    return (
        bool(shutil.which("unshare"))
        and subprocess.run(command, capture_output=True).returncode == 0
    )


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def kill_with_descendants(process):
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        for member in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.send_signal(signal.SIGKILL)
    process.wait()


@contextmanager
def running(command, log, variables=None):
    with log.open("a") as file:
        environment = os.environ | (variables or {})
        process = subprocess.Popen(
            command, cwd=log.parent, env=environment, stdout=file, stderr=file
        )
    try:
        yield process
    finally:
        kill_with_descendants(process)


class MlflowServer:
    def __init__(self, folder, database=None):
        if database:
            shutil.copy(database, folder / "server.db")
        self.folder, self.port = folder, free_port()
        self.uri = f"http://127.0.0.1:{self.port}"
        self._stack = ExitStack()

    def start(self):
        command = [sys.executable, "-m", "mlflow", "server", "--workers=1", f"--port={self.port}"]
        command += [f"--backend-store-uri=sqlite:///{self.folder}/server.db", "--host=127.0.0.1"]
        variables = PRIVATE | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        self._stack.enter_context(running(command, self.folder / "server.log", variables))
        wait_until(lambda: listening(self.port))

    def stop(self):
        self._stack.close()


@contextmanager
def proxy(target, intercept):
    """Passes requests on, unless `intercept(method, path)` gives a status and a body to answer."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if (reply := intercept(self.command, self.path)) is None:
                headers = {"Content-Type": self.headers.get("Content-Type", "")}
                passed = requests.request(
                    self.command, target + self.path, data=body, headers=headers
                )
                reply = passed.status_code, passed.content
            self.send_response(reply[0])
            self.send_header("Content-Length", str(len(reply[1])))
            self.end_headers()
            self.wfile.write(reply[1])

        do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = answer

        def handle(self):
            with suppress(ConnectionError):  # the client may have given up
                super().handle()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def ray_nodes(hidden):
    """A head with no resources, and two workers with two CPUs and two logical GPUs each.

    The workers see empty folders in place of those in `hidden`.
    """
    with tempfile.TemporaryDirectory(prefix="ray", dir="/tmp") as scratch, ExitStack() as stack:
        folder, port = Path(scratch), free_port()
        variables, address = private_home(folder / "home"), f"127.0.0.1:{port}"
        start = [str(BIN / "ray"), "start", "--block", "--object-store-memory=200000000"]
        start += ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]
        head = [
            f"--port={port}",
            "--num-cpus=0",
            "--include-dashboard=false",
            f"--temp-dir={folder}",
        ]
        hide = 'while [ "$1" != -- ]; do mount -t tmpfs tmpfs "$1" || exit; shift; done'
        hide += '; shift; exec "$@"'
        worker = ["unshare", "-m", "sh", "-c", hide, "sh", *map(str, hidden), "--"]
        worker += [sys.executable, "-P", str(Path(__file__).with_name("worker_node.py")), address]
        for name, command in {"head": [*start, "--head", *head], "a": worker, "b": worker}.items():
            log = folder / f"{name}.log"
            process = stack.enter_context(
                running(command, log, variables | {"PYTHONUNBUFFERED": "1"})
            )
            wait_until(
                lambda p=process, f=log: p.poll() is not None or "runtime started" in f.read_text()
            )
            assert process.poll() is None, log.read_text()
        yield address
