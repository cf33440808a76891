"""A Slurm cluster of three nodes, each with a device file that stands in for an A100."""

import os
import re
import stat

from tests.services.hosts import NODES, STATE, call, on, serve
from tests.support.project import wait_until

FOLDER = STATE / "slurm"
CONFIG = f"""\
ClusterName=test
SlurmctldHost=login
AuthInfo=socket={FOLDER}/munge
StateSaveLocation={FOLDER}
SlurmctldPidFile={FOLDER}/controller.pid
SlurmdPidFile={FOLDER}/%n.pid
SlurmdSpoolDir={FOLDER}/%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MessageTimeout=60
KillWait=5
GresTypes=gpu
NodeName={",".join(NODES)} CPUs=8 Gres=gpu:a100:1
PartitionName=all Nodes=ALL Default=YES
"""


def start(stack):
    FOLDER.mkdir()
    os.mknod(FOLDER / "gpu", stat.S_IFCHR | 0o666, os.makedev(1, 3))  # as /dev/null
    (FOLDER / "gres.conf").write_text(f"Name=gpu Type=a100 File={FOLDER}/gpu\n")
    # No cgroup is used, but slurmd loads a plugin, and that for version 2 needs systemd.
    (FOLDER / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (FOLDER / "slurm.conf").write_text(CONFIG)
    os.environ["SLURM_CONF"] = str(FOLDER / "slurm.conf")
    call("mungekey", f"--keyfile={FOLDER}/key")
    munged = ["munged", "--foreground", f"--socket={FOLDER}/munge", f"--key-file={FOLDER}/key"]
    munged += [f"--pid-file={FOLDER}/munge.pid", f"--seed-file={FOLDER}/seed"]
    serve(stack, "munged", munged, (FOLDER / "munge").exists)
    serve(stack, "slurmctld", ["slurmctld", "-D"], lambda: call("sinfo"))
    for node in NODES:
        is_idle = lambda node=node: call("sinfo", "-hn", node, "-o%t").strip() == "idle"  # noqa: E731
        serve(stack, node, on(node, "slurmd", "-D"), is_idle)


class Job:
    def __init__(self, project, *options):
        command = "sbatch", "--parsable", "--cpus-per-task=1", *options, "infra/slurm.sbatch"
        self.id = project.run(*command).strip()
        self._log = project.root / f"slurm-{self.id}.out"

    @property
    def output(self):
        return self._log.read_text() if self._log.exists() else ""

    @property
    def has_ended(self):
        """And given its nodes back."""
        return not call("squeue", "--noheader")

    def end_state(self):
        """Waits for it."""
        try:
            wait_until(lambda: self.has_ended, 900)
        finally:
            print(self.output)  # for pytest to show
            call("scancel", self.id)
        return re.search(r"JobState=(\w+)", call("scontrol", "show", "job", self.id))[1]
