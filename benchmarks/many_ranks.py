"""What matters on many ranks: private memory, large state groups, and the estimate against runs."""

import os

import cdenprop_mpi as cd
from benchmarks.harness import CORES, PROGRAM, execute, launcher, module, report, reported
from benchmarks.speed import ONE_BLOCK, ONE_STATE, TWO_BLOCKS
from cdenprop_mpi.studies.synthetic import scattering_workload, with_scattering_states
from cdenprop_mpi.units import readable_bytes

FEW_OF_MANY, GROUPS = "200k-40-states", "1k-2000-complex"
WORKLOADS = {
    FEW_OF_MANY: lambda: scattering_workload(200_000, 1, stored_states=40),
    GROUPS: lambda: with_scattering_states(scattering_workload(1000, 1), 2000),
}
BRA, KET = "scattering.singlet.A1", "scattering.singlet.B1"
ONLY_MOMENTS = ("--no-dyson", "--no-target-moments")
BOTH_GROUPS = (*TWO_BLOCKS, "--bra", BRA, "--ket", KET, "--no-target-moments")


def _written(bench, name):
    """An input that `synth` does not make, where the bench looks for it."""
    path = bench.folder / f"{name}.h5"
    if not path.exists():
        cd.save_problem(WORKLOADS[name](), path)
        os.sync()
    return path


def _against_estimate(bench, what, size, flags, ranks, seconds):
    """For the last run. Ranks that take turns on a core each get their part of its speed."""
    command = [*PROGRAM, "estimate", bench.input(size), "--ranks", ranks, "--json", *flags]
    found = reported(command, threads=1)
    predicted, peak = found["seconds"] * max(ranks / CORES, 1), bench.figures("peak_memory").max()
    report(
        f"estimate, time, {what}",
        f"{predicted:.2f} s",
        f"measured {seconds:.2f} s",
        predicted / seconds,
        1.5,
        0.67,
    )
    memory, baseline = found["peak_memory"], f"measured {readable_bytes(peak)}"
    report(f"estimate, memory, {what}", readable_bytes(memory), baseline, memory / peak, 1.2, 0.8)


def _run_and_estimate(bench, what, size, flags, ranks=CORES):
    _against_estimate(bench, what, size, flags, ranks, bench.run(size, *flags, ranks=ranks))


def private_memory(bench):
    ranks, what = 4, "40 states, n = 200 000"
    run = [*PROGRAM, "run", _written(bench, FEW_OF_MANY), "-o", bench.output, "--overwrite", *TWO_BLOCKS]
    seconds, _ = execute([*launcher(ranks), *module("watch", bench.folder, *run)], threads=1)
    first, *others = (int((bench.folder / f"private-{rank}").read_text()) for rank in range(ranks))
    baseline = f"250 MB; the node's first rank has {readable_bytes(first)}"
    report(f"private memory, {what}", readable_bytes(max(others)), baseline, max(others) / 250e6, 1)
    _against_estimate(bench, what, FEW_OF_MANY, TWO_BLOCKS, ranks, seconds)


def state_groups(bench):
    _written(bench, GROUPS)
    blocks = (*TWO_BLOCKS, "--bra", "singlet.A1", "--ket", "singlet.B1", *ONLY_MOMENTS)
    most = {}
    for name, flags in (("groups", BOTH_GROUPS), ("blocks", blocks)):
        for ranks in (4, 16):
            bench.run(GROUPS, *flags, ranks=ranks)
            for count in ("bytes_read", "bytes_received"):
                most[name, ranks, count] = bench.figures(f"counts/{count}").max()
    for count in ("bytes_read", "bytes_received"):
        groups, usual = (most[name, 16, count] / most[name, 4, count] for name in ("groups", "blocks"))
        baseline = f"{readable_bytes(most['groups', 4, count])} on 4: x {groups:.2f}; blocks x {usual:.2f}"
        measured = readable_bytes(most["groups", 16, count])
        report(f"2000 complex states, {count}, P = 16", measured, baseline, groups / usual, 1.05)


def estimates(bench):
    _written(bench, GROUPS)
    _run_and_estimate(bench, "a trivial run", "tiny", ONE_STATE)
    _run_and_estimate(bench, "target", "target", (), ranks=1)
    _run_and_estimate(bench, "2000 complex states", GROUPS, BOTH_GROUPS)
    _estimates_of_blocks(bench, "6k")


def estimates_large(bench):
    _estimates_of_blocks(bench, "15k")


def _estimates_of_blocks(bench, size):
    _run_and_estimate(bench, f"one state, {size}", size, ONE_STATE)
    _run_and_estimate(bench, f"one block, {size}", size, ONE_BLOCK)
    _run_and_estimate(bench, f"two blocks, {size}", size, TWO_BLOCKS)
    _run_and_estimate(bench, f"single precision, {size}", size, (*TWO_BLOCKS, "--precision", "single"))
