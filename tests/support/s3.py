"""Pointing S3 clients at a server on loopback, and at nothing else."""

import os
import threading
from contextlib import contextmanager

from tests.support.services import proxy


def aim_s3_at(monkeypatch, port):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    variables = {"ENDPOINT_URL": f"http://127.0.0.1:{port}", "EC2_METADATA_DISABLED": "true"}
    variables |= {"ACCESS_KEY_ID": "a", "SECRET_ACCESS_KEY": "b", "DEFAULT_REGION": "us-east-1"}
    variables |= {"CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in variables.items():
        monkeypatch.setenv(f"AWS_{name}", value)


@contextmanager
def falling_silent(monkeypatch, s3_port, methods):
    """An S3 store that never answers requests with these methods. Yields their paths."""
    asked, over = [], threading.Event()

    def intercept(method, path):
        if method in methods:
            asked.append(path)
            over.wait()
            return 500, b""
        return None

    with proxy(f"http://127.0.0.1:{s3_port}", intercept) as url:
        aim_s3_at(monkeypatch, url.rpartition(":")[2])
        try:
            yield asked
        finally:
            over.set()
