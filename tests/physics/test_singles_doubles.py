"""H c for single and double excitations, against PySCF's full-CI Hamiltonian on random integrals."""

import numpy as np
import pytest
from pyscf import fci

from cdenprop_mpi.physics.singles_doubles import CorrelatedOrbitals, SinglesDoubles
from tests.support.compare import assert_close


def random_integrals(irreps):
    random, size = np.random.default_rng(0), len(irreps)
    pair_irreps = irreps[:, None] ^ irreps
    h = random.normal(size=(size, size)) * (pair_irreps == 0)
    eri = random.normal(size=(size,) * 4) * (pair_irreps[:, :, None, None] == pair_irreps)
    eri += eri.transpose(1, 0, 2, 3)
    eri += eri.transpose(0, 1, 3, 2)
    return h + h.T, eri + eri.transpose(2, 3, 0, 1)


@pytest.mark.parametrize(
    ("active", "spins", "irrep", "shares"),
    [
        (3, (3, 3), 0, 1),
        (4, (3, 2), 1, 3),
        (3, (3, 1), 2, 2),
        (1, (1, 1), 0, 1),
        (2, (2, 0), 1, 2),
        (8, (2, 2), 3, 2),
    ],
)
def test_against_full_ci(active, spins, irrep, shares):
    irreps = np.array([0, 1, 2, 0, 0, 1, 3, 1])
    h, eri = random_integrals(irreps)
    strings = [fci.cistring.make_strings(range(8), electrons) for electrons in spins]
    alpha, beta = np.meshgrid(*strings, indexing="ij")
    in_virtual = np.bitwise_count(alpha >> active) + np.bitwise_count(beta >> active)
    symmetry = np.bitwise_xor.reduce(((alpha ^ beta)[..., None] >> np.arange(8) & 1) * irreps, axis=2)
    kept = (in_virtual <= 2) & (symmetry == irrep)
    vector = np.random.default_rng(1).normal(size=kept.shape) * kept
    expected = fci.direct_spin1.contract_2e(
        fci.direct_spin1.absorb_h1e(h, eri, 8, spins, 0.5), vector, 8, spins
    )

    orbitals = CorrelatedOrbitals(
        active=range(active),
        virtual=range(active, 8),
        irreps=irreps,
        electrons=sum(spins),
        core_energy=0.0,
        one_electron=h,
        repulsion=lambda p, q, r, s: eri[p, q, r, s],
    )
    determinants = np.column_stack([alpha[kept], beta[kept]]).astype(np.uint64)
    found = sum(SinglesDoubles(orbitals, determinants, k, shares).times(vector[kept]) for k in range(shares))
    assert_close(found, np.asarray(expected)[kept], 1e-10)
    diagonal = fci.direct_spin1.make_hdiag(h, eri, 8, spins).reshape(kept.shape)
    assert_close(orbitals.diagonal(determinants), diagonal[kept], 1e-10)
