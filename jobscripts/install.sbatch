#!/usr/bin/env bash
# Build mpi4py, parallel h5py and the program against the modules of site.sh: Cray, Intel MPI or Open MPI.
# It needs your package index and never starts MPI, so a login node will do.
#
#     bash jobscripts/install.sbatch        or        sbatch jobscripts/install.sbatch
#
#SBATCH --job-name=cdenprop-install
#SBATCH --ntasks=1
#SBATCH --mem=4G
#SBATCH --time=00:30:00
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobscripts/site.sh
source "${CDENPROP_SITE:?source jobscripts/site.sh before you submit}"

CDENPROP_TOOLCHAIN=site "$CHECKOUT/scripts/setup.sh"
"$CHECKOUT/.venv/bin/python" - <<'PYTHON'
import mpi4py
mpi4py.rc.initialize = False
import h5py
from mpi4py import MPI
print("installed with", MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0 "))
print("and parallel HDF5", h5py.version.hdf5_version)
PYTHON
