"""Hartree-Fock reaches the ground state, keeps the symmetry of the nuclei, and obeys fixed occupations."""

from itertools import product

import numpy as np
import pytest
from pyscf import gto, mcscf, scf

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.model_file.reading import read_model
from cdenprop_mpi.inner.hartree_fock import HartreeFock
from cdenprop_mpi.inner.scf import compute_orbitals
from cdenprop_mpi.model.caveats import Remarks
from tests.support.compare import assert_close
from tests.support.models import Notes, prepared

OH = "O 0 0 0; H 0 0 0.97"
OXYGEN = "O 0 0 0.604; O 0 0 -0.604"
METHANE = "C 0 0 0; H .629 .629 .629; H -.629 -.629 .629; H -.629 .629 -.629; H .629 -.629 -.629"
AMMONIA = "N 0 0 0; H 1.02 0 0; H -0.51 0.88335 0; H -0.51 -0.88335 0"


def model_of(geometry, group, **keys):
    """Only its molecule plays a part."""
    first_irrep = {"D2h": "Ag", "C2v": "A1", "C1": "A"}[group]
    model = {
        "molecule": {"geometry": geometry, "basis": "6-31g", "point_group": group, **keys},
        "orbitals": {"active": 1},
        "target": {"electrons": 1, "states": {"doublet": {first_irrep: 1}}},
    }
    return read_model(model, Notes())


def computed(geometry, group, notes=None, **keys):
    model = model_of(geometry, group, **keys)
    return compute_orbitals(model, model.orbitals, Remarks("model", Notes() if notes is None else notes))


def determinant_energy(orbitals):
    solver = scf.rohf.ROHF(orbitals.molecule)
    return solver.energy_tot(solver.make_rdm1(orbitals.coefficients, orbitals.occupations))


def imposed(geometry, group, electrons):
    """PySCF's energy with these (alpha, beta) electrons in each irrep."""
    spin = sum(alpha - beta for alpha, beta in electrons.values())
    molecule = gto.M(atom=geometry, basis="6-31g", symmetry=group, spin=spin, verbose=0)
    return scf.ROHF(molecule).run(irrep_nelec=electrons, conv_tol=1e-11).e_tot


def test_manganese_has_a_half_filled_d_shell():
    """Filled by orbital energy, it ends far higher."""
    orbitals = computed("Mn 0 0 0", "D2h", notes := Notes(), multiplicity=6)
    molecule, solver = orbitals.molecule, scf.rohf.ROHF(orbitals.molecule)
    others = [label.split()[2][1] != "d" for label in molecule.ao_labels()]
    assert_close(
        orbitals.coefficients[others][:, orbitals.occupations == 1], np.zeros((sum(others), 5)), 1e-6
    )
    assert np.abs(solver.get_grad(orbitals.coefficients, orbitals.occupations)).max() < 1e-6
    assert determinant_energy(orbitals) < scf.ROHF(molecule).kernel() + 1e-8
    assert notes == []


@pytest.mark.parametrize("group", ["C2v", "C1"])
def test_no_occupation_of_a_radical_is_lower(group):
    geometry = "N 0 0 0; H 0 0.6 0.8; H 0 -0.6 0.8"
    energies = []
    for doubly, unpaired in product([(3, 0, 1), (2, 1, 1), (3, 1, 0)], range(3)):
        electrons = {
            name: (doubly[k] + (k == unpaired), doubly[k]) for k, name in enumerate(["A1", "B1", "B2"])
        }
        energies.append(imposed(geometry, "C2v", electrons))
    assert_close(determinant_energy(computed(geometry, group)), min(energies), 1e-7)


def test_an_instability_is_followed(monkeypatch):
    """A rectangle of H4 with its long sides bonded is a saddle point. Occupations by irrep cannot tell."""
    geometry = "H 0 0 0; H 0 0 1.0; H 0 1.3 0; H 0 1.3 1.0"
    molecule = gto.M(atom=geometry, basis="6-31g", verbose=0)
    ground = scf.RHF(molecule).run(conv_tol=1e-12)
    swapped = ground.mo_occ[[0, 2, 1, *range(3, molecule.nao)]]
    saddle = scf.RHF(molecule).run(ground.make_rdm1(ground.mo_coeff, swapped), conv_tol=1e-12)
    assert saddle.converged and saddle.e_tot > ground.e_tot + 0.05

    monkeypatch.setattr("cdenprop_mpi.inner.hartree_fock.MOVES_TRIED", 0)
    model = model_of(geometry, "C1")
    found = HartreeFock(model, saddle, (0, 0, 0)).ground_state(None, False, Remarks("model", Notes()))
    assert_close(found.energy, ground.e_tot, 1e-9)


@pytest.mark.parametrize(
    ("geometry", "group", "charge", "frozen", "states"),
    [
        (OH, "C2v", 0, 3, {"doublet": {"B1": 1, "B2": 1}}),
        (OH, "C1", 0, 3, {"doublet": [2]}),
        (OXYGEN, "D2h", 1, 7, {"doublet": {"B2g": 1, "B3g": 1}}),
        ("C 0 0 0", "C1", 0, 2, {"triplet": [3]}),
        (METHANE, "C1", 1, 2, {"doublet": [3]}),
    ],
)
def test_partners_of_an_open_level_are_equal(geometry, group, charge, frozen, states, tmp_path):
    """Their energy is that of CASSCF, averaged over the level."""
    spin = 2 if "triplet" in states else 1
    molecule = gto.M(atom=geometry, basis="6-31g", charge=charge, spin=spin, verbose=0)
    partners = states[next(iter(states))]
    size = sum(partners.values() if isinstance(partners, dict) else partners)
    keys = {"geometry": geometry, "basis": "6-31g", "point_group": group, "charge": charge}
    model = {
        "molecule": keys | {"multiplicity": spin + 1},
        "orbitals": {"frozen": frozen, "active": size},
        "target": {"electrons": molecule.nelectron, "states": states},
    }
    problem = prepared(tmp_path, model, notes := Notes())
    energies = np.concatenate([each.energies for each in problem.targets.values()])
    assert np.ptp(energies) < 1e-9 and notes == []

    casscf = mcscf.CASSCF(scf.ROHF(molecule).run(), size, molecule.nelectron - 2 * frozen)
    assert_close(energies[0], casscf.state_average_([1 / size] * size).run(conv_tol=1e-10).e_tot, 1e-7)


def test_a_threefold_axis_needs_only_the_printed_digits():
    orbitals = computed(AMMONIA, "C2v", charge=3, notes=(notes := Notes()), multiplicity=2)
    assert_close(orbitals.occupations[:5], [2, 2, 1.5, 1.5, 0], 1e-12)
    assert notes == []


def test_fixed_occupations_choose_an_excited_state():
    occupations = {"doubly": {"A1": 2, "B1": 1, "B2": 1}, "singly": {"A1": 1}}
    expected = imposed(OH, "C2v", {"A1": (3, 2), "B1": (1, 1), "B2": (1, 1)})
    assert_close(determinant_energy(computed(OH, "C2v", occupations=occupations)), expected, 1e-8)


@pytest.mark.parametrize(
    ("occupations", "keys", "cause"),
    [
        ({"doubly": {"A1": 3}, "singly": {"B1": 1}}, {}, "hold 7 electrons.*has 9"),
        ({"doubly": {"A1": 3, "B1": 1}, "singly": {"B2": 1}}, {"multiplicity": 4}, "1 of them unpaired"),
        ({"doubly": {"A1": 3, "B1": 1}, "singly": {"A2": 1}}, {}, "1 orbitals of A2, but the basis has 0"),
        ({"A1": 6}, {}, "no such key"),
    ],
)
def test_occupations_that_do_not_fit(occupations, keys, cause):
    with pytest.raises(InputError, match=f"molecule.occupations.*{cause}"):
        computed(OH, "C2v", occupations=occupations, **keys)


@pytest.mark.parametrize(("geometry", "multiplicity"), [(OXYGEN, 3), ("N 0 0 0", 4)])
def test_a_default_spin_above_the_ground_state_is_warned_of(geometry, multiplicity):
    computed(geometry, "D2h", notes := Notes())
    assert [f"write multiplicity = {multiplicity}" in note for note in notes] == [True]
    computed(geometry, "D2h", notes := Notes(), multiplicity=multiplicity - 2)
    assert notes == []


@pytest.mark.parametrize(
    ("geometry", "group"),
    [("O 0 0 0; O 0 1.089 0.667; O 0 -1.089 0.667", "C2v"), ("C 0 0 0; C 0 0 1.243", "D2h")],
)
def test_singlets_that_hartree_fock_puts_above_a_triplet_stay(geometry, group):
    orbitals = computed(geometry, group, notes := Notes())
    expected = scf.RHF(gto.M(atom=geometry, basis="6-31g", symmetry=True, verbose=0)).run(conv_tol=1e-11)
    assert_close(determinant_energy(orbitals), expected.e_tot, 1e-8)
    assert notes == []
