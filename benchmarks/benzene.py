"""``prepare`` of benzene, which is mostly two-electron integrals, beside the first release."""

import os
import sys
from pathlib import Path

import numpy as np

import cdenprop_mpi as cd
from benchmarks.harness import CORES, PROGRAM, execute, launcher, report

RELEASE = "cdd55f5"


def _built_release(bench):
    """A folder with that release and its kernels, from this repository's history."""
    folder = bench.folder / "release"
    if not folder.exists():
        execute(["git", "clone", "--quiet", Path(__file__).parents[1], folder])
        execute(["git", "-C", folder, "checkout", "--quiet", RELEASE])
        execute([sys.executable, "-m", "pip", "install", "--quiet", "setuptools", "cython"])
        execute(["env", "-C", folder, sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"])
    return folder


def benzene(bench):
    if not (shared := os.environ.get("CDENPROP_SHARED")):
        print("benzene is skipped: CDENPROP_SHARED is not set")
        return
    model = Path(shared, "reference/large/benzene.toml").resolve()
    old, new = (bench.folder.resolve() / name for name in ("benzene-release.h5", "benzene.h5"))
    command = [*launcher(CORES), *PROGRAM, "prepare", model, "--overwrite", "-o"]
    theirs, _ = execute(["env", "-C", _built_release(bench), *command, old], 1)
    ours, _ = execute([*command, new], 1)
    report("benzene", f"{ours:.1f} s", f"the release {RELEASE} {theirs:.1f} s", theirs / ours, at_least=4)
    before, after = cd.load_problem(old), cd.load_problem(new)
    largest = max(
        np.abs(states.energies[:10] - before.eigenstates[path].energies[:10]).max()
        for path, states in after.eigenstates.items()
    )
    report("  the lowest ten energies of each set", f"{largest:.1e}", "1e-6 hartree", largest / 1e-6, 1)
