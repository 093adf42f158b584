"""CSFs of given occupations, against counting formulas and the determinant code of the tests."""

from itertools import product
from math import comb

import numpy as np
import pytest

from cdenprop_mpi.physics.configurations import csfs_of, occupations, product_of
from tests.support import determinants
from tests.support.compare import assert_close
from tests.support.determinants import ALPHA, BETA, overlap, unpack_csfs

# electrons, orbitals, multiplicity
SPACES = [(0, 3, 1), (1, 3, 2), (2, 4, 1), (4, 4, 1), (4, 5, 3), (5, 5, 2), (5, 5, 4), (6, 6, 1), (6, 6, 7)]


def weyl(electrons, orbitals, multiplicity):
    below, above = (electrons - multiplicity + 1) // 2, (electrons + multiplicity + 1) // 2
    return multiplicity * comb(orbitals + 1, below) * comb(orbitals + 1, above) // (orbitals + 1)


@pytest.mark.parametrize(("orbitals", "electrons"), [(0, 0), (1, 2), (3, 0), (4, 3), (5, 6), (2, 5)])
def test_occupations_are_every_way_once(orbitals, electrons):
    expected = [each for each in product(range(3), repeat=orbitals) if sum(each) == electrons]
    assert sorted(map(tuple, occupations(orbitals, electrons).tolist())) == expected


def test_product_of_spaces():
    first, second = occupations(2, 3), occupations(3, 1)
    assert product_of(first, second).tolist() == [a + b for a in first.tolist() for b in second.tolist()]


@pytest.mark.parametrize(("electrons", "orbitals", "multiplicity"), [*SPACES, (8, 9, 1), (9, 8, 4)])
def test_irreps_add_up_to_weyls_dimension(electrons, orbitals, multiplicity):
    configurations, numbers = occupations(orbitals, electrons), np.arange(orbitals)
    lists = [csfs_of(configurations, numbers, numbers % 4, irrep, multiplicity) for irrep in range(4)]
    assert sum(map(len, lists)) == weyl(electrons, orbitals, multiplicity)


def raised(function):
    """S+ of a wave function."""
    terms = [
        (coefficient, determinants.product((*creators[:k], (ALPHA, orbital), *creators[k + 1 :])))
        for creators, coefficient in function.items()
        for k, (spin, orbital) in enumerate(creators)
        if spin == BETA
    ]
    return determinants.combine([weight for weight, _ in terms], [term for _, term in terms])


@pytest.mark.parametrize(("electrons", "orbitals", "multiplicity"), SPACES)
def test_csfs_are_orthonormal_and_pure_in_spin_and_symmetry(electrons, orbitals, multiplicity):
    numbers, irreps = np.array([70, 2, 63, 64, 5, 129])[:orbitals], np.arange(130) % 4  # unsorted, in 3 words
    count = 0
    for irrep in range(4):
        csfs = unpack_csfs(csfs_of(occupations(orbitals, electrons), numbers, irreps, irrep, multiplicity))
        count += len(csfs)
        gram = np.reshape([overlap(bra, ket) for bra in csfs for ket in csfs], (len(csfs), len(csfs)))
        assert_close(gram, np.eye(len(csfs)))
        for csf in csfs:
            assert max(map(abs, raised(csf).values()), default=0) < 1e-12  # so S = M
            for creators in csf:
                spins, occupied = np.array(creators, int).reshape(-1, 2).T
                assert (len(spins), (spins == ALPHA).sum() - (spins == BETA).sum()) == (
                    electrons,
                    multiplicity - 1,
                )
                assert set(occupied) <= set(numbers)
                assert np.bitwise_xor.reduce(irreps[occupied]) == irrep
    assert count == weyl(electrons, orbitals, multiplicity)
