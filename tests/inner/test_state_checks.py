"""Target states and blocks that a model should not do without."""

import pytest
from pyscf import gto, scf

import cdenprop_mpi as cd
from cdenprop_mpi.inner.group_average import GroupAverage
from tests.support.models import WATER, changed, prepared

NEON = {
    "molecule": {"geometry": "Ne 0 0 0", "basis": "6-31g", "point_group": "D2h"},
    "orbitals": {"frozen": [2, 0, 0, 0, 0, 0, 0, 0], "active": [0, 1, 1, 0, 1, 0, 0, 0]},
    "target": {"electrons": 9, "states": {"doublet": [0, 1, 1, 0, 1, 0, 0, 0]}},
    "continuum": {"radius": 8, "max_l": 2},
    "scattering": {"model": "cas", "irreps": [0]},
}
OXYGEN = {
    "molecule": {
        "geometry": "O 0 0 0.604; O 0 0 -0.604",
        "basis": "sto-3g",
        "point_group": "D2h",
        "multiplicity": 3,
    },
    "orbitals": {"frozen": [3, 1, 1, 0, 2, 0, 0, 0], "active": [0, 0, 0, 0, 0, 1, 1, 0]},
    "target": {"electrons": 15, "states": {"doublet": [0, 0, 0, 0, 0, 1, 1, 0]}},
    "continuum": {"radius": 8, "max_l": 1},
    "scattering": {"model": "cas", "irreps": [3]},
}


def about(key, problem):
    return [caveat.text for caveat in problem.warnings if caveat.text.startswith(key)]


@pytest.mark.parametrize("kind", ["cas", "se"])
def test_a_part_of_a_degenerate_level(tmp_path, kind):
    model = changed(
        NEON, target={"states": {"doublet": [0, 0, 0, 0, 1, 0, 0, 0]}}, scattering={"model": kind}
    )
    [text] = about("target.states", prepared(tmp_path, model))
    assert "doublet.B3u:0, a degenerate partner of doublet.B1u:0" in text
    assert "doublet.B2u:0, a degenerate partner" in text
    assert "states = { doublet = [0, 1, 1, 0, 1, 0, 0, 0] }" in text


def test_partners_of_one_irrep(tmp_path):
    model = changed(
        NEON,
        molecule={"point_group": "C1"},
        orbitals={"frozen": [2], "active": [3]},
        target={"states": {"doublet": [1]}},
    )
    assert "states = { doublet = [3] }" in about("target.states", prepared(tmp_path, model))[0]


def test_a_lower_state_that_is_left_out(tmp_path):
    [text] = about(
        "target.states", prepared(tmp_path, changed(WATER, target={"states": {"doublet": [1, 0, 0, 0]}}))
    )
    assert "doublet.B1:0" in text
    assert "eV below doublet.A1:0" in text


def test_whole_levels_from_the_lowest_get_no_warning(tmp_path):
    for model in (NEON, WATER, changed(OXYGEN, scattering={"multiplicities": [3]})):
        problem = prepared(tmp_path, model)
        assert about("target.states", problem) + about("scattering.multiplicities", problem) == []


def test_blocks_without_the_molecules_spin(tmp_path):
    assert "multiplicities = [3]" in about("scattering.multiplicities", prepared(tmp_path, OXYGEN))[0]


def test_orbitals_of_one_partner_split_the_level():
    radical = scf.ROHF(
        gto.M(atom="O 0 0 0; H 0 0 0.97", basis="6-31g", spin=1, symmetry="C2v", verbose=0)
    ).run()
    model = {
        "orbitals": {"frozen": [2, 0, 0, 0], "active": [1, 1, 1, 0]},
        "target": {"electrons": 9, "states": {"doublet": [0, 1, 1, 0]}},
    }
    with pytest.warns(cd.ModelWarning, match=r"splits degenerate partners: .* are 0\.07\d eV apart"):
        cd.prepare(model, molecule=radical)


def test_the_symmetry_of_a_spherical_top():
    corners = "; ".join(f"H {x} {y} {x * y / 0.63}" for x in (0.63, -0.63) for y in (0.63, -0.63))
    solver = scf.RHF(gto.M(atom=f"C 0 0 0; {corners}", basis="sto-3g", verbose=0)).run()
    assert GroupAverage(solver.mol).keeps(solver.mo_coeff[:, :5])
    assert not GroupAverage(solver.mol).keeps(solver.mo_coeff[:, :4])  # two of the three t2 orbitals
