"""Orbitals that are written once for each spin, and occupations that count only one."""

import numpy as np
import pytest

from cdenprop_mpi.errors import InputError
from tests.formats.molden.imitation import assert_same_orbitals, energy_of, molden_text, read, solved
from tests.support.compare import assert_close


def both_spins(solver, beta_columns=None, order=slice(None), factor=1):
    alpha = np.minimum(solver.mo_occ, 1)
    beta_columns = solver.mo_coeff if beta_columns is None else beta_columns
    return [
        ("Alpha", solver.mo_coeff, solver.mo_energy, factor * alpha),
        ("Beta", beta_columns[:, order], solver.mo_energy[order], factor * (solver.mo_occ - alpha)[order]),
    ]


@pytest.mark.parametrize(
    "order", [slice(None), slice(None, None, -1), slice(4)], ids=["same", "reversed", "few"]
)
def test_rohf_written_for_each_spin(order, tmp_path):
    solver = solved(2, charge=1)
    beta = solver.mo_coeff * (-1) ** np.arange(solver.mol.nao)
    beta[:, 1:3] @= np.array([[0.6, 0.8], [-0.8, 0.6]])  # as degenerate orbitals may be
    given, heard = read(tmp_path, molden_text(solver, sets=both_spins(solver, beta, order)))
    assert_same_orbitals(given, solver)
    assert given.occupations.tolist() == solver.mo_occ.tolist()
    assert_close(energy_of(given), solver.e_tot, 1e-9)
    assert "both spins" in heard.information and not heard.warnings


def test_beta_orbitals_in_a_section_of_their_own(tmp_path):
    solver = solved(2, charge=1)
    alpha, beta = (molden_text(solver, sets=[each]) for each in both_spins(solver))
    given, heard = read(tmp_path, alpha + beta[beta.index("[MO]") :])
    assert given.occupations.tolist() == solver.mo_occ.tolist() and not heard.warnings


@pytest.mark.parametrize("factor", [0, 2])
def test_each_spin_has_no_electrons_or_all(factor, tmp_path):
    given, _ = read(tmp_path, molden_text(solved(2), sets=both_spins(solved(2), factor=factor)))
    assert_same_orbitals(given, solved(2))
    assert np.array_equal(given.occupations, solved(2).mo_occ if factor else None)


def test_full_orbitals_with_the_occupation_one(tmp_path):
    given, heard = read(tmp_path, molden_text(solved(2), sets=both_spins(solved(2))[:1]))
    assert_close(energy_of(given), solved(2).e_tot, 1e-9)
    assert "doubled" in heard.information


@pytest.mark.parametrize("occupations", [[1, 0], [1, 1]], ids=["cation", "triplet"])
def test_single_electrons_of_hydrogen_stay_single(occupations, tmp_path):
    solver = solved(1, atom="H 0 0 0; H 0 0 0.74")
    given, _ = read(tmp_path, molden_text(solver, sets=[("Alpha", solver.mo_coeff, [0, 0], occupations)]))
    assert given.occupations.tolist() == occupations and given.energies is None


@pytest.mark.parametrize("factor", [0, 1], ids=["no occupations", "occupations"])
def test_unrestricted_orbitals_are_refused(factor, tmp_path):
    solver = solved(2, charge=1, method="UHF")
    sets = list(
        zip(("Alpha", "Beta"), solver.mo_coeff, solver.mo_energy, factor * solver.mo_occ, strict=True)
    )
    with pytest.raises(InputError, match=r"orbitals\.molden.*unrestricted.*ROHF or CASSCF"):
        read(tmp_path, molden_text(solver, sets=sets))
