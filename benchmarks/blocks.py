"""All states of a block in ``prepare``: the memory of a divided block, and the time beside LAPACK's.

Its measurements run in processes of their own: python -m benchmarks.blocks peak MODEL | dsyevd SIZE COUNT
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import CORES, PROGRAM, execute, launcher, module, report, reported

_CO = """
[molecule]
geometry = "C 0 0 0; O 0 0 2.1323"
unit = "bohr"
basis = "cc-pVDZ"
point_group = "C2v"

[orbitals]
frozen = [2, 0, 0, 0]
active = {active}
virtual = {virtual}

[target]
electrons = 14
states = {{ singlet = [5, 5, 5, 5], triplet = [5, 5, 5, 5] }}

[continuum]
radius = 12.0
max_l = 4

[scattering]
model = "cas"
irreps = {irreps}
"""


def _model(bench, **keys):
    path = bench.folder / "co.toml"
    path.write_text(_CO.format(**keys))
    return path


def block_memory(bench):
    """e + CO in CAS(10,8) with virtuals. The peak counts from the moment that the block is begun."""
    model = _model(bench, active=[4, 2, 2, 0], virtual=[0, 1, 1, 0], irreps=[1])
    for ranks in (1, 4, 9):
        found = reported([*launcher(ranks), *module("blocks", "peak", model)], threads=1)
        what, peak = f"memory of a block, n = {found['size']}, {ranks} ranks", found["peak"]
        shares = peak / (8 * found["size"] ** 2 / ranks)
        baseline = f"{shares:.1f} matrices / P; predicted {found['predicted'] / 1e6:.0f} MB"
        report(what, f"{peak / 1e6:.0f} MB", baseline, peak / found["predicted"], at_most=1)


def two_blocks(bench):
    """e + CO in CAS(10,10), from the model file to the input."""
    import h5py

    model = _model(bench, active=[4, 3, 3, 0], virtual=[0, 0, 0, 0], irreps=[1, 2])
    command = [*launcher(CORES), *PROGRAM, "prepare", model, "-o", bench.output, "--overwrite"]
    ours, log = execute(command, threads=1)
    print(log[log.rfind("\n", 0, log.rfind("phase")) + 1 :], flush=True)
    with h5py.File(bench.output) as file:
        size = max(len(block["energies"]) for block in file["blocks"].values())
    bench.output.unlink()
    theirs = reported(module("blocks", "dsyevd", size, 2), threads=CORES)
    baseline = f"dsyevd twice, on both cores {theirs:.0f} s"
    report(f"prepare, two blocks of {size}", f"{ours:.0f} s", baseline, ours / theirs, at_most=1.3)


def _dsyevd(size, count):
    from scipy.linalg import eigh

    seconds = 0
    for seed in range(int(count)):
        matrix = np.random.default_rng(seed).normal(size=(int(size), int(size))).T
        start = time.perf_counter()
        eigh(matrix, overwrite_a=True, check_finite=False, driver="evd")
        seconds += time.perf_counter() - start
    print(seconds)


def _peak(path):
    from mpi4py import MPI

    from cdenprop_mpi.formats.model_file.reading import read_model
    from cdenprop_mpi.inner.blocks import plan_blocks
    from cdenprop_mpi.inner.build import lay_groundwork
    from cdenprop_mpi.inner.progress import Progress
    from cdenprop_mpi.listener import Listener
    from cdenprop_mpi.parallel.resources import peak_memory
    from cdenprop_mpi.parallel.team import teamwork

    with teamwork(MPI.COMM_WORLD) as team:
        model, progress = team.from_root(lambda: read_model(path, Listener())), Progress(Listener())
        groundwork = lay_groundwork(team, model, progress, None)
        (name,) = groundwork.bases.sizes
        cost = plan_blocks(team, groundwork.bases.sizes, None, path)[0][name]
        Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak so far
        before = peak_memory()
        groundwork.solve(team, [name], None, lambda solved: None, progress)
        peak = max(team.allgather(peak_memory() - before))
        if team.rank == 0:
            print(json.dumps({"size": cost.size, "peak": peak, "predicted": cost.memory, **progress.seconds}))


if __name__ == "__main__":
    {"peak": _peak, "dsyevd": _dsyevd}[sys.argv[1]](*sys.argv[2:])
