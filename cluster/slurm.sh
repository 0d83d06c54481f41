#!/usr/bin/env bash
# Runs one amlga command on a Ray cluster that lasts as long as the job. See docs/cluster.md.
#   sbatch --nodes=4 cluster/slurm.sh run problem.toml --out runs/first
#SBATCH --job-name=amlga
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --no-kill
#SBATCH --time=01:00:00
set -euo pipefail

export PATH=${AMLGA_ENV:-$HOME/amlga-env}/bin:$PATH
export AMLGA_SHARED_DISK=${AMLGA_SHARED_DISK:-1}
export AMLGA_RESOURCE_WAIT=${AMLGA_RESOURCE_WAIT:-300} # the workers are still joining when the command starts
# The token is in the environment alone: other users can read command lines.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
RAY_TMPDIR=$(mktemp -d /tmp/ray.XXXXXX) # on the node's own disk, and short enough for sockets
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_TMPDIR RAY_USAGE_STATS_ENABLED=0
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -rf "$RAY_TMPDIR"' EXIT

ray start --head --block --port=6379 --include-dashboard=false --num-cpus="$SLURM_CPUS_ON_NODE" >&2 &
head=$!
until [ -s "$RAY_TMPDIR/ray/ray_current_cluster" ]; do
  kill -0 "$head" 2>/dev/null || { echo "Ray's head did not start" >&2; exit 1; }
  sleep 1
done
address=$(<"$RAY_TMPDIR/ray/ray_current_cluster")

workers=$((SLURM_JOB_NUM_NODES - 1))
if ((workers)); then
  srun --nodes="$workers" --ntasks="$workers" --exclude="$SLURMD_NODENAME" --whole --cpu-bind=none --export=ALL \
    --no-kill --kill-on-bad-exit=0 \
    bash -c 'exec ray start --block --address="$0" --num-cpus="$SLURM_CPUS_ON_NODE"' "$address" >&2 &
fi

amlga "$@" --address "$address"
