"""Ray's start on a machine that is too busy for its fixed waits."""

import subprocess
import sys

import pytest

from pipeline.common.code_graph import SOURCE_ROOT

pytestmark = pytest.mark.slow
# In a process of its own, as the tests' Ray may be running here. The first start's wait runs out
# before Ray's server can listen, and so do the others' unless the machine then "calms down".
PROGRAM = """
import os, sys, psutil
from pipeline.common.errors import HarError
from pipeline.engines import cluster

def calm_down(text):
    print(text)
    if sys.argv[1] == "calms":
        del os.environ["RAY_gcs_server_port_wait_time_s"]

os.environ["RAY_gcs_server_port_wait_time_s"], cluster.notice = "0", calm_down
with cluster.Cluster(address="") as embedded:
    try:
        embedded.connect()
        print("answer", embedded.ray.get(embedded.ray.remote(lambda: 42).remote()))
    except HarError as error:
        print(error)
    servers = [child for child in psutil.Process().children() if child.name() == "gcs_server"]
    print("servers", sum(server.status() != psutil.STATUS_ZOMBIE for server in servers))
"""


@pytest.mark.parametrize(
    ("machine", "expected"),
    [("calms", "answer 42\nservers 1"), ("stays busy", "Finished work is kept.\nservers 0")],
)
def test_a_start_that_fails_is_tried_again_and_leaves_nothing_running(machine, expected):
    command = [sys.executable, "-c", PROGRAM, machine]
    output = subprocess.check_output(command, cwd=SOURCE_ROOT, text=True, timeout=300)
    assert "Trying again" in output
    assert expected in output
