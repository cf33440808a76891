"""slurm.sbatch, with stand-ins for Slurm, Ray and DVC that note what they were given."""

import os

from pipeline.common.code_graph import SOURCE_ROOT
from tests.support.project import Project

STAND_INS = {
    "scontrol": "printf 'one\\ntwo\\n'",
    "srun": '[ "$3" = --cpus-per-task=2 ] && shift 4 && exec "$@"',
    "ray": """[ "$1" = start ] || exit 0
cat ~/.aws/credentials ~/ray_bootstrap_config.yaml > .seen.$$; mv .seen.$$ seen.$$""",
    "dvc": """for _ in $(seq 300); do [ "$(ls | grep -c seen)" = 2 ] && break; sleep 0.1; done
echo "$* $RAY_ADDRESS $HOME" > driver""",
}


def test_every_node_sees_the_users_keys_and_the_real_home_is_untouched(tmp_path):
    home, commands, project = tmp_path / "my home", tmp_path / "bin", tmp_path / "project"
    for folder in (home / ".aws", commands, project):
        folder.mkdir(parents=True)
    (home / ".aws/credentials").write_text("made up\n")
    for name, script in STAND_INS.items():
        (commands / name).write_text(f"#!/bin/sh\n{script}\n")
        (commands / name).chmod(0o755)
    variables = {"SLURM_JOB_NODELIST": "x", "SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "2"}
    variables |= {"HOME": str(home), "PATH": f"{commands}{os.pathsep}{os.environ['PATH']}"}
    Project(project, variables).run("bash", SOURCE_ROOT / "infra/slurm.sbatch")
    assert [path.read_text() for path in project.glob("seen.*")] == ["made up\n{}\n"] * 2
    assert (project / "driver").read_text() == f"repro one:20007 {home}\n"
    assert [path.name for path in home.rglob("*")] == [".aws", "credentials"]
