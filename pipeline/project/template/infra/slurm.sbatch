#!/usr/bin/env bash
# From a project's folder, with its environment active:  sbatch infra/slurm.sbatch
# The job inherits HAR_STORE and MLFLOW_TRACKING_URI from the shell that submits it.
# If it fails or runs out of time, submit it again: finished cells and trials are kept.
#SBATCH --job-name=har
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --gpus-per-task=1
#SBATCH --time=08:00:00
set -euo pipefail

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address="${nodes[0]}:$port"
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

# With this file in its home, a Ray head does not ask cloud metadata addresses where it runs.
# Links lead on to the real home, where workers find S3 keys and the user's own packages.
ray_home="$PWD/.har/ray-home/$SLURM_JOB_ID"
mkdir -p "$ray_home"
for name in .aws .config .local; do
    if [ -e "$HOME/$name" ]; then ln -sfn "$HOME/$name" "$ray_home/$name"; fi
done
echo '{}' > "$ray_home/ray_bootstrap_config.yaml"

# Serves until the job ends. If Ray stops before that, it tells the script, which fails the job.
ray_node() {
    local node=$1
    shift
    # Each node counts its own GPUs, as a request may name a type, as in a100:1.
    # shellcheck disable=SC2016
    srun --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" --nodelist="$node" \
        env HOME="$ray_home" sh -c 'exec "$@" --num-gpus="${SLURM_GPUS_ON_NODE:-0}"' sh \
        ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" "$@" || true
    echo "Ray has stopped on $node, so the job ends." >&2
    kill -USR1 $$
}

patiently() { timeout --foreground --verbose 600 "$@"; }

run() {
    ray_node "${nodes[0]}" --head --port="$port" --include-dashboard=false &
    patiently sh -c 'until "$@" 2> /dev/null; do sleep 2; done' sh \
        ray health-check --address="$address"
    for node in "${nodes[@]:1}"; do
        ray_node "$node" --address="$address" &
    done
    # The run chooses its hardware from the nodes that it finds, so all must be there.
    patiently python -P - "$address" "${#nodes[@]}" <<'PYTHON'
import sys, time, ray
ray.init(sys.argv[1], logging_level="ERROR")
while len(ray.nodes()) < int(sys.argv[2]):
    time.sleep(1)
PYTHON
    RAY_ADDRESS=$address dvc repro
}

trap 'exit 1' USR1
set -m  # gives `run` a process group, so that one signal ends all that it started
run &
trap 'kill -- -$! 2> /dev/null || true; rm -rf "$ray_home"' EXIT
wait $!
