"""Slips in the choice of orbitals are named, and sound choices pass in silence."""

import pytest

from tests.support.given_orbitals import WATER, hartree_fock, model_of, write_orbitals
from tests.support.models import Notes, prepared


def doubts(folder, orbitals, *target, molecule=None):
    model = model_of("C2v", orbitals, *target) | ({"molecule": molecule} if molecule else {})
    prepared(folder, model, notes := Notes())
    return [note for note in notes if "orbitals:" in note]


@pytest.mark.parametrize("molecule", [None, {"geometry": WATER, "basis": "6-31g", "point_group": "C2v"}])
def test_counts_for_other_axes(molecule, tmp_path):
    write_orbitals(tmp_path, hartree_fock())
    (doubt,) = doubts(tmp_path, {"frozen": {"A1": 3, "B2": 2}}, molecule=molecule)
    assert "orbital 5 (B1) is occupied" in doubt and "orbital 7 (B2) is empty" in doubt
    assert "frozen = { A1 = 3, B1 = 1, B2 = 1 }" in doubt


@pytest.mark.parametrize(
    ("orbitals", "electrons", "states"),
    [
        ({"frozen": 4, "virtual": 2}, 8, None),
        ({"frozen": 6}, 12, None),
        ({"frozen": 2, "active": 3}, 9, {"doublet": {"A1": 1, "B1": 1, "B2": 1}}),
    ],
    ids=["dication", "dianion", "cation"],
)
def test_ions_from_the_orbitals_of_the_neutral(orbitals, electrons, states, tmp_path):
    write_orbitals(tmp_path, hartree_fock())
    assert not doubts(tmp_path, orbitals, electrons, states)


@pytest.mark.parametrize("natural", [False, True])
def test_one_number_that_parts_a_level(natural, tmp_path):
    solver = hartree_fock("F 0 0 0; H 0 0 0.92", "sto-3g")
    others = {"energies": [0] * 6, "occupations": [2, 1.99, 1.98, 1.97, 1.97, 0.09]} if natural else {}
    write_orbitals(tmp_path, solver, **others)
    (doubt,) = doubts(tmp_path, {"frozen": 4, "active": 2})
    assert "part degenerate orbitals (4, 5)" in doubt
    assert not doubts(tmp_path, {"frozen": 3, "active": 3})


def test_a_full_level_without_energies(tmp_path):
    write_orbitals(tmp_path, hartree_fock("F 0 0 0; H 0 0 0.92", "sto-3g"), energies=[0] * 6)
    (doubt,) = doubts(tmp_path, {"frozen": 4, "active": 2})
    assert "decide between orbitals 4, 5" in doubt
