"""Three nodes and this host on a bridge, inside namespaces that have no way out."""

import os
import socket
import subprocess
from pathlib import Path

from tests.support.project import wait_until
from tests.support.services import running

ADDRESS = "10.0.0.1"
NODES = {f"node{number}": f"10.0.0.1{number}" for number in (1, 2, 3)}
STATE = Path("/run/services")  # in memory, and gone with the namespaces


def program(name):
    return str(Path(os.environ["HAR_TEST_SERVICES"], "bin", name))


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def succeeds(*command):
    return subprocess.run(command, capture_output=True, timeout=300).returncode == 0


def make_network():
    # What follows would change the real machine anywhere else.
    assert os.getppid() == 1, "start these tests with tests/services/run"
    assert not call("ip", "route"), "this network has a way out"
    call("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", "/run")
    (STATE / "local").mkdir(parents=True)
    socket.sethostname("login")
    names = {"localhost": "127.0.0.1", "login database store mlflow": ADDRESS} | NODES
    (STATE / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in names.items()))
    call("mount", "--bind", STATE / "hosts", "/etc/hosts")
    steps = ["link set lo up", "link add lan up type bridge", f"addr add {ADDRESS}/24 dev lan"]
    for node, address in NODES.items():
        steps += [
            f"netns add {node}",
            f"link add {node} up master lan type veth peer name eth0 netns {node}",
            f"-n {node} addr add {address}/24 dev eth0",
            f"-n {node} link set eth0 up",
            f"-n {node} link set lo up",
        ]
    for step in steps:
        call("ip", *step.split())
    for name in list(os.environ):
        if name.startswith(("AWS_", "SLURM_", "SBATCH_")) or name.lower().endswith("_proxy"):
            del os.environ[name]
    # The other tests keep Ray on loopback.
    del os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]
    os.environ |= {"RAY_TMPDIR": str(STATE / "local"), "AWS_EC2_METADATA_DISABLED": "true"}
    (empty := STATE / "empty").touch()
    os.environ |= dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), str(empty))


def on(node, *command):
    """The command with that node's name, network and local disk."""
    (disk := STATE / node).mkdir(exist_ok=True)
    enter = f'hostname {node} && mount --bind {disk} {STATE}/local && exec "$@"'
    return ["ip", "netns", "exec", node, "unshare", "--uts", "sh", "-c", enter, node, *command]


def serve(stack, name, command, ready, variables=None):
    """Starts a server, which ends with `stack`, and waits until it is ready."""
    log = STATE / f"{name}.log"
    process = stack.enter_context(running(command, log, variables))
    try:
        wait_until(lambda: process.poll() is not None or ready(), 300)
        assert process.poll() is None
    except AssertionError:
        raise AssertionError(f"{name} did not start:\n{log.read_text()[-4000:]}") from None
