"""The engine against the slow reference, and against the exact cases of the shared folder."""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdenprop_mpi as cd
from tests.support.compare import assert_close, assert_result
from tests.support.random_problems import RECIPES, random_problem
from tests.support.reference import Reference, densities, dyson
from tests.support.shared import CASES, exact_case
from tests.support.strategies import recipes
from tests.support.tunings import tuned


def check_default_run(recipe, tunings):
    problem = random_problem(recipe)
    expected = Reference(problem).default_run()
    for tuning in tunings:
        with TemporaryDirectory() as folder, tuned(tuning):
            output = Path(folder, f"{tuning}.h5")
            cd.compute(problem, output).close()
            assert_result(output, expected)


@pytest.mark.parametrize("name", RECIPES)
def test_named_problems(name):
    check_default_run(RECIPES[name], ["few-states", "tiled", "mixed-tiny"])


@settings(max_examples=25)
@given(recipes, st.sampled_from(["few-states", "few-states-tiny"]), st.sampled_from(["tiled", "tiled-tiny"]))
def test_random_problems_on_both_routes(recipe, few_states, tiled):
    check_default_run(recipe, [few_states, tiled])


@settings(max_examples=15)
@given(recipes, st.sampled_from(["default", "tiled-tiny"]))
def test_dyson_orbitals_of_all_states(recipe, tuning):
    problem = random_problem(recipe)
    reference = Reference(problem)
    selection = cd.Selection(operators=[], dyson=list(reference.states))
    expected = {
        f"dyson/{name}/{set_name}": dyson(states, targets, problem.orbital_count)
        for (name, states), (set_name, targets) in product(
            reference.states.items(), reference.targets.items()
        )
        if abs(states.multiplicity - targets.multiplicity) == 1
    }
    with TemporaryDirectory() as folder, tuned(tuning):
        cd.compute(problem, Path(folder, "result.h5"), selection=selection).close()
        assert_result(Path(folder, "result.h5"), expected)


def pairs_of_equal_spin(expansions):
    return [
        (a, b)
        for a, b in product(expansions, repeat=2)
        if expansions[a].multiplicity == expansions[b].multiplicity
    ]


@settings(max_examples=12)
@given(recipes.filter(lambda recipe: recipe.idle < 100), st.sampled_from(["default", "tiled-tiny"]))
def test_transition_densities(recipe, tuning):
    problem = random_problem(recipe)
    reference = Reference(problem)
    pairs, target_pairs = pairs_of_equal_spin(reference.states), pairs_of_equal_spin(reference.targets)
    last = {name: len(states.vectors) - 1 for name, states in reference.states.items()}
    selection = cd.Selection(
        operators=[],
        dyson=[],
        densities=[(f"{a}:0", f"{b}:{last[b]}") for a, b in pairs],
        target_densities=target_pairs,
    )
    size = problem.orbital_count
    with (
        TemporaryDirectory() as folder,
        tuned(tuning),
        cd.compute(problem, Path(folder, "result.h5"), selection=selection) as result,
    ):
        for a, b in pairs:
            expected = densities(reference.states[a][:1], reference.states[b][-1:], size)
            assert_close(result.densities(a, b), expected, label=f"{a} {b}")
        for a, b in target_pairs:
            expected = densities(reference.targets[a], reference.targets[b], size)
            assert_close(result.target_densities(a, b), expected, label=f"{a} {b}")


@pytest.mark.parametrize("tuning", ["few-states", "tiled"])
@pytest.mark.parametrize("case", CASES)
def test_exact_cases(shared, case, tuning, output):
    file, expected = exact_case(shared, case)
    with tuned(tuning):
        cd.compute(cd.load_problem(file), output).close()
    assert_result(output, expected)
