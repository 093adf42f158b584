"""The point group of another program's orbitals is found wherever the molecule lies."""

import numpy as np
import pytest
from pyscf import gto, mcscf
from scipy.spatial.transform import Rotation

import cdenprop_mpi as cd
from tests.support.given_orbitals import WATER, hartree_fock, lowest_energy, model_of, write_orbitals
from tests.support.models import Notes, prepared


def askew(atoms):
    molecule = gto.M(atom=atoms, spin=None)
    positions = Rotation.from_rotvec([0.3, -0.8, 0.5]).apply(molecule.atom_coords("angstrom")) + np.array(
        [0.4, 1, -2]
    )
    return "; ".join(
        f"{symbol} {x} {y} {z}" for symbol, (x, y, z) in zip(molecule.elements, positions, strict=True)
    )


@pytest.mark.parametrize("group", [None, "C2v"])
def test_a_file_that_lies_askew(group, tmp_path):
    solver = hartree_fock(askew(WATER), "6-31g*", symmetry=False)
    write_orbitals(tmp_path, solver)
    problem = prepared(tmp_path, model_of(group, {"frozen": {"A1": 3, "B1": 1, "B2": 1}}))
    assert problem.point_group == "C2v"
    moved = (solver.mol.atom_coords() + problem.frame.shift) @ problem.frame.rotation.T
    np.testing.assert_allclose(problem.nuclei.positions, moved, atol=1e-8)
    assert lowest_energy(problem) == pytest.approx(solver.e_tot, abs=1e-8)


def test_a_file_that_has_its_group_is_not_moved(tmp_path):
    solver = hartree_fock("O 3 0 0; H 2.414 0 0.757; H 2.414 0 -0.757", symmetry=False)
    write_orbitals(tmp_path, solver)
    problem = prepared(tmp_path, model_of(None, {"frozen": 5}))
    assert problem.point_group == "C2v"
    np.testing.assert_allclose(problem.nuclei.positions, solver.mol.atom_coords(), atol=1e-12)


def test_mixed_degenerate_orbitals(tmp_path):
    solver = hartree_fock("N 0 0 0.55; N 0 0 -0.55", "sto-3g")
    columns = np.array(solver.mo_coeff)
    for first in np.flatnonzero(np.diff(solver.mo_energy) < 1e-8):
        columns[:, first : first + 2] = columns[:, first : first + 2] @ [[0.8, 0.6], [-0.6, 0.8]]
    write_orbitals(tmp_path, solver, coefficients=columns)
    problem = prepared(tmp_path, model_of(None, {"frozen": 4, "active": 6}, 14, {"singlet": {"Ag": 1}}))
    assert problem.point_group == "D2h"
    assert lowest_energy(problem) == pytest.approx(mcscf.CASCI(solver, 6, 6).kernel()[0], abs=1e-8)


def test_orbitals_with_less_symmetry_than_the_nuclei(tmp_path):
    solver = hartree_fock()
    columns = np.array(solver.mo_coeff)
    columns[:, 2:4] = columns[:, 2:4] @ [[0.8, 0.6], [-0.6, 0.8]]  # 1b2 and 3a1
    write_orbitals(tmp_path, solver, coefficients=columns)
    assert prepared(tmp_path, model_of(None, {"frozen": 5}, 10, {"singlet": {"Ap": 1}})).point_group == "Cs"
    with pytest.raises(cd.InputError, match="orbital 3 has no irrep of C2v"):
        prepared(tmp_path, model_of("C2v", {"frozen": 5}))
    with pytest.raises(cd.InputError, match="the nuclei lack D2h"):
        prepared(tmp_path, model_of("D2h", {"frozen": 5}))


def test_an_open_shell_chooses_the_axes(tmp_path):
    solver = hartree_fock(askew("O 0 0 0; H 0 0 0.97"), "sto-3g", symmetry=False, spin=1)
    write_orbitals(tmp_path, solver)
    problem = prepared(
        tmp_path, model_of(None, {"frozen": 3, "active": 2}, 9, {"doublet": {"B1": 1, "B2": 1}})
    )
    assert lowest_energy(problem) == pytest.approx(solver.e_tot, abs=1e-8)


def test_labels_of_another_convention(tmp_path):
    solver = hartree_fock()
    write_orbitals(tmp_path, solver, labels=[f"1.{irrep + 1}" for irrep in solver.get_orbsym()])
    problem = prepared(tmp_path, model_of("C2v", {"frozen": [3, 1, 1, 0]}), notes := Notes())
    assert lowest_energy(problem) == pytest.approx(solver.e_tot, abs=1e-8) and not notes


@pytest.mark.parametrize(("states", "group"), [({"A1": 1}, "C2v"), ([1], "C1")])
def test_a_pyscf_object_without_symmetry(states, group):
    solver = hartree_fock(askew(WATER), "6-31g*", symmetry=False)
    model = {"orbitals": {"frozen": 5}, "target": {"electrons": 10, "states": {"singlet": states}}}
    problem = cd.prepare(model, molecule=solver)
    assert problem.point_group == group
    assert lowest_energy(problem) == pytest.approx(solver.e_tot, abs=1e-8)
