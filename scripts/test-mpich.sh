#!/usr/bin/env bash
# Run the MPI tests under PyPI's MPICH: 'make test-mpich'. Arguments but --install-only go to pytest.
# .venv-mpich holds only the dependencies; the kernels are those that 'make' built, which use no MPI.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
readonly VENV=$PWD/.venv-mpich

requirements=$(.venv/bin/python -I - <<'PYTHON'
from importlib.metadata import requires
print(*(each for each in requires("cdenprop-mpi") if "extra ==" not in each), sep="\n")
print("mpich", "hypothesis", "pytest", sep="\n")
PYTHON
)
if ! cmp -s "$VENV/requirements.txt" - <<<"$requirements"; then
    echo "test-mpich: installing MPICH and the dependencies into .venv-mpich"
    .venv/bin/python -m venv --clear "$VENV"
    # Wheels only: pip's cache may hold an h5py or mpi4py that was built against another MPI.
    "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check --only-binary h5py,mpi4py \
        --requirement <(echo "$requirements")
    echo "$requirements" >"$VENV/requirements.txt"
fi
[[ ${1:-} != --install-only ]] || exit 0

export PATH=$VENV/bin:$PATH PYTHONPATH=$PWD CDENPROP_MPIRUN=mpiexec
mpiexec -n 2 python -c '
from mpi4py import MPI
name, version = MPI.get_vendor()
assert (name, MPI.COMM_WORLD.size) == ("MPICH", 2), f"{name} on {MPI.COMM_WORLD.size} ranks"
if MPI.COMM_WORLD.rank == 0:
    print("test-mpich: MPICH", ".".join(map(str, version)))
' </dev/null
python -m pytest tests/parallel tests/workflows/test_{check,doctor,resume}.py \
    tests/engine/test_{molecules,rank_counts}.py tests/formats/test_names.py \
    tests/formats/hdf5/test_{other_writers,refusals}.py tests/formats/ukrmol/test_ranks.py "$@"
