"""All states of two blocks, as whole processes beside one NumPy product.

A small run is timed several times, in turn with its baseline. A large one is timed once for all figures.
"""

from dataclasses import dataclass
from functools import cache

import h5py
import numpy as np

from benchmarks.harness import CORES, execute, launcher, module, report, reported
from benchmarks.speed import ONE_BLOCK, TWO_BLOCKS
from cdenprop_mpi.parallel import scalapack

MOMENTS = "moments/x/singlet.A1/singlet.B1"
SMALL, LARGE = "6k", "15k"


@dataclass(frozen=True)
class Run:
    """What is kept of a run. Phases and counts are means over the ranks."""

    seconds: float
    phases: dict
    counts: dict
    sample: np.ndarray | None  # every 13th row of the moments between the two blocks

    def print_phases(self):
        phases = self.phases | {"start and end": self.seconds - sum(self.phases.values())}
        print("    " + ", ".join(f"{name} {seconds:.2f}" for name, seconds in phases.items()), flush=True)


def _run(bench, size, *flags, **options):
    seconds = bench.run(size, *flags, **options)
    with h5py.File(bench.output) as file:
        phases, counts = (
            {name: values[:].mean() for name, values in file[f"run/{group}"].items()}
            for group in ("seconds", "counts")
        )
        return Run(seconds, phases, counts, file[MOMENTS][::13] if MOMENTS in file else None)


def _median(runs):
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


@cache
def _product_and_run(bench, size):
    """The seconds of one NumPy product, and our run of two blocks."""
    products, runs = [], []
    for _ in range(5 if size == SMALL else 1):
        products.append(reported(module("baselines", "product", *bench.sizes(size)), CORES))
        runs.append(_run(bench, size, *TWO_BLOCKS))
    return float(np.median(products)), _median(runs)


def _variant(bench, size, *flags, **options):
    return _median([_run(bench, size, *flags, **options) for _ in range(3 if size == SMALL else 1)])


def _report(what, bench, size, run, baseline, seconds, goal):
    label = f"{what}, n = {max(bench.sizes(size))}"
    report(label, f"{run.seconds:.2f} s", f"{baseline} {seconds:.2f} s", run.seconds / seconds, goal)
    run.print_phases()


def _two_blocks(bench, size, goal):
    product, run = _product_and_run(bench, size)
    _report("all states", bench, size, run, "one NumPy product", product, goal)
    spent = run.phases["checkpoint"]
    report("  its checkpoints", f"{spent:.3f} s", f"the run {run.seconds:.2f} s", spent / run.seconds, 0.05)


def _with_itself(bench, size):
    _, two_blocks = _product_and_run(bench, size)
    run = _variant(bench, size, *ONE_BLOCK)
    _report("a block with itself", bench, size, run, "two blocks", two_blocks.seconds, 0.7)


def _single(bench, size, goal):
    product, double = _product_and_run(bench, size)
    run = _variant(bench, size, *TWO_BLOCKS, "--precision", "single")
    _report("single precision", bench, size, run, "one NumPy product in double", product, goal)
    error = np.abs(run.sample - double.sample).max() / np.abs(double.sample).max()
    report("  its error, in every 13th row", f"{error:.1e}", "1e-6 of the largest moment", error / 1e-6, 1)


def _slow(bench, size):
    """The network alone, and the disk alone, would each take half the time of the product."""
    _, plain = _product_and_run(bench, size)
    half, counts = plain.phases["product"] / 2, plain.counts
    network = counts["bytes_received"] / half
    disk = (counts["bytes_read"] + 2 * counts["bytes_written"]) / half  # the result is read back
    run = _variant(bench, size, *TWO_BLOCKS, program=module("slow", network, disk))
    _report("slow network and disk", bench, size, run, "without them", plain.seconds, 1.15)
    print(f"    a rank has {network / 1e6:.0f} and {disk / 1e6:.0f} MB/s, which take {half:.1f} s each")


def all_states(bench):
    _two_blocks(bench, SMALL, 1.25)


def with_itself(bench):
    _with_itself(bench, SMALL)


def single(bench):
    _single(bench, SMALL, None)


def slow(bench):
    _slow(bench, SMALL)


def all_states_large(bench):
    _two_blocks(bench, LARGE, 1.10)


def with_itself_large(bench):
    _with_itself(bench, LARGE)


def single_large(bench):
    _single(bench, LARGE, 0.60)


def slow_large(bench):
    _slow(bench, LARGE)


def published(bench):
    _, ours = _product_and_run(bench, LARGE)
    other = bench.folder / "published.h5"
    theirs, _ = execute(module("baselines", "published", bench.input(LARGE), other), CORES)
    with h5py.File(other) as file:
        np.testing.assert_allclose(file["moments"][::13], ours.sample, atol=1e-11)
    other.unlink()
    what = f"the published algorithm, n = {max(bench.sizes(LARGE))}"
    report(what, f"{theirs:.2f} s", f"ours {ours.seconds:.2f} s", theirs / ours.seconds, at_least=1.7)


def pdgemm(bench):
    if not scalapack.load():
        print("PDGEMM is skipped: there is no ScaLAPACK (on Debian, libscalapack-openmpi-dev)")
        return
    size = max(bench.sizes(SMALL))
    found = reported([*launcher(CORES), *module("pdgemm", size, 3)], threads=1)
    blas = "tuned, on our BLAS" if found["same_blas"] else "on the system's BLAS"
    baseline = f"PDGEMM {blas} {found['pdgemm']:.2f} s"
    report(
        f"our grid product, n = {size}",
        f"{found['ours']:.2f} s",
        baseline,
        found["ours"] / found["pdgemm"],
        1,
    )
