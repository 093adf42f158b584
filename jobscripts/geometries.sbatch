#!/usr/bin/env bash
# An array over geometries. Task N turns FOLDER/geomN.h5, or else the UKRmol+ run FOLDER/geomN/, into
# FOLDER/geomN-moments.h5. It skips a finished geometry and resumes an interrupted one, so after a failure or
# a time-out submit the same array again.
#
#     sbatch --array=1-20 jobscripts/geometries.sbatch FOLDER [FLAG of 'run'...]
#
#SBATCH --job-name=cdenprop-geometries
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --time=01:00:00
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobscripts/site.sh
source "${CDENPROP_SITE:?source jobscripts/site.sh before you submit}"

geometry=${1:?name the folder of the geometries}/geom${SLURM_ARRAY_TASK_ID:?submit with --array=1-N}
shift
if [[ -e $geometry-moments.h5 ]]; then  # a result gets its name only when it is complete
    echo "$geometry-moments.h5 exists: nothing to do"
    exit
fi
[[ -e $geometry.h5 ]] || cdenprop-mpi convert "$geometry" -o "$geometry.h5" "${HINTS[@]}"
launch cdenprop-mpi run "$geometry.h5" -o "$geometry-moments.h5" --resume "${HINTS[@]}" "$@"
