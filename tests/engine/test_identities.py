"""Facts that hold whatever the method, and so need no reference."""

from dataclasses import replace

import numpy as np
import pytest

import cdenprop_mpi as cd
from tests.support.compare import assert_close
from tests.support.determinants import genealogical_csf
from tests.support.random_problems import RECIPES, pack_csfs, random_problem


@pytest.mark.usefixtures("every_tuning")
@pytest.mark.parametrize("name", ["neutral", "wide", "no-electron-target"])
def test_identity_operator_counts_the_electrons(name, output):
    recipe = RECIPES[name]
    problem = random_problem(recipe)
    problem = replace(problem, operators={"one": cd.Operator(matrix=np.eye(problem.orbital_count), irrep=0)})
    electrons = recipe.electrons + 2 * recipe.frozen
    with cd.compute(problem, output) as result:
        for label, block in problem.blocks.items():
            assert_close(result.moments("one", label, label), (electrons + 1) * np.eye(len(block.energies)))
        for label, target in problem.targets.items():
            assert_close(result.target_moments("one", label, label), electrons * np.eye(len(target.energies)))


@pytest.mark.parametrize(("bra", "ket"), [("b0", "b1"), ("scattering", "bound"), ("b0", "scattering")])
def test_densities_contract_to_the_moments(problem, bra, ket, output):
    selection = cd.Selection(densities=[(f"{bra}:0:2", f"{ket}:0:2")], target_densities=[("t0", "t1")])
    with cd.compute(problem, output, selection=selection) as result:
        for name, operator in problem.operators.items():
            contracted = np.tensordot(result.densities(bra, ket), operator.matrix)
            assert_close(contracted, result.moments(name, bra, ket)[:2, :2])
            contracted = np.tensordot(result.target_densities("t0", "t1"), operator.matrix)
            assert_close(contracted, result.target_moments(name, "t0", "t1"))


def test_ionising_a_closed_shell_gives_a_dyson_norm_of_root_two(output):
    state = {"irrep": 0, "energies": np.zeros(1), "vectors": np.ones((1, 1))}
    cation = cd.TargetSet(multiplicity=2, csfs=pack_csfs([genealogical_csf([0], [2], [0.5])]), **state)
    neutral = cd.Block(
        multiplicity=1,
        csfs=pack_csfs([genealogical_csf([0, 2], [], [])]),
        target_sets=["cation"],
        continuum=np.zeros((0, 3), int),
        **state,
    )
    problem = cd.Problem(
        point_group="C1",
        orbital_irreps=np.zeros(3, int),
        operators={"one": cd.Operator(matrix=np.eye(3), irrep=0)},
        targets={"cation": cation},
        blocks={"neutral": neutral},
    )
    with cd.compute(problem, output) as result:
        assert_close(result.dyson("neutral", "cation"), [[[0, 0, np.sqrt(2)]]])
        assert_close(result.dyson_norms("neutral", "cation"), [[np.sqrt(2)]])


def test_dyson_norms_are_the_lengths_of_the_orbitals(problem, output):
    with cd.compute(problem, output) as result:
        pairs = [path.split("/")[1:] for path in result.paths() if path.startswith("dyson/")]
        assert {name for name, _ in pairs} == {*problem.blocks, *problem.states}
        for pair in pairs:
            assert_close(result.dyson_norms(*pair), np.linalg.norm(result.dyson(*pair), axis=2))


def test_energies_are_passed_on(problem, output):
    with cd.compute(problem, output) as result:
        for name, states in {**problem.blocks, **problem.states}.items():
            assert_close(result.energies(name), states.energies, tolerance=0)
        for name, target in problem.targets.items():
            assert_close(result.target_energies(name), target.energies, tolerance=0)
