"""Whatever a program means by its numbers, the orbitals are PySCF's again, and so is the energy."""

from dataclasses import replace

import numpy as np
import pytest

from tests.formats.molden.imitation import (
    Style,
    alphabetical,
    assert_same_orbitals,
    energy_of,
    molden_text,
    odd_factorial,
    own_factor,
    read,
    solved,
)
from tests.support.compare import assert_close
from tests.support.models import prepared

CARTESIAN = Style(cartesian=(2, 3, 4, 5), tags="")
MOLPRO = replace(CARTESIAN, unit="Angs", centres=(0, 2, 1), omit_zeros=True)
ORCA = Style(bare_primitives=True, orca_signs=True, title="Molden file created by orca_2mkl for BaseName=x")
PSI4_CARTESIAN = replace(CARTESIAN, square=lambda name: own_factor(name) / odd_factorial(len(name)))
TURBOMOLE = replace(CARTESIAN, square=lambda name: odd_factorial(len(name)))
CFOUR = replace(CARTESIAN, square=own_factor)

STYLES = {
    "standard": (Style(), "Molden's own contractions; spherical d f g\n"),
    "molpro": (MOLPRO, "angstrom; Molden's own contractions; Cartesian d f g, each of norm 1"),
    "orca": (ORCA, "ORCA's signs"),
    "orca without its title": (replace(ORCA, title=""), "ORCA's signs"),
    "old psi4": (Style(bare_primitives=True), "Psi4 before 1.0); spherical d f g\n"),
    "cartesian psi4": (PSI4_CARTESIAN, "like x^l"),
    "turbomole": (TURBOMOLE, "Turbomole"),
    "cfour": (CFOUR, "CFOUR"),
    "old cfour": (replace(CFOUR, orders={4: alphabetical(4)}), "alphabetical order above f"),
    "nwchem": (replace(CARTESIAN, bare_primitives=True), "NWChem"),
    "published contractions": (Style(contraction_norm=0.8), "Molden's own"),
    "unnormalised": (Style(contraction_norm=0.8, orbitals_follow_norm=True), "not normalised"),
    "5d10f": (Style(cartesian=(3, 4), tags="[5D10F]"), "spherical d; Cartesian f g"),
    "7f": (Style(cartesian=(2,), tags="[7F]\n[9G]"), "spherical f g; Cartesian d"),
    "9g": (Style(cartesian=(2, 3), tags="[9g]"), "spherical g; Cartesian d f"),
    "missing tags": (Style(tags=""), "spherical d f g"),
    "q-chem": (Style(tags="", unit="(Angs)", shell_step=-1), "spherical d f g"),
    "wrong tags": (replace(CARTESIAN, tags="[5D] [7F] [9G]"), "Cartesian d f g"),
}


@pytest.mark.parametrize("name", STYLES)
def test_convention_is_found_and_named(name, tmp_path):
    style, words = STYLES[name]
    solver = solved(4)
    given, heard = read(tmp_path, molden_text(solver, style))
    assert_same_orbitals(given, solver)
    assert words in heard.information and not heard.warnings
    assert not given.molecule.cart


@pytest.mark.parametrize("style", [CARTESIAN, PSI4_CARTESIAN, TURBOMOLE, CFOUR])
def test_occupied_orbitals_of_a_cartesian_basis(style, tmp_path):
    solver = solved(2, cartesian=True)
    occupied = [("Alpha", solver.mo_coeff[:, :5], solver.mo_energy[:5], solver.mo_occ[:5])]
    given, heard = read(tmp_path, molden_text(solver, style, occupied))
    assert_close(energy_of(given), solver.e_tot, 1e-9)
    assert not heard.warnings


@pytest.mark.parametrize("order", [alphabetical(5), alphabetical(5)[::-1]], ids=["xxxxx", "zzzzz"])
def test_cartesian_h_shell(order, tmp_path):
    given, _ = read(tmp_path, molden_text(solved(5), replace(CARTESIAN, orders={5: order})))
    assert_same_orbitals(given, solved(5))


@pytest.mark.parametrize(
    ("solver", "style"),
    [(lambda: solved(5), ORCA), (lambda: solved(2, cartesian=True), replace(TURBOMOLE, centres=(1, 0, 2)))],
    ids=["h shell", "cartesian"],
)
def test_prepare_gives_the_energy_of_pyscf(solver, style, tmp_path):
    (tmp_path / "orbitals.molden").write_text(molden_text(solver(), style))
    model = {
        "molecule": {"molden": "orbitals.molden", "point_group": "C1"},
        "orbitals": {"frozen": [4], "active": [1]},
        "target": {"electrons": 10, "states": {"singlet": [1]}},
    }
    assert_close(prepared(tmp_path, model).targets["singlet.A"].energies, [solver().e_tot], 1e-9)


@pytest.mark.parametrize("written", ["Angs", "AU"])
@pytest.mark.parametrize("declared", ["", "(Angs)", "(AU)"])
def test_unit_missing_or_wrong(written, declared, tmp_path):
    text = molden_text(solved(2), Style(unit=written)).replace(f"[Atoms] {written}", f"[Atoms] {declared}")
    given, heard = read(tmp_path, text)
    assert_same_orbitals(given, solved(2))
    assert not heard.warnings


@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_few_digits(decimals, tmp_path):
    given, heard = read(tmp_path, molden_text(solved(2), replace(TURBOMOLE, number=f"{{:.{decimals}f}}")))
    assert_same_orbitals(given, solved(2), 10.0 ** (1 - decimals))
    assert ("few digits" in heard.warnings) == (decimals == 3)


def mixed_f_orbitals():
    """Of an atom, where a change of sign in some m leaves all orbitals orthonormal."""
    solver = solved(3, atom="Ne 0 0 0").copy()
    solver.mo_coeff = solver.mo_coeff.copy()
    solver.mo_coeff[:, 5:] @= np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    return solver


@pytest.mark.parametrize("style", [Style(), ORCA], ids=["standard", "orca"])
def test_signs_in_an_atom_follow_the_title(style, tmp_path):
    given, heard = read(tmp_path, molden_text(mixed_f_orbitals(), style))
    assert_same_orbitals(given, mixed_f_orbitals())
    assert not heard.warnings


def test_signs_that_nothing_decides_get_a_warning(tmp_path):
    _, heard = read(tmp_path, molden_text(mixed_f_orbitals(), replace(ORCA, title="")))
    assert "cannot decide" in heard.warnings and "ORCA's signs" in heard.warnings


def test_unit_that_one_orbital_cannot_decide_gets_a_warning(tmp_path):
    atoms = "[Atoms]\nHe 1 2 0 0 1\nH 2 1 0 0 -1\n"
    _, heard = read(tmp_path, atoms + "[GTO]\n1 0\ns 1 1.0\n0.7 1.0\n[MO]\nOccup= 2\n1 1.0\n")
    assert "cannot decide" in heard.warnings and "angstrom" in heard.warnings
