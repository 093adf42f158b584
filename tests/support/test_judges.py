"""The judges are tested too: the slow reference, and the generator of random problems."""

import numpy as np
import pytest
from hypothesis import given, settings

import cdenprop_mpi as cd
from tests.support.compare import assert_close
from tests.support.determinants import lower, overlap, spin_of, unpack_csfs
from tests.support.random_problems import RECIPES, random_problem
from tests.support.reference import Reference
from tests.support.shared import CASES, exact_case
from tests.support.strategies import recipes


@pytest.mark.parametrize("case", CASES)
def test_reference_reproduces_the_exact_cases(shared, case):
    file, expected = exact_case(shared, case)
    actual = Reference(cd.load_problem(file)).default_run()
    assert actual.keys() == expected.keys()
    for path in expected:
        assert_close(actual[path], expected[path], label=path)


@settings(max_examples=25)
@given(recipes)
def test_random_states_are_orthonormal_and_have_their_spin(recipe):
    problem = random_problem(recipe)
    reference = Reference(problem)
    for states in [*reference.targets.values(), *(reference.states[name] for name in problem.blocks)]:
        assert_close(states.vectors @ states.vectors.T, np.eye(len(states.vectors)))
        if (spin := spin_of(states)) > 0:  # lowering keeps the norm only if the total spin is right
            lowered = lower(states.functions()[0], spin, spin)
            assert overlap(lowered, lowered) == pytest.approx(1, abs=1e-12)


def freedoms(problem):
    """Which of the input format's freedoms a problem uses."""
    targets, blocks = problem.targets.values(), problem.blocks.values()
    continuum = [set(block.continuum[:, 2]) for block in blocks]
    l2 = [{p for csf in unpack_csfs(block.csfs) for term in csf for _, p in term} for block in blocks]
    used = {(block.target_sets[index], state) for block in blocks for index, state, _ in block.continuum}
    coupled = {problem.targets[name].multiplicity for name, _ in used}
    return {
        "quartet target": 4 in coupled,
        "triplet target": 3 in coupled,
        "no electrons": any(not each.csfs.alpha.any() for each in targets),
        "three words": any(each.csfs.alpha[:, 2:].any() for each in blocks),
        "differing words": len({each.csfs.alpha.shape[1] for each in [*targets, *blocks]}) > 1,
        "two sets of a symmetry": len({(each.irrep, each.multiplicity) for each in targets}) < len(targets),
        "unused set": bool(used) and len({name for name, _ in used}) < len(targets),
        "unused state": any(state > 0 and (name, 0) not in used for name, state in used),
        "own virtual": any(own & occupied for own, occupied in zip(continuum, l2, strict=True)),
        "foreign virtual": any(
            (other - own) & occupied
            for own, occupied in zip(continuum, l2, strict=True)
            for other in continuum
        ),
        "no continuum": any(len(block.continuum) == 0 for block in blocks),
        "no L2": any(len(block.csfs) == 0 for block in blocks),
        "states left out": any(len(block.energies) < block.basis_size for block in blocks),
        "complex states": any(np.iscomplexobj(each.coefficients) for each in problem.states.values()),
    }


def test_named_recipes_use_every_freedom():
    found = [freedoms(random_problem(recipe)) for recipe in RECIPES.values()]
    assert [freedom for freedom in found[0] if not any(each[freedom] for each in found)] == []
