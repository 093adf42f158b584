"""Counts made without a list equal those of the list."""

import numpy as np
import pytest

from cdenprop_mpi.physics.configurations import csfs_of, occupations
from cdenprop_mpi.physics.counting import count_csfs, count_determinants, count_terms, tally_of_complete_space


@pytest.mark.parametrize(("electrons", "multiplicity"), [(6, 1), (6, 3), (7, 2), (7, 6), (6, 2)])
def test_csfs_terms_and_determinants(electrons, multiplicity):
    irreps = np.array([0, 0, 1, 2, 3, 0, 1])
    csfs = csfs_of(occupations(7, electrons), np.arange(7), irreps, 1, multiplicity)
    symmetry = (tally_of_complete_space(irreps, electrons), 1, multiplicity)
    assert count_csfs(*symmetry) == len(csfs)
    assert count_terms(*symmetry) == len(csfs.coefficients)
    assert count_determinants(*symmetry) == len(np.unique(np.hstack([csfs.alpha, csfs.beta]), axis=0))
