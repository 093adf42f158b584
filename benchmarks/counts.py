"""Scaling shown by each rank's counts, which hold however many ranks share a core."""

from dataclasses import dataclass
from functools import partial
from math import sqrt

import numpy as np

from benchmarks.harness import PROGRAM, report, reported, side_by_side
from benchmarks.speed import ONE_BLOCK, ONE_STATE, TWO_BLOCKS
from cdenprop_mpi.formats.figure_file import new_figure, save_figure
from cdenprop_mpi.studies.scaling_plots import count_axis
from cdenprop_mpi.studies.scaling_report import COUNTS, imbalance
from cdenprop_mpi.units import readable_bytes

RANKS = (4, 9, 16, 32)
WORKLOADS = {"two blocks": TWO_BLOCKS, "one block": ONE_BLOCK}
BALANCED = ("flops", "kernel_work", "bytes_received")


@dataclass
class Counted:
    """One run. ``counts`` are over the ranks, and ``matrix`` is the bytes of a block's eigenvectors."""

    ranks: int
    counts: dict[str, np.ndarray]
    predicted: dict
    matrix: int

    @property
    def bound(self):
        """A rank on a square grid needs 1 / sqrt(P) of each of the two factors."""
        return 2 * self.matrix / sqrt(self.ranks)


def counts(bench, plots=None):
    """``plots`` is a folder for the figure."""
    runs = {name: [_count(bench, flags, ranks) for ranks in RANKS] for name, flags in WORKLOADS.items()}
    for check in (_balance, _traffic, _root, _estimate):
        for name, series in runs.items():
            for run in series:
                check(f"{name}, P = {run.ranks}", run)
    _planning(bench)
    _projection("200k", 4096)
    if plots:
        _plot(runs, max(bench.sizes("6k")), plots / "counts.png")


def _count(bench, flags, ranks):
    bench.run("6k", *flags, ranks=ranks)
    return Counted(
        ranks,
        {name: bench.figures(f"counts/{name}") for name in COUNTS},
        reported([*PROGRAM, "estimate", bench.input("6k"), "--ranks", ranks, "--json", *flags]),
        8 * max(bench.sizes("6k")) ** 2,
    )


def _balance(what, run):
    for name in BALANCED:
        values = run.counts[name]
        mean = f"mean of the ranks {values.mean():.3g}"
        report(f"busiest, {name}, {what}", f"{values.max():.3g}", mean, imbalance(values), 1.1)


def _traffic(what, run):
    most = run.counts["bytes_received"].max()
    bound = f"2 matrices / sqrt(P) = {readable_bytes(run.bound)}"
    report(f"received, {what}", readable_bytes(most), bound, most / run.bound, 1)


def _root(what, run):
    """Rank 0's count that stands out most. The goal allows for shares that differ by a few rows."""
    name = max(COUNTS, key=lambda name: run.counts[name][0] / run.counts[name][1:].max())
    own, others = run.counts[name][0], run.counts[name][1:].max()
    report(f"rank 0, {name}, {what}", f"{own:.3g}", f"busiest other rank {others:.3g}", own / others, 1.02)


def _estimate(what, run):
    counted = {"flops": run.counts["flops"].sum(), "bytes_received": run.counts["bytes_received"].mean()}
    for name, value in counted.items():
        predicted = run.predicted[name]
        baseline = f"counted {value:.3g}"
        report(f"estimate, {name}, {what}", f"{predicted:.3g}", baseline, predicted / value, 1.2, 0.8)


def _planning(bench):
    """The one phase that rank 0 goes through alone."""

    def seconds(size):
        bench.run(size, *ONE_STATE)
        return bench.figures("seconds/plan")[0]

    sizes = ("1k", "6k", "15k")
    base, *larger = side_by_side(3, *(partial(seconds, size) for size in sizes))
    first, *others = (max(bench.sizes(size)) for size in sizes)
    for n, plan in zip(others, larger, strict=True):
        baseline = f"n = {first}: {base:.2f} s; n^2 grows {(n / first) ** 2:.0f} x"
        report(f"rank 0, plan, n = {n}", f"{plan:.2f} s", baseline, plan / base, 2)


def _projection(size, ranks):
    found = reported([*PROGRAM, "estimate", "--synth", size, "--ranks", ranks, "--json", *TWO_BLOCKS])
    rates = found["assumed"]
    print(
        f"PROJECTION, not a measurement: two blocks of n = {size} on {ranks} ranks, by estimate\n"
        f"  assumed: {rates['gflops']:.0f} Gflop/s a core; {rates['bandwidth']:g} GB/s a rank, "
        f"{rates['network']:g} GB/s a node, {rates['file_system']:g} GB/s for the file system\n"
        f"  a rank: {(found['flops'] + found['sparse_flops']) / ranks:.3g} flops, "
        f"{readable_bytes(found['bytes_received'])} received, {readable_bytes(found['bytes_read'])} read, "
        f"{readable_bytes(found['peak_memory'])} of memory\n"
        f"  the run: {readable_bytes(found['output_bytes'])} written, {found['seconds']:.0f} s",
        flush=True,
    )


def _plot(runs, size, path):
    figure = new_figure(11, 3.9)
    figure.suptitle(f"Counts of each rank, n = {size}")
    work, traffic, balance = figure.subplots(1, 3)
    for (name, series), line in zip(runs.items(), ("-", ":"), strict=True):
        for axes, count, unit in ((work, "flops", 1e9), (traffic, "bytes_received", 1e6)):
            axes.plot(RANKS, [run.counts[count].max() / unit for run in series], f"ko{line}", label=name)
        for number, (count, marker) in enumerate(zip(BALANCED, "s^v", strict=True)):
            label = count.replace("_", " ") if line == "-" else None
            values = [imbalance(run.counts[count]) for run in series]
            balance.plot(RANKS, values, f"C{number}{marker}{line}", label=label)
    series = runs["two blocks"]
    guide = {"linestyle": "--", "color": "tab:red", "zorder": 3}
    work.plot(RANKS, [2 * size**3 / ranks / 1e9 for ranks in RANKS], label="$2n^3/P$", **guide)
    traffic.plot(RANKS, [run.bound / 1e6 for run in series], label=r"2 matrices$/\sqrt{P}$", **guide)
    balance.axhline(1.1, label="goal", **guide)
    work.set_yscale("log", base=2)
    work.yaxis.set_major_formatter("{x:g}")
    work.set_ylabel("work of the busiest rank (Gflop)")
    traffic.set(ylabel="received by the busiest rank (MB)", ylim=(0, None))
    balance.set_ylabel("busiest rank / mean (dotted: one block)")
    balance.margins(y=0.1)
    for axes in (work, traffic, balance):
        count_axis(axes, RANKS, "ranks P")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    save_figure(figure, path)
