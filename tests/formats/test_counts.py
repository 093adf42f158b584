"""The ways to write which orbitals, states and blocks a model has."""

import pytest

from cdenprop_mpi import InputError
from cdenprop_mpi.formats.model_file.reading import read_model
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.symmetry import irrep_named
from tests.support.given_orbitals import hartree_fock, lowest_energy, model_of, write_orbitals
from tests.support.models import WATER, changed, prepared

TARGET = changed(WATER, continuum=None, scattering=None, molecule={"basis": "sto-3g"})


def test_names_mean_what_lists_do():
    named = changed(
        WATER,
        orbitals={"frozen": {"a1": 2, "B2": 1}, "active": {"B1": 1, "A1": 2}, "virtual": {"b2": 1}},
        target={"states": {"doublet": {"A1": 1, "b1": 1}}},
        scattering={"irreps": ["b2", 0]},
    )
    one, other = (
        read_model(each, Listener()) for each in (named, changed(WATER, scattering={"irreps": [0, 2]}))
    )
    for key in ("frozen", "active", "virtual", "states", "scattering"):
        assert getattr(one, key) == getattr(other, key)
    assert [irrep_named(name, "Cs") for name in ("A'", "a''", 'A"', "App", "A1")] == [0, 1, 1, 1, None]


def test_the_forms_may_be_mixed(tmp_path):
    write_orbitals(tmp_path, hartree_fock())
    forms = [
        {"frozen": [2, 0, 1, 0], "active": [2, 1, 1, 0], "virtual": [3, 1, 2, 0]},
        {"frozen": 3, "active": {"A1": 2, "B1": 1, "B2": 1}, "virtual": "all"},
        {"frozen": {"A1": 2, "B2": 1}, "active": {"numbers": [7, 4, 5, 6]}, "virtual": 6},
    ]
    first, *others = (prepared(tmp_path, model_of("C2v", orbitals)) for orbitals in forms)
    for other in others:
        assert other.orbital_irreps.tolist() == first.orbital_irreps.tolist()
        assert lowest_energy(other) == pytest.approx(lowest_energy(first), abs=1e-10)


def test_numbers_are_those_of_the_start_of_casscf(tmp_path):
    model = changed(
        TARGET, molecule={"method": "casscf"}, target={"electrons": 10, "states": {"singlet": {"A1": 1}}}
    )
    by_irrep = {"frozen": [3, 1, 0, 0], "active": [0, 0, 2, 0], "virtual": None}
    by_number = {"frozen": 4, "active": {"numbers": [3, 7]}, "virtual": None}
    one, other = (
        lowest_energy(prepared(tmp_path, changed(model, orbitals=each))) for each in (by_irrep, by_number)
    )
    assert one == pytest.approx(other, abs=1e-8) and one < hartree_fock(basis="sto-3g").e_tot - 0.01


@pytest.mark.parametrize(
    ("orbitals", "cause"),
    [
        ({"active": {"Ag": 3}}, "'Ag' is no irrep of C2v; choose from A1 B1 B2 A2"),
        ({"active": {"A1": 2, "a1": 1}}, "names A1 twice"),
        ({"active": {"numbers": [4, 5, 0]}}, "choose from 1 to"),
        ({"active": {"numbers": [4, 5, 8]}}, "orbital 8; choose from 1 to 7"),
        ({"active": {"numbers": [4, 5, 5]}}, "orbital 5 is listed twice"),
        ({"active": {"numbers": [4, 5], "A1": 1}}, "both numbers and counts"),
        ({"active": 5}, "asks for 5, but 4 are left"),
        ({"active": "all"}, "it has 'all'"),
        ({"virtual": "some"}, "choose from all"),
    ],
)
def test_refusals(orbitals, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        prepared(tmp_path, changed(TARGET, orbitals=orbitals))
