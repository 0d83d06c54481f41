#!/usr/bin/env bash
# What `amlga slurm` submits, as a file for sbatch itself. See docs/cluster.md.
#   sbatch --nodes=4 cluster/slurm.sh run problem.toml --out runs/first
#SBATCH --job-name=amlga
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --nodes=2
#SBATCH --time=01:00:00
export PATH=${AMLGA_ENV:-$HOME/amlga-env}/bin:$PATH
exec python -P -m amlga_dist.cluster.slurm.supervisor "$@"
