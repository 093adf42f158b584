"""Files that other programs wrote."""

import pytest
from pyscf import scf

from tests.formats.molden.imitation import energy_of, read
from tests.support.compare import assert_close


def orbitals_of(case, shared, folder):
    given, heard = read(folder, (shared / "inputs" / case / "orbitals.molden").read_text())
    assert not heard.warnings
    return given


@pytest.mark.parametrize("case", ["real-orca", "real-old-psi4", "real-turbomole", "real-molpro"])
def test_orbitals_solve_hartree_fock(case, shared, tmp_path):
    given = orbitals_of(case, shared, tmp_path)
    assert_close(energy_of(given), scf.RHF(given.molecule).run(conv_tol=1e-11).e_tot, 1e-6)
