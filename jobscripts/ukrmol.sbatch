#!/usr/bin/env bash
# In place of cdenprop or cdenprop_all in a UKRmol+ run directory. Other paths are relative to FOLDER.
#
#     sbatch jobscripts/ukrmol.sbatch FOLDER DECK [FLAG of 'ukrmol'...]
#
#SBATCH --job-name=cdenprop-ukrmol
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --time=02:00:00
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobscripts/site.sh
source "${CDENPROP_SITE:?source jobscripts/site.sh before you submit}"

cd "${1:?name the run directory}"
# SLURM may start a job again, after preemption or a node's failure. It then goes on, or finds its work done.
launch cdenprop-mpi ukrmol "${2:?name the deck}" ${SLURM_RESTART_COUNT:+--resume} "${HINTS[@]}" "${@:3}"
