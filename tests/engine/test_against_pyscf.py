"""Transition densities and moments against PySCF's full-CI code, which has its own phase rules."""

from itertools import product

import numpy as np
import pytest
from pyscf import fci

import cdenprop_mpi as cd
from tests.support.compare import assert_close
from tests.support.full_ci import full_ci_vectors
from tests.support.random_problems import RECIPES, random_problem
from tests.support.reference import Reference

pytestmark = pytest.mark.parametrize("name", ["cation", "neutral", "no-symmetry", "one-electron-target"])


def pyscf_densities(bra, ket, orbital_count):
    """<bra|E_pq|ket> as [bra, ket, p, q]; PySCF returns the transpose in p and q."""
    (bras, electrons), (kets, _) = (full_ci_vectors(each, orbital_count) for each in (bra, ket))
    return np.array(
        [[fci.direct_spin1.trans_rdm1(a, b, orbital_count, electrons).T for b in kets] for a in bras]
    )


def test_target_states(name, output):
    problem = random_problem(RECIPES[name])
    targets = Reference(problem).targets
    pairs = [
        (a, b) for a, b in product(targets, repeat=2) if targets[a].multiplicity == targets[b].multiplicity
    ]
    with cd.compute(problem, output, selection=cd.Selection(target_densities=pairs)) as result:
        for a, b in pairs:
            expected = pyscf_densities(targets[a], targets[b], problem.orbital_count)
            assert_close(result.target_densities(a, b), expected, label=f"{a} {b}")


def test_inner_region_states(name, output):
    problem = random_problem(RECIPES[name])
    states = Reference(problem).states
    bra, ket = problem.blocks["b0"], problem.blocks["b1"]
    assert len(bra.continuum) and len(ket.continuum)
    expected = pyscf_densities(states["b0"][:3], states["b1"][:3], problem.orbital_count)
    with cd.compute(problem, output, selection=cd.Selection(densities=[("b0:0:3", "b1:0:3")])) as result:
        assert_close(result.densities("b0", "b1"), expected)
        for operator in (f"even{bra.irrep ^ ket.irrep}", f"odd{bra.irrep ^ ket.irrep}"):
            moments = np.einsum("abpq,pq->ab", expected, problem.operators[operator].matrix)
            assert_close(result.moments(operator, "b0", "b1")[:3, :3], moments, label=operator)
