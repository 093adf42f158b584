"""Whole-process times, beside their baselines."""

from benchmarks.harness import CORES, launcher, module, report, reported, side_by_side

TWO_BLOCKS = ("--operators", "x")
ONE_BLOCK = ("--operators", "z", "--bra", "singlet.A1", "--ket", "singlet.A1")
ONE_STATE = ("--operators", "x", "--bra", "singlet.A1:0", "--ket", "singlet.B1")
SLATER_SPACES = {"cas": (11, 15, 19), "sparse": (74, 210, 642)}  # orbitals, for 10^4, 10^5 and 10^6 CSFs


def _baseline(*arguments, threads=CORES):
    return reported(module("baselines", *arguments), threads)


def few_states(bench):
    trivial, small, large, reading = side_by_side(
        5,
        lambda: bench.run("tiny", *ONE_STATE),
        lambda: bench.run("6k", *ONE_STATE),
        lambda: bench.run("15k", *ONE_STATE),
        lambda: _baseline("read", bench.input("15k"), "singlet.B1"),
    )
    report(
        f"one state, n = {max(bench.sizes('6k'))}",
        f"{small:.2f} s",
        f"trivial run {trivial:.2f} s",
        small / trivial,
        2,
    )
    both = f"trivial run + reading {trivial + reading:.2f} s"
    report(
        f"one state, n = {max(bench.sizes('15k'))}", f"{large:.2f} s", both, large / (trivial + reading), 2
    )


def target(bench):
    trivial, ours, theirs = side_by_side(
        5,
        lambda: bench.run("tiny", *ONE_STATE, ranks=1),
        lambda: bench.run("target", ranks=1),
        lambda: _baseline("pyscf", threads=1),
    )
    beyond = ours - trivial
    report(
        "target, beyond a trivial run",
        f"{beyond:.2f} s",
        f"PySCF's trans_rdm1 {theirs:.2f} s",
        beyond / theirs,
        0.2,
    )


def _slater_runs(kind, orbitals, repeats, rounds):
    """The median run on one rank, and on two. They take turns."""
    command = module("slater", kind, orbitals, repeats)
    runs = [[reported([*launcher(ranks), *command], 1) for ranks in (1, 2)] for _ in range(rounds)]
    return [sorted(column, key=lambda run: run["kernel"])[rounds // 2] for column in zip(*runs, strict=True)]


def slater(_):
    for kind, spaces in SLATER_SPACES.items():
        costs = []
        for orbitals, repeats, rounds in zip(spaces, (15, 1, 1), (3, 5, 1), strict=True):
            one, two = _slater_runs(kind, orbitals, repeats, rounds)
            costs.append(1e9 * one["kernel"] / one["pairs"])
            what = f"Slater, {kind}, {one['csfs']} CSFs, 2 ranks"
            alone = f"1 rank {one['kernel']:.3f} s, {costs[-1]:.0f} ns a non-zero"
            report(what, f"{two['kernel']:.3f} s", alone, one["kernel"] / two["kernel"], at_least=1.8)
            report(
                "  with the indexing",
                f"{two['whole']:.3f} s",
                f"1 rank {one['whole']:.3f} s",
                one["whole"] / two["whole"],
            )
        report(
            f"Slater, {kind}, slowest non-zero",
            f"{max(costs):.0f} ns",
            f"fastest {min(costs):.0f} ns",
            max(costs) / min(costs),
            2,
        )


def property_file(bench):
    bench.run("6k", *TWO_BLOCKS)
    for ranks in (1, CORES):
        command = module("property_file", bench.input("6k"), bench.output, bench.folder / "fort.667")
        found = reported([*launcher(ranks), *command], 1)
        rate = found["lines"] / found["seconds"] / ranks / 1e6
        report(
            f"property file, {found['lines']} lines, {ranks} ranks",
            f"{rate:.1f} M/s",
            "5 million lines a second a rank",
            rate / 5,
            at_least=1,
        )
