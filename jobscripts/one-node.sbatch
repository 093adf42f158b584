#!/usr/bin/env bash
# One node, one rank a core.
#
#     sbatch jobscripts/one-node.sbatch INPUT -o OUTPUT [FLAG of 'run'...]
#
#SBATCH --job-name=cdenprop
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --time=01:00:00
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobscripts/site.sh
source "${CDENPROP_SITE:?source jobscripts/site.sh before you submit}"

# SLURM may start a job again, after preemption or a node's failure. It then goes on, or finds its work done.
launch cdenprop-mpi run ${SLURM_RESTART_COUNT:+--resume} "${HINTS[@]}" "$@"
