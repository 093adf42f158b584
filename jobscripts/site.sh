# shellcheck shell=bash disable=SC2034
# All that differs between clusters. Edit this file or a copy of it, and source it before you submit.
# The job scripts source it again, and use 'launch' and HINTS. See docs/tasks/clusters.md.

# sbatch runs a copy of a job script from another folder, so the job finds this file by this variable.
CDENPROP_SITE=$(realpath "${BASH_SOURCE[0]}")
export CDENPROP_SITE SBATCH_EXPORT=ALL

# ---- Settings

CHECKOUT=${CDENPROP_SITE%/*/*}  # the clone of cdenprop-mpi; write it out in a copy of this file
VENV=$CHECKOUT/.venv
CORES_PER_NODE=128  # for scaling studies

# export SBATCH_ACCOUNT=my-project SBATCH_PARTITION=standard SBATCH_QOS=normal

HINTS=()
# HINTS=(--hint striping_factor=32 --hint striping_unit=16777216)  # Lustre: 32 stripes of 16 MiB

# For large blocks in 'prepare': the site's ScaLAPACK for that MPI. See docs/tasks/install.md.
# export CDENPROP_SCALAPACK=/path/to/libscalapack.so

# Choose your MPI, and correct the names: a compiler, Python, MPI, and an HDF5 built with that MPI.
case ${CDENPROP_MPI:-openmpi} in
    openmpi)
        MODULES=(gcc python openmpi hdf5)
        LAUNCHER=(srun --mpi=pmix)
        ;;
    intel)
        MODULES=(gcc python intel-oneapi-mpi hdf5)
        LAUNCHER=(srun --mpi=pmi2)
        export I_MPI_PMI_LIBRARY=${I_MPI_PMI_LIBRARY:-/usr/lib64/libpmi2.so}  # SLURM's own
        ;;
    cray)
        MODULES=(PrgEnv-gnu cray-python cray-mpich cray-hdf5-parallel)
        LAUNCHER=(srun)
        ;;
    *)
        echo "site.sh: CDENPROP_MPI must be openmpi, intel or cray, not '$CDENPROP_MPI'" >&2
        return 2
        ;;
esac

# ---- No settings below

load_modules() {
    local -
    set +u  # module systems read unset variables
    module load "${MODULES[@]}"
}
if ((${#MODULES[@]})) && command -v module >/dev/null; then
    load_modules || return
fi
export PATH=$VENV/bin:$PATH

# launch COMMAND...: start it on all tasks of the allocation.
launch() {
    if [[ " ${LAUNCHER[*]} " == *[\ /]srun\ * ]]; then
        # From SLURM 22.05 on, srun may not inherit sbatch's --cpus-per-task.
        SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1} SLURM_KILL_BAD_EXIT=1 "${LAUNCHER[@]}" "$@"
    else
        # mpirun starts one task a node with srun, and that variable would confine a node's ranks to its CPUs.
        unset SRUN_CPUS_PER_TASK
        "${LAUNCHER[@]}" "$@"
    fi
}
