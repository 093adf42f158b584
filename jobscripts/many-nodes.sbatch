#!/usr/bin/env bash
# Whole nodes, with ranks and threads. Make ranks a node times threads equal to a node's cores.
#
#     sbatch jobscripts/many-nodes.sbatch INPUT -o OUTPUT [FLAG of 'run'...]
#
#SBATCH --job-name=cdenprop
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=4
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=04:00:00
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobscripts/site.sh
source "${CDENPROP_SITE:?source jobscripts/site.sh before you submit}"

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK  # many sites preset it to 1
# SLURM may start a job again, after preemption or a node's failure. It then goes on, or finds its work done.
launch cdenprop-mpi run ${SLURM_RESTART_COUNT:+--resume} "${HINTS[@]}" "$@"
