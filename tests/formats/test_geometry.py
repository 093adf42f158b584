"""Geometries as people paste them."""

import numpy as np
import pytest
from pyscf import gto, scf
from scipy.spatial.transform import Rotation

import cdenprop_mpi as cd
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.input import read_problem
from cdenprop_mpi.formats.model_file.molecule import read_molecule
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.units import BOHR_PER_ANGSTROM
from tests.support.models import write_model

WATER = "O 0 0 0.1173\nH 0 0.7572 -0.4692\nH 0 -0.7572 -0.4692"
POSITIONS = np.array([row.split()[1:] for row in WATER.splitlines()], float)


class Heard(Listener):
    def __init__(self):
        self.told, self.warned = [], []
        self.inform, self.note = self.told.append, self.warned.append


def read(geometry, heard=None, **keys):
    """The positions in angstrom, the group, and the whole ``Geometry``."""
    root = Table.of_dictionary({"molecule": {"geometry": geometry, "basis": "sto-3g", **keys}})
    found, group = read_molecule(root, None, [], Remarks("model", heard or Heard()))
    return np.array([position for _, position in found.atoms]) / BOHR_PER_ANGSTROM, group, found


def tumbled(decimals, seed=1):
    positions = Rotation.random(random_state=seed).apply(POSITIONS) + np.array([0.3, -1, 2])
    return positions.round(decimals)


def text_of(positions, decimals, symbols="OHH"):
    rows = zip(symbols, positions, strict=True)
    return "\n".join(f"{symbol} " + " ".join(f"{x:.{decimals}f}" for x in row) for symbol, row in rows)


def model_of(geometry, **keys):
    return {
        "molecule": {"geometry": geometry, "basis": "sto-3g", **keys},
        "orbitals": {"frozen": [3, 1, 1, 0]},
        "target": {"electrons": 10, "states": {"singlet": [1, 0, 0, 0]}},
    }


@pytest.mark.parametrize(
    "text",
    [
        f"3\nwater; optimised # twice\n{WATER}\n\n",
        f"\n 3\n\n{WATER}",
        f"3\nHe 0 0 5\n{WATER}",
        f"3\n3\n{WATER}",
        "3; water; " + WATER.replace("\n", "; "),
        "3\nProperties=species:S:1:pos:R:3:forces:R:3\n" + WATER.replace("\n", " 1 2 3\n") + " 1 2 3",
        WATER.replace("O", "8").replace("H", "1"),
        WATER.replace("O", "o1").replace("H", "H(2)", 1).replace("H ", "h_3 "),
        WATER.replace(" ", ","),
        WATER.replace(" ", ", "),
        "3,,,\n,,,\n" + WATER.replace(" ", ",") + "\n,,,",
        WATER.replace(" ", "\u00a0\t").replace("-", "\u2212").replace("\n", "\u200b\r\n"),
        WATER.replace("-", "\u2013"),
        WATER.replace("0.7572", "7.572D-01").replace("0.1173", "+.01173d1"),
        WATER.replace("O", "OXYGEN 8.0").replace("H ", "HA 1.0 "),
        WATER.replace("\n", " # an atom\n"),
    ],
)
def test_spellings_give_the_same_molecule_without_a_warning(text):
    heard = Heard()
    positions, group, found = read(text, heard)
    assert positions == pytest.approx(read(WATER)[0], abs=1e-14)
    assert (group, [symbol for symbol, _ in found.atoms], heard.warned) == ("C2v", list("OHH"), [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"4\nwater\n{WATER}", "announces 4 atoms, but 3"),
        (f"2\nwater\n{WATER}", "announces 2 atoms, but 3"),
        (f"3\n{WATER}", "add that line"),
        (f"3\nfirst\n{WATER}\n3\nsecond\n{WATER}", "several frames"),
        (WATER.replace(".", ","), "decimal commas"),
        ("H 0 0,74", "decimal commas"),
        ("H 1,5 0 0", "decimal commas"),
        ("O 0 0 0.1 -0.8", "not the nuclear charge"),
        ("Cl 6.0 0 0 0", "not the nuclear charge"),
        ("O 0 0 0; H 1 0 0 0.4", "some three"),
        (f"0 1\n{WATER}", "cannot read '0 1'"),
        ("H 0 0 nan", "cannot read"),
        ("0 0 0 0", "no element"),
        ("H 0 0 0; H 0 0 0", "one place"),
        ("# nothing", "empty"),
        ("absent.xyz", "no file absent.xyz"),
        ("H 0 0 0;" * 201, "limit"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(text, cause):
    with pytest.raises(InputError, match=f"molecule.geometry: .*{cause}"):
        read(text)


def test_an_xyz_file_is_found_beside_the_model_and_is_never_overwritten(tmp_path):
    (xyz := tmp_path / "my water.xyz").write_text(f"3\n\n{WATER}\n", "utf-16", newline="\r\n")
    model = write_model(tmp_path, model_of(xyz.name))
    assert cd.prepare(model).nuclei.positions == pytest.approx(read(WATER)[0] * BOHR_PER_ANGSTROM)
    with pytest.raises(InputError, match=r"my water\.xyz"):
        cd.prepare(model, xyz, overwrite=True)
    assert xyz.read_text("utf-16").startswith("3\n")


@pytest.mark.parametrize(
    ("text", "unit", "cure"),
    [
        (text_of(POSITIONS * BOHR_PER_ANGSTROM, 4), None, 'unit = "bohr"'),
        ("H 0 0 0; H 0 0 1.4", None, 'unit = "bohr"'),
        ("N 0 0 0; N 0 0 2.074", None, 'unit = "bohr"'),
        (WATER, "bohr", 'unit = "angstrom"'),
        ("H 0 0 0; H 0 0 0.741", "bohr", 'unit = "angstrom"'),
        ("H 0 0 0; H 0 0 1.4", "angstrom", None),
        ("H 0 0 0; H 0 0 1.06", None, None),
        ("H 0 0 0; H 0 0 1", "bohr", None),
        ("Ar 0 0 0; Ar 0 0 3.76", None, None),
        ("Li 0 0 0; Li 0 0 2.67", None, None),
    ],
)
def test_the_other_unit_is_noticed(text, unit, cure):
    heard = Heard()
    read(text, heard, **({"unit": unit} if unit else {}))
    assert [cure in warning for warning in heard.warned] == ([True] if cure else [])


@pytest.mark.parametrize("keys", [{}, {"point_group": "C2v"}])
@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_any_orientation_is_turned_and_symmetrised(decimals, keys):
    for seed in range(5):
        heard = Heard()
        positions, group, _ = read(text_of(tumbled(decimals, seed), decimals), heard, **keys)
        assert (group, heard.warned) == ("C2v", [])
        assert positions == pytest.approx(read(WATER)[0], abs=2 * 10.0**-decimals)
        assert positions[1] == pytest.approx(positions[2] * [1, -1, 1], abs=1e-14)
        assert any("turned" in line and "largest displacement" in line for line in heard.told)


def test_the_stored_frame_leads_back_to_the_dipole_in_the_users_axes(tmp_path):
    given = tumbled(7)
    cd.prepare(model_of(text_of(given, 7)), tmp_path / "water.h5")
    problem = read_problem(tmp_path / "water.h5")
    frame, nuclei = problem.frame, problem.nuclei
    turned = (given * BOHR_PER_ANGSTROM + frame.shift) @ frame.rotation.T
    assert turned == pytest.approx(nuclei.positions, abs=1e-6)

    solver = scf.RHF(gto.M(atom=text_of(given, 7), basis="sto-3g", verbose=0)).run(conv_tol=1e-12)
    electronic = [2 * np.trace(problem.operators[axis].matrix) for axis in "xyz"]
    dipole = nuclei.charges @ nuclei.positions - electronic
    assert frame.rotation.T @ dipole == pytest.approx(solver.dip_moment(unit="au", verbose=0), abs=1e-5)
    assert problem.targets["singlet.A1"].energies[0] == pytest.approx(solver.e_tot, abs=1e-7)


def test_axes_that_fit_are_kept_and_only_what_is_inexact_moves():
    heard = Heard()
    nearly = "O 0 0 0; H 0.586 0.757001 0; H 0.586 -0.757 0"
    positions, _, found = read(nearly, heard, point_group="C2v")
    assert positions[1] - positions[0] == pytest.approx([0.586, 0.757001, 0], abs=1e-14)
    assert heard.told == []
    positions, _, found = read(nearly.replace("757001", "7571"), heard, point_group="C2v")
    assert positions[1] - positions[0] == pytest.approx([0.586, 0.75705, 0], abs=1e-5)
    assert np.array_equal(found.frame.rotation, np.eye(3))
    assert "was symmetrised" in heard.told[0]


def test_a_real_distortion_is_kept_or_warned_of_or_refused():
    bent = WATER.replace("0 0.7572", "0 0.7622")
    heard = Heard()
    positions, group, _ = read(bent, heard)
    assert (group, heard.warned) == ("Cs", [])
    assert positions[1, 1] - positions[0, 1] == pytest.approx(0.7622)
    assert "would have C2v" in heard.told[1]
    read(bent, heard, point_group="C2v")
    assert "remove point_group" in heard.warned[0]
    with pytest.raises(InputError, match="choose Cs"):
        read(WATER.replace("0 0.7572", "0 0.8072"), point_group="C2v")


@pytest.mark.parametrize(
    ("text", "masses", "group"),
    [
        (WATER.replace("H", "D"), [15.9949, 2.0141, 2.0141], "C2v"),
        (WATER.replace("H", "d", 1), [15.9949, 2.0141, 1.0078], "Cs"),
        ("H 0 0 0; T 0 0 0.74", [1.0078, 3.0160], "C2v"),
    ],
)
def test_isotopes_move_the_centre_and_may_lower_the_group(text, masses, group):
    positions, found_group, found = read(text)
    assert np.average(positions, axis=0, weights=masses) == pytest.approx(np.zeros(3), abs=1e-5)
    assert (found_group, found.atoms[1][0]) == (group, "H")


def test_a_group_that_isotopes_break_moves_the_origin_no_further_than_it_must():
    heard = Heard()
    positions, _, found = read(WATER.replace("H", "D", 1), heard, point_group="C2v")
    assert np.average(positions[:, 2], weights=[15.9949, 2.0141, 1.0078]) == pytest.approx(0, abs=1e-5)
    assert positions[:, 1] == pytest.approx(POSITIONS[:, 1])
    assert positions == pytest.approx(POSITIONS + found.frame.shift / BOHR_PER_ANGSTROM)
    assert "from the centre of mass" in heard.told[0]
    assert read("H 0 0 0; D 0 0 0.74", point_group="D2h")[0][:, 2] == pytest.approx([-0.37, 0.37])
