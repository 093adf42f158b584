"""The order of a file is not the order of importance."""

import numpy as np
import pytest
from pyscf import mcscf

from tests.support.given_orbitals import hartree_fock, lowest_energy, model_of, write_orbitals
from tests.support.models import Notes, prepared

SHUFFLED = [7, 3, 12, 4, 1, 9, 10, 0, 8, 6, 2, 11, 5]
SINGLET = {"singlet": [1]}
SE = {
    "continuum": {"radius": 10, "max_l": 0, "max_energy": 0.3},
    "scattering": {"model": "se", "irreps": ["A1"]},
}


def energy_and_doubts(folder, model):
    problem = prepared(folder, model, notes := Notes())
    return lowest_energy(problem), [note for note in notes if "orbitals:" in note]


def casci(solver, size, electrons, coefficients=None):
    return mcscf.CASCI(solver, size, electrons).kernel(coefficients)[0]


@pytest.fixture(scope="module")
def casscf():
    return mcscf.CASSCF(hartree_fock(), 4, 4).run(natorb=True)


@pytest.mark.parametrize("lost", [{}, {"occupations": np.zeros(13)}], ids=["both", "energies-alone"])
def test_canonical_orbitals_in_any_order(lost, tmp_path):
    write_orbitals(tmp_path, hartree_fock(), SHUFFLED, **lost)
    energy, doubts = energy_and_doubts(
        tmp_path, model_of("C1", {"frozen": [3], "active": [4]}, states=SINGLET)
    )
    assert energy == pytest.approx(casci(hartree_fock(), 4, 4), abs=1e-7) and not doubts


@pytest.mark.parametrize("factor", [0.5, -1, 0], ids=["half", "negated", "zero"])
def test_natural_orbitals_by_rising_occupation(factor, casscf, tmp_path):
    write_orbitals(tmp_path, casscf, slice(None, None, -1), energies=factor * casscf.mo_occ)
    energy, doubts = energy_and_doubts(tmp_path, model_of("C2v", {"frozen": 3, "active": 4}))
    assert energy == pytest.approx(casscf.e_tot, abs=1e-7) and not doubts


def test_active_orbitals_that_lie_above_virtual_ones(casscf, tmp_path):
    assert casscf.mo_energy[5] > casscf.mo_energy[7]
    model = model_of("C1", {"frozen": 3, "active": 4}, states=SINGLET)
    write_orbitals(tmp_path, casscf)
    assert energy_and_doubts(tmp_path, model) == (pytest.approx(casscf.e_tot, abs=1e-7), [])

    write_orbitals(tmp_path, casscf, occupations=hartree_fock().mo_occ)  # only their place marks them now
    energy, (doubt,) = energy_and_doubts(tmp_path, model)
    assert energy == pytest.approx(casscf.e_tot, abs=1e-7) and "numbers = [" in doubt


def test_the_core_is_found_without_energies(tmp_path):
    write_orbitals(tmp_path, hartree_fock(), [4, 3, 2, 1, 0, *range(5, 13)], energies=np.zeros(13))
    energy, doubts = energy_and_doubts(tmp_path, model_of("C2v", {"frozen": {"A1": 1}, "active": 6}))
    assert energy == pytest.approx(casci(hartree_fock(), 6, 8), abs=1e-7) and not doubts


def test_orbitals_that_nothing_ranks_are_listed_by_number(tmp_path):
    write_orbitals(tmp_path, hartree_fock(), SHUFFLED, energies=np.zeros(13))
    _, (doubt,) = energy_and_doubts(tmp_path, model_of("C2v", {"frozen": 3, "active": 4}))
    assert "neither occupations nor energies" in doubt and "numbers = [" in doubt

    active = {"numbers": [SHUFFLED.index(k) + 1 for k in (3, 4, 5, 6)]}
    energy, doubts = energy_and_doubts(tmp_path, model_of("C2v", {"frozen": 3, "active": active}))
    assert energy == pytest.approx(casci(hartree_fock(), 4, 4), abs=1e-7) and not doubts


@pytest.mark.parametrize(("electrons", "states", "hole"), [(10, None, None), (9, {"doublet": {"A1": 1}}, 3)])
def test_default_configuration_without_energies(electrons, states, hole, tmp_path):
    solver = hartree_fock(basis="sto-3g")
    write_orbitals(tmp_path, solver, slice(None, None, -1), energies=np.zeros(7))
    energy, doubts = energy_and_doubts(tmp_path, model_of("C2v", {"active": 7}, electrons, states) | SE)
    koopmans = 0 if hole is None else -solver.mo_energy[hole]
    assert energy == pytest.approx(solver.e_tot + koopmans, abs=1e-6) and not doubts


def test_a_configuration_runs_from_the_lowest_orbital(tmp_path):
    solver = hartree_fock()
    write_orbitals(tmp_path, solver, SHUFFLED)
    model = model_of("C2v", {"active": 5}, 9, {"doublet": {"A1": 1}}, configuration=[[1, 2, 2], [2], [2], []])
    assert lowest_energy(prepared(tmp_path, model)) == pytest.approx(
        solver.e_tot - solver.mo_energy[0], abs=1e-6
    )


def test_a_core_hole_stays_the_lowest_orbital(tmp_path):
    solver = hartree_fock()
    write_orbitals(tmp_path, solver, SHUFFLED, occupations=solver.mo_occ - np.eye(13)[0])
    energy, doubts = energy_and_doubts(tmp_path, model_of("C2v", {"frozen": 1, "active": 6}))
    assert energy == pytest.approx(casci(solver, 6, 8), abs=1e-7) and not doubts
