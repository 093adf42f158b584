#!/usr/bin/env bash
# Run the tests with the rounding of other processors: 'make test-processors'.
# Usage: test-processors.sh [SETTING] [PYTEST ARGUMENT...]. Without a setting, each runs in turn.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
readonly PYTHON=${PYTHON:-.venv/bin/python}
readonly SETTINGS=(haswell sandybridge nehalem)

# Sets OpenBLAS's kernel, the CPU feature that it needs, NumPy's wide instructions, and the threads.
choose() {
    case $1 in
        haswell) kernel=Haswell needs=AVX2 wide=on threads=2 ;;
        sandybridge) kernel=Sandybridge needs=AVX wide=off threads=1 ;;
        nehalem) kernel=Nehalem needs=SSE42 wide=off threads=2 ;;
    esac
}

# The features that this CPU has: 'all', or the 'optional' ones, which NumPy can do without.
# Their names change between NumPy's versions.
features() {
    env -u NPY_DISABLE_CPU_FEATURES "$PYTHON" - "$1" <<'PYTHON'
import sys
from numpy._core._multiarray_umath import __cpu_dispatch__ as optional, __cpu_features__ as present
print(*(name for name in (optional if sys.argv[1] == "optional" else present) if present[name]))
PYTHON
}

# Prints what the libraries really use, and fails if NumPy or SciPy ignore the setting.
confirm() {
    "$PYTHON" - <<'PYTHON'
import os, sys
from pathlib import Path
import pyscf.lib, scipy.linalg
from numpy._core._multiarray_umath import __cpu_dispatch__ as optional, __cpu_features__ as present
from threadpoolctl import threadpool_info

wide = [name for name in optional if present[name]]
print("  NumPy's wide instructions:", " ".join(wide) or "none")
ignored = bool(wide and os.environ["NPY_DISABLE_CPU_FEATURES"])
for library in threadpool_info():
    path, kernel = Path(library["filepath"]), library.get("architecture") or library["internal_api"]
    print(f"  {path.parent.name}/{path.name}: {kernel}, threads: {library['num_threads']}")
    if library["prefix"] == "libscipy_openblas":
        ignored |= kernel.lower() != os.environ["OPENBLAS_CORETYPE"].lower()
if ignored:
    sys.exit("test-processors: the setting has no effect")
PYTHON
}

chosen=("${SETTINGS[@]}")
if [[ -n ${1:-} && " ${SETTINGS[*]} " == *" $1 "* ]]; then
    chosen=("$1")
    shift
fi
present=$(features all)
optional=$(features optional)

summary=() status=0
for setting in "${chosen[@]}"; do
    choose "$setting"
    if [[ " $present " != *" $needs "* ]]; then
        summary+=("$setting: skipped, because this CPU has no $needs")
        continue
    fi
    export OPENBLAS_CORETYPE=$kernel NPY_DISABLE_CPU_FEATURES=
    [[ $wide == on ]] || NPY_DISABLE_CPU_FEATURES=$optional
    export OMP_NUM_THREADS=$threads OPENBLAS_NUM_THREADS=$threads
    # Idle threads must sleep: when they spin, they take the cores from the other tests and ranks.
    export OMP_WAIT_POLICY=passive OPENBLAS_THREAD_TIMEOUT=4
    echo "test-processors: $setting"
    if confirm && "$PYTHON" -m pytest "$@"; then
        summary+=("$setting: passed")
    else
        summary+=("$setting: FAILED")
        status=1
    fi
done
printf 'test-processors: %s\n' "${summary[@]}"
exit "$status"
