"""Every way to come by the same orbitals gives the same physics."""

import re

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.gto.basis.parse_nwchem import convert_basis_to_nwchem
from pyscf.tools import molden

import cdenprop_mpi as cd
from tests.support.compare import assert_close
from tests.support.launch import PROGRAM, assert_succeeded, mpirun
from tests.support.models import WATER, Notes, changed, prepared, write_model

WITH_D = changed(WATER, molecule={"basis": "6-31g*"})
FROM_FILE = changed(WATER, molecule={"geometry": None, "basis": None, "molden": "water.molden"})


@pytest.fixture(scope="module")
def water(tmp_path_factory):
    return prepared(tmp_path_factory.mktemp("water"), WITH_D)


def hartree_fock(problem):
    atoms = list(zip("OHH", problem.extras["nuclei/positions"], strict=True))
    molecule = gto.M(atom=atoms, unit="bohr", basis="6-31g*", symmetry="C2v", verbose=0)
    return scf.RHF(molecule).run(conv_tol=1e-12)


@pytest.fixture(scope="module")
def solved(water):
    return hartree_fock(water)


def molden_text(folder, solver, molecule=None, coefficients=None):
    labels = [solver.mol.irrep_name[solver.mol.irrep_id.index(each)] for each in solver.get_orbsym()]
    columns = solver.mo_coeff if coefficients is None else coefficients
    molden.from_mo(
        molecule or solver.mol, folder / "water.molden", columns, symm=labels, ene=solver.mo_energy
    )
    return (folder / "water.molden").read_text()


def assert_same_energies(problem, expected, tolerance=1e-6):
    assert problem.eigenstates.keys() == expected.eigenstates.keys()
    for path, states in expected.eigenstates.items():
        assert_close(problem.eigenstates[path].energies[:10], states.energies[:10], tolerance, path)


@pytest.mark.parametrize("order", [(0, 2, 1), (2, 0, 1)], ids=["along-y", "along-x"])
def test_axis_along_x_or_y(order, water, solved, tmp_path):
    """The file's labels say which mirror plane B1 belongs to."""
    turn = np.eye(3)[list(order)]
    molecule = solved.mol.copy().set(symmetry=False)
    molecule.set_geom_(molecule.atom_coords() @ turn.T, "bohr")
    points = np.random.default_rng(0).normal(size=(300, 3))
    values = solved.mol.eval_gto("GTOval", points) @ solved.mo_coeff
    columns = np.linalg.lstsq(molecule.eval_gto("GTOval", points @ turn.T), values, rcond=None)[0]
    molden_text(tmp_path, solved, molecule, columns)
    problem = prepared(tmp_path, FROM_FILE)
    assert_same_energies(problem, water)
    assert [problem.operators[axis].irrep for axis in "xyz"] == [(1, 2, 0)[k] for k in order]


def test_basis_given_as_text(water, tmp_path):
    texts = [convert_basis_to_nwchem(symbol, gto.basis.load("6-31g*", symbol)) for symbol in "OH"]
    text = re.sub("#.*", "", "BASIS SPHERICAL\n" + "\n".join(texts) + "\nEND")
    assert_same_energies(prepared(tmp_path, changed(WATER, molecule={"basis": text})), water)


def test_geometry_along_x(water, tmp_path):
    geometry = "O 1.117 0 0; H 0.531 0 0.757; H 0.531 0 -0.757"
    assert_same_energies(prepared(tmp_path, changed(WITH_D, molecule={"geometry": geometry})), water)


def test_half_of_a_degenerate_pair_is_noted(tmp_path):
    model = changed(WATER, molecule={"geometry": "F 0 0 0; H 0 0 0.92"}, continuum=None, scattering=None)
    prepared(tmp_path, model, notes := Notes())
    assert ["part degenerate orbitals" in note for note in notes] == [True]


def test_rohf_orbitals_give_its_energy(solved, tmp_path):
    model = changed(
        WITH_D,
        molecule={"method": "rohf", "charge": 1},
        target={"states": {"doublet": [0, 1, 0, 0]}},
        scattering={"model": "se"},
    )
    expected = scf.ROHF(solved.mol.copy().build(charge=1, spin=1)).run(conv_tol=1e-12).e_tot
    assert_close(prepared(tmp_path, model).targets["doublet.B1"].energies, [expected], 1e-9)


def test_signs_are_the_same_on_any_number_of_ranks(water, tmp_path):
    path = tmp_path / "input.h5"
    assert_succeeded(mpirun(3, [*PROGRAM, "prepare", write_model(tmp_path, WITH_D), "-o", path]))
    again = cd.load_problem(path)
    for name, operator in water.operators.items():
        assert_close(again.operators[name].matrix, operator.matrix, 1e-5, name)
    for name, states in water.eigenstates.items():
        assert_close(again.eigenstates[name].vectors[:], states.vectors, 1e-5, name)
