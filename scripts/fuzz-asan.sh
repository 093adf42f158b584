#!/usr/bin/env bash
# Run the kernels' tests and the fuzzer with bounds checks and AddressSanitizer: 'make fuzz-asan'.
# Arguments go to the fuzzer. The build is a copy in build/asan, so the usual kernels stay as they are.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
readonly PYTHON=$PWD/.venv/bin/python COPY=$PWD/build/asan

runtime=$("${CC:-gcc}" -print-file-name=libasan.so)
if [[ ! -e $runtime ]]; then
    echo "fuzz-asan: ${CC:-gcc} has no libasan.so; install it, or set CC to a GCC that has" >&2
    exit 1
fi

rm -rf "$COPY"
mkdir -p "$COPY"
tar -c --exclude='*.so' --exclude=__pycache__ \
    cdenprop_mpi cython_kernels tests setup.py pyproject.toml README.md LICENSE | tar -x -C "$COPY"
cd "$COPY"
echo "fuzz-asan: building the kernels in $COPY"
CDENPROP_CHECKED_KERNELS=1 "$PYTHON" setup.py -q build_ext --inplace >build.log 2>&1 || {
    cat build.log >&2
    exit 1
}

# The C++ library must be there when the sanitizer starts, or an exception in SciPy ends the process.
LD_PRELOAD="$runtime $("${CC:-gcc}" -print-file-name=libstdc++.so.6)"
# Python frees little at exit. The limit makes a huge allocation a MemoryError, which the fuzzer reports.
export ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:max_allocation_size_mb=512
export LD_PRELOAD PYTHONPATH=$COPY PYTHONMALLOC=malloc

"$PYTHON" - <<'PYTHON'
import numpy as np
from cdenprop_mpi.kernels import contraction

try:
    contraction.renumber(np.array([1]), 1)
except IndexError:
    print("fuzz-asan: bounds are checked in", contraction.__file__)
else:
    raise SystemExit(f"fuzz-asan: {contraction.__file__} is not the checked build")
PYTHON

# The sanitizer reports on descriptor 2 and ends the process, so pytest must not capture that.
# A kernel that cannot raise only reports a failed bounds check as unraisable.
"$PYTHON" -m pytest -q --capture=sys -p no:cacheprovider -W error::pytest.PytestUnraisableExceptionWarning \
    tests/engine/test_{against_reference,identities,selection}.py \
    tests/formats/hdf5/test_files.py tests/model/test_validation.py \
    tests/formats/ukrmol/test_{readers,number_format,property_file,moments}.py
"$PYTHON" -m tests.fuzz --cases 200 "$@"
