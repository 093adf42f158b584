"""CASSCF averages the states that it should, and misses none."""

import numpy as np
from pyscf import gto, mcscf, scf

from tests.support.compare import assert_close
from tests.support.models import WATER, changed, prepared


def test_casscf_without_symmetry(tmp_path):
    """The minimum in C2v is a saddle point in C1, so any minimum that is reached from there lies below it."""

    def lowest_energies(group, frozen, active, states):
        model = changed(
            WATER,
            molecule={"method": "casscf", "point_group": group},
            orbitals={"frozen": frozen, "active": active, "virtual": None},
            target={"states": {"doublet": states}},
            continuum=None,
            scattering=None,
        )
        return np.sort(np.concatenate([each.energies for each in prepared(tmp_path, model).targets.values()]))

    symmetric = lowest_energies("C2v", [2, 0, 0, 0], [2, 1, 2, 0], [1, 1, 0, 0])
    free = lowest_energies("C1", [2], [5], [2])
    assert free.mean() < symmetric.mean() - 1e-6
    assert_close(free, symmetric, 0.02)  # still the same two states, which are 0.09 apart


def test_casscf_orbitals_give_its_energies(tmp_path):
    molecule = gto.M(atom=WATER["molecule"]["geometry"], basis="6-31g*", symmetry="C2v", verbose=0)
    solved = scf.RHF(molecule).run(conv_tol=1e-12)
    model = changed(
        WATER,
        molecule={"method": "casscf", "basis": "6-31g*"},
        orbitals={"frozen": [2, 0, 0, 0], "active": [2, 1, 2, 0], "virtual": None},
        target={"electrons": 10, "states": {"singlet": [2, 0, 0, 0]}},
        continuum=None,
        scattering=None,
    )
    casscf = mcscf.CASSCF(solved, 5, 6).fix_spin_(ss=0).state_average_([0.5, 0.5])
    casscf.fcisolver.wfnsym, casscf.conv_tol = "A1", 1e-10
    casscf.kernel(casscf.sort_mo_by_irrep({"A1": 2, "B1": 1, "B2": 2}, {"A1": 2}))
    assert_close(prepared(tmp_path, model).targets["singlet.A1"].energies.mean(), casscf.e_tot, 1e-8)
