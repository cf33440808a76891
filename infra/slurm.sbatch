#!/usr/bin/env bash
# From a project's folder, with its environment active:  sbatch infra/slurm.sbatch
# The job inherits HAR_STORE and MLFLOW_TRACKING_URI from the shell that submits it.
#SBATCH --job-name=har
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --gpus-per-task=1
#SBATCH --time=08:00:00
set -euo pipefail

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

# With this file in its home, a Ray head does not ask cloud metadata addresses where it runs.
# Links lead on to the real home, where workers find S3 keys and the user's own packages.
ray_home="$PWD/.har/ray-home/$SLURM_JOB_ID"
mkdir -p "$ray_home"
trap 'rm -rf "$ray_home"' EXIT
for name in .aws .config .local; do
    if [ -e "$HOME/$name" ]; then ln -sfn "$HOME/$name" "$ray_home/$name"; fi
done
echo '{}' > "$ray_home/ray_bootstrap_config.yaml"

start_ray() {
    local node=$1
    shift
    srun --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" --nodelist="$node" \
        env HOME="$ray_home" ray start --block \
        --num-cpus="$SLURM_CPUS_PER_TASK" --num-gpus="${SLURM_GPUS_PER_TASK:-0}" "$@" &
}

address="${nodes[0]}:$port"
start_ray "${nodes[0]}" --head --port="$port" --include-dashboard=false
for _ in $(seq 60); do
    ray health-check --address="$address" 2> /dev/null && break
    sleep 2
done
for node in "${nodes[@]:1}"; do
    start_ray "$node" --address="$address"
done

# Slurm ends Ray with the job. If time runs out, submit again: finished cells and trials are kept.
RAY_ADDRESS=$address dvc repro
