"""What rounding leaves open in the orbitals does not reach the result."""

import numpy as np
import pytest
from pyscf import gto, scf
from scipy.stats import ortho_group

from cdenprop_mpi.inner.ties import NUDGE, nudged, with_fixed_mixing
from tests.support.compare import assert_close


@pytest.fixture(scope="module")
def neon():
    """Its orbitals are 1s, 2s, 2p, 3p and 3s."""
    return scf.RHF(gto.M(atom="Ne", basis="6-31g", verbose=0)).run(conv_tol=1e-12)


def test_any_mixing_of_degenerate_orbitals_gives_the_same_ones(neon):
    mixed = neon.mo_coeff.copy()
    mixed[:, 2:5] = mixed[:, 2:5] @ ortho_group.rvs(3, random_state=0)
    first, second = (
        with_fixed_mixing(each, neon.mo_energy, neon.mo_occ, np.zeros(9, int))
        for each in (neon.mo_coeff, mixed)
    )
    assert_close(np.abs(first.T @ neon.get_ovlp() @ second), np.eye(9), 1e-9)
    assert_close(neon.make_rdm1(second, neon.mo_occ), neon.make_rdm1(), 1e-10)


def test_nudge_ignores_signs_and_keeps_irreps(neon):
    irreps, signs = np.arange(9) % 2, np.array([1, -1, -1, 1, 1, -1, 1, 1, -1])
    overlap = neon.get_ovlp()
    moved = nudged(neon.mo_coeff, overlap, irreps)
    assert_close(nudged(neon.mo_coeff * signs, overlap, irreps), moved * signs, 1e-10)
    rotation = neon.mo_coeff.T @ overlap @ moved
    assert_close(rotation.T @ rotation, np.eye(9), 1e-10)
    assert np.abs(rotation[irreps[:, None] != irreps]).max() < 1e-10
    assert_close(np.angle(np.linalg.eigvals(rotation)).max(), NUDGE, 1e-10)
