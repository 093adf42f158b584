"""Results depend neither on the number of ranks, nor on the route, the size of the pieces or the writer."""

from dataclasses import replace
from itertools import product

import pytest

import cdenprop_mpi as cd
from tests.support.compare import assert_result
from tests.support.launch import assert_succeeded
from tests.support.random_problems import RECIPES, random_problem
from tests.support.reference import Reference, densities, dyson
from tests.support.sabotage import WRITERS, in_one_launch
from tests.support.shared import CASES, exact_case

RANKS = [1, 2, 3, *(pytest.param(ranks, marks=pytest.mark.large) for ranks in (4, 6, 7))]


class Batch:
    """Runs of the command line that share one launch."""

    def __init__(self, folder):
        self.folder = folder
        self.jobs, self.expected = [], {}

    def add(self, input_file, expected, tuning, writer, options=""):
        output = self.folder / f"{len(self.jobs)}-{input_file.stem}-{tuning}-{writer}.h5"
        arguments = ["run", str(input_file), "-o", str(output), "--writer", writer, "--progress", "none"]
        self.jobs.append([tuning, arguments + options.split()])
        self.expected[output] = expected

    def run_and_check(self, ranks):
        assert_succeeded(in_one_launch(ranks, self.jobs, self.folder))
        for output, expected in self.expected.items():
            assert_result(output, expected)


def selective_run(problem):
    """Options that ask for ranges of every kind of result, and what they should give."""
    reference = Reference(problem)
    states, targets, size = reference.states, reference.targets, problem.orbital_count
    full = reference.default_run()
    options = """--operators odd0 --bra b0:3:20 --ket b0:9:31 b1:4 --targets t0:1 --dyson b1:2:13
        --dyson-targets t2 --density b0:1:4 scattering --target-density t0 t1"""
    return options, {
        "moments/odd0/b0/b0": full["moments/odd0/b0/b0"][3:20, 9:31],
        "moments/odd0/b0/b1": full["moments/odd0/b0/b1"][3:20, 4:5],
        "target_moments/odd0/t0/t0": full["target_moments/odd0/t0/t0"][1:2, 1:2],
        "dyson/b1/t2": dyson(states["b1"][2:13], targets["t2"], size),
        "densities/b0/scattering": densities(states["b0"][1:4], states["scattering"], size),
        "target_densities/t0/t1": densities(targets["t0"], targets["t1"], size),
    }


def with_one_operator(problem):
    """Tiny pieces make very many messages, so keep only the operator that links the first two blocks."""
    name = f"odd{problem.blocks['b0'].irrep ^ problem.blocks['b1'].irrep}"
    return replace(problem, operators={name: problem.operators[name]})


@pytest.mark.parametrize(
    ("ranks", "name"),
    [
        (1, "cation"),
        (2, "wide"),
        (3, "no-l2"),
        (4, "neutral"),
        pytest.param(6, "one-electron-target", marks=pytest.mark.large),
        pytest.param(7, "cation", marks=pytest.mark.large),
    ],
)
def test_random_problems(ranks, name, problem, input_file, tmp_path):
    """Each launch also has a problem with fewer rows than ranks, and a run that selects ranges."""
    runs = [(input_file, *selective_run(problem))]
    for each in (name, "two-orbitals"):
        generated = with_one_operator(random_problem(RECIPES[each]))
        cd.save_problem(generated, tmp_path / f"{each}.h5")
        runs.append((tmp_path / f"{each}.h5", "", Reference(generated).default_run()))
    batch = Batch(tmp_path)
    for index, (file, options, expected) in enumerate(runs):
        for route, tuning in enumerate(["few-states-tiny", "tiled-tiny"]):
            batch.add(file, expected, tuning, WRITERS[(ranks + index + route) % len(WRITERS)], options)
    batch.run_and_check(ranks)


@pytest.mark.parametrize("ranks", RANKS)
def test_exact_cases(ranks, shared, tmp_path):
    batch = Batch(tmp_path)
    for case, writer in product(CASES, WRITERS):
        batch.add(*exact_case(shared, case), "default", writer)
    batch.run_and_check(ranks)
