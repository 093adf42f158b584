"""Every way to come by the same orbitals gives the same physics."""

import re

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.gto.basis.parse_nwchem import convert_basis_to_nwchem
from pyscf.tools import molden

import cdenprop_mpi as cd
from cdenprop_mpi.errors import InputError
from tests.support.compare import assert_close
from tests.support.launch import PROGRAM, assert_succeeded, mpirun
from tests.support.models import WATER, Notes, changed, prepared, write_model

WITH_D = changed(WATER, molecule={"basis": "6-31g*"})
FROM_FILE = changed(WATER, molecule={"geometry": None, "basis": None, "molden": "water.molden"})
NUMBERS = {"A1": 1, "B1": 2, "B2": 3, "A2": 4}


@pytest.fixture(scope="module")
def water(tmp_path_factory):
    return prepared(tmp_path_factory.mktemp("water"), WITH_D)


def hartree_fock(problem, cartesian=False):
    atoms = list(zip("OHH", problem.extras["nuclei/positions"], strict=True))
    molecule = gto.M(atom=atoms, unit="bohr", basis="6-31g*", symmetry="C2v", cart=cartesian, verbose=0)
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


def as_molpro(folder, solver):
    """Cartesian functions, labels by number, and D for the exponent."""
    cartesian = solver.mol.copy().set(cart=True)
    text = molden_text(folder, solver, cartesian, solver.mol.cart2sph_coeff() @ solver.mo_coeff)
    text = re.sub(r"Sym= (\w+)", lambda match: f"Sym= 1.{NUMBERS[match[1]]}", text)
    return "[Molpro variables]\n_ENERGY= 1.0\n" + re.sub(r"(?<=\d)e(?=[+-]\d)", "D", text)


def as_openmolcas(folder, solver):
    text = re.sub(r"Sym= (\w+)", lambda match: f"Sym=    12{match[1].lower()}", molden_text(folder, solver))
    text = text.replace("[Atoms]", "[N_ATOMS]\n 3\n[ATOMS]").replace(
        "[GTO]", "[CHARGE] (MULLIKEN)\n0\n[GTO] (AU)"
    )
    return text.replace("\nO ", "\nO1 ").replace("\nH ", "\nH2 ")


def with_zeros_left_out(folder, solver):
    text = molden_text(folder, solver, coefficients=solver.mo_coeff.round(12))
    return "\ufeff" + re.sub(r"^ +\d+ +-?0\n", "", text, flags=re.M).replace("\n", "\r\n")


@pytest.mark.parametrize("writer", [molden_text, as_molpro, as_openmolcas, with_zeros_left_out])
def test_molden_dialects(writer, water, solved, tmp_path):
    (tmp_path / "water.molden").write_text(writer(tmp_path, solved), newline="")
    assert_same_energies(prepared(tmp_path, FROM_FILE), water)


@pytest.mark.parametrize("like_psi4", [False, True])
def test_truly_cartesian_orbitals(like_psi4, water, tmp_path):
    solver = hartree_fock(water, cartesian=True)
    squares = solver.mol.intor("int1e_ovlp").diagonal()
    is_mixed = [bool(re.search(r"d(xy|xz|yz)", label)) for label in solver.mol.ao_labels()]
    assert sum(is_mixed) == 3 and len(squares) == 19
    scale = np.where(is_mixed, np.sqrt(3), 1)[:, None] if like_psi4 else 1
    molden_text(tmp_path, solver, coefficients=scale * solver.mo_coeff)
    model = changed(
        FROM_FILE,
        orbitals={"frozen": [3, 1, 1, 0], "active": None, "virtual": None},
        target={"electrons": 10, "states": {"singlet": [1, 0, 0, 0]}},
    )
    assert_close(prepared(tmp_path, model).targets["singlet.A1"].energies, [solver.e_tot], 1e-9)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text.replace("Sym= B1", "Sym= A2", 1), "labelled 'A2', but is B1"),
        (lambda text: text.replace("[5d7f]", ""), "off orthonormal"),
        (lambda text: text.rsplit("\n", 15)[0], "off orthonormal"),
        (lambda text: text.replace("Alpha", "Beta", 1), "beta orbitals"),
        (lambda text: text.replace("O   1   8", "O   1   6"), "atom 1 has the charge 6"),
        (lambda text: text.replace("[GTO]", "[STO]"), r"no section \[GTO\]"),
    ],
)
def test_bad_molden_file(spoil, cause, solved, tmp_path):
    (tmp_path / "water.molden").write_text(spoil(molden_text(tmp_path, solved)))
    with pytest.raises(InputError, match=f"water.molden.*{cause}"):
        prepared(tmp_path, FROM_FILE)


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
