"""A continuum is right, or says where it is not: in a strong field, too short, cut in l, or under a leak."""

import re

import numpy as np
import pytest

import cdenprop_mpi as cd
from tests.support.models import WATER, Notes, changed, prepared

ION = {
    "molecule": {"geometry": "Li 0 0 0", "basis": "cc-pVTZ", "point_group": "D2h", "charge": 2},
    "orbitals": {"active": [1, 0, 0, 0, 0, 0, 0, 0]},
    "target": {"electrons": 0, "states": {"singlet": [1, 0, 0, 0, 0, 0, 0, 0]}},
    "continuum": {"radius": 10, "max_l": 1},
    "scattering": {"model": "cas", "irreps": [0, 1, 2, 4]},
}
NEON = {
    "molecule": {"geometry": "Ne 0 0 0", "basis": "6-31g", "point_group": "D2h"},
    "orbitals": {"frozen": [2, 0, 0, 0, 0, 0, 0, 0], "active": [0, 1, 1, 0, 1, 0, 0, 0]},
    "target": {"electrons": 9, "states": {"doublet": [0, 1, 1, 0, 1, 0, 0, 0]}},
    "continuum": {"radius": 8, "max_energy": 0.5},
    "scattering": {"model": "cas", "irreps": [0, 1, 2, 4]},
}


def ionized(problem, energies):
    initial = next(iter(problem.blocks))
    return cd.photoionize(problem, initial=initial, energies=energies, match_radius=problem.radius)


def test_hydrogen_like_ion_has_its_analytic_cross_section(tmp_path):
    """Exponents that are made for a free particle give 21% too little, and half in the velocity form."""
    problem = prepared(tmp_path, ION, notes := Notes())
    found = ionized(problem, [1, 5, 10])
    k = np.sqrt(2 * found.electron_energies) / 3
    exact = 6.3043 / 9 / (1 + k**2) ** 4 * np.exp(4 - 4 * np.arctan(k) / k) / (1 - np.exp(-2 * np.pi / k))
    assert found.length.total == pytest.approx(exact, rel=0.04)
    assert found.velocity.total == pytest.approx(exact, rel=0.04)
    assert not notes and not found.warnings


def test_given_exponents_stay_and_get_a_warning(tmp_path):
    exponents = (0.015 * 1.4 ** np.arange(10)).tolist()
    problem = prepared(tmp_path, changed(ION, continuum={"exponents": [exponents] * 2}), notes := Notes())
    assert [
        shell.exponents[0] for shell in problem.atomic_basis.gaussians if shell.continuum
    ] == exponents * 2
    [note] = notes
    assert "add larger exponents" in note
    assert problem.boundary.max_energy == 0


def test_range_that_is_reached_is_stored(tmp_path):
    hydrogen = {"geometry": "H 0 0 0", "charge": 0}
    problem = prepared(
        tmp_path, changed(ION, molecule=hydrogen, continuum={"max_energy": 3}), notes := Notes()
    )
    [note] = notes
    assert "not 81.6 eV" in note
    assert 0.8 < problem.boundary.max_energy < 2
    for energy, count in ((20, 0), (64, 1)):
        assert sum("not 64.0 eV" in each.text for each in ionized(problem, [energy]).warnings) == count


@pytest.mark.parametrize(("max_l", "cures"), [(1, ["raise continuum.max_l to 2 or more"]), (2, [])])
def test_p_electron_needs_a_d_wave(max_l, cures, tmp_path):
    found = ionized(prepared(tmp_path, changed(NEON, continuum={"max_l": max_l})), [2, 10])
    assert [each.text.rpartition("; ")[2] for each in found.warnings] == cures


@pytest.mark.parametrize(("radius", "count"), [(10, 0), (7, 1)])
def test_only_a_harmful_leak_gets_a_warning(radius, count, tmp_path):
    problem = prepared(tmp_path, changed(WATER, continuum={"radius": radius}), notes := Notes())
    assert ["leaks out of the sphere" in note for note in notes] == [True] * count
    assert sum(shell.continuum for shell in problem.atomic_basis.gaussians) <= 18  # it was not extended


def test_large_leak_is_refused_with_a_radius_that_cures_it(tmp_path):
    model = changed(WATER, molecule={"basis": "6-31++g"}, continuum={"max_energy": None})
    with pytest.raises(cd.InputError, match=r"orbital \d of [AB]\d leaks.*leave that orbital out") as refusal:
        prepared(tmp_path, model)
    radius, energy = map(float, re.search(r"radius of (\S+) bohr.* (\S+) eV", str(refusal.value)).groups())
    problem = prepared(tmp_path, changed(model, continuum={"radius": radius}), notes := Notes())
    assert not notes
    assert problem.boundary.max_energy * cd.EV_PER_HARTREE == pytest.approx(energy, rel=0.3)
