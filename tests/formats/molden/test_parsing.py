"""The layouts of a Molden file, and the files that must be refused."""

import re

import numpy as np
import pytest

from cdenprop_mpi.errors import InputError
from tests.formats.molden.imitation import (
    BENT,
    Style,
    assert_same_orbitals,
    energy_of,
    molden_text,
    read,
    solved,
)
from tests.support.compare import assert_close


@pytest.fixture(scope="module")
def text():
    return molden_text(solved(2))


def as_openmolcas(text):
    text = text.replace("[Atoms] AU", "[N_ATOMS]\n 3\n[ATOMS] (AU)").replace("[5D]", "")
    text = text.replace("[GTO]", "[CHARGE] (MULLIKEN)\n0\n[GTO] (AU)\n[5D]")
    return re.sub(r"^(\d) 0$", r"\1", text, flags=re.M).replace(" 1.00\n", "\n").replace("\nO ", "\nO1 ")


def as_dalton(text):
    atoms = text[text.index("[Atoms]") : text.index("[GTO]")]
    later = f"[SCFCONV]\nscf-first  1  THROUGH   1\n -74.9\n[TITLE]\n*** Dalton : HF\n{atoms}[5D7F]"
    return text.replace(atoms, "").replace("[5D]", later) + "[End of Molden output from Dalton]\n"


def with_sp_shell(text):
    """In STO-3G, the 2s and 2p shells of oxygen have the same exponents."""
    shells = re.search(r" s 3 1.00\n((?: \S+ \S+\n){3}) p 3 1.00\n((?: \S+ \S+\n){3})", text)
    rows = zip(shells[1].splitlines(), shells[2].splitlines(), strict=True)
    return text.replace(shells[0], " SP 3 1.00\n" + "".join(f"{s} {p.split()[1]}\n" for s, p in rows))


LAYOUTS = {
    "openmolcas": as_openmolcas,
    "dalton": as_dalton,
    "sp shell": with_sp_shell,
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n").replace(" ", "\t"),
    "upper case": str.upper,
    "lower case": str.lower,
    "d exponents": lambda text: re.sub(r"(?<=\d)e(?=[+-]\d)", "D", text),
    "letterless exponents": lambda text: re.sub(r"(?<=\d)e([+-])(?=\d)", r"\g<1>0", text),
    "touching numbers": lambda text: re.sub(r"(?<=\d) -(?=\d)", "-", text),
    "overflowed indices": lambda text: re.sub(r"^  1\d ", " *** ", text, flags=re.M),
    "within a log": lambda text: f"Energy = 1\n=== FOLLOWS ===\n{text}=== END ===\nTotal time: 1 s\n",
    "molpro variables": lambda text: text.replace("[Atoms]", "[Molpro variables]\n_X= 1.0\n[Atoms]"),
    "dummy centre": lambda text: text.replace("[GTO]", "X 4 0 0.0 0.0 1.0\n[GTO]\n4 0\n"),
    "labels": lambda text: text.replace("\nO 1", "\nO_1 1").replace("\nH 2", "\nHO 2"),
    "no core": lambda text: text + "[Core]\n1 : 0\n[Pseudo]\nO 1 8\n",
    "zero primitive": lambda text: text.replace(" d 2 1.00\n", " d 3 0.00\n 9.0 0.0\n"),
    "zero orbital": lambda text: text + " Sym= 1a\n Ene= 0\n Occup= 0\n 1 0.0\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name, text, tmp_path):
    assert LAYOUTS[name](text) != text
    given, heard = read(tmp_path, LAYOUTS[name](text))
    assert_same_orbitals(given, solved(2))
    assert_close(energy_of(given), solved(2).e_tot, 1e-9)
    assert_close(given.energies, solved(2).mo_energy, 1e-8)
    assert given.molecule.natm == 3 and not heard.warnings


@pytest.mark.parametrize("missing", ["Sym", "Ene", "Spin", "Occup", "Sym|Ene|Spin|Occup"])
def test_missing_headings(missing, text, tmp_path):
    given, _ = read(tmp_path, re.sub(f" ({missing})=.*\n", "", text))
    assert_same_orbitals(given, solved(2))
    absent = [each is None for each in (given.labels, given.energies, given.occupations)]
    assert absent == [key in missing for key in ("Sym", "Ene", "Occup")]


def test_zeros_left_out(tmp_path):
    solver = solved(2, atom="O 0 0 0; H 0 0 0.97", charge=-1)
    given, heard = read(tmp_path, molden_text(solver, Style(omit_zeros=True, centres=(1, 0))))
    assert_same_orbitals(given, solver)
    assert not heard.warnings


def test_ghost_atom(tmp_path):
    solver = solved(1, atom=BENT + "; ghost-H 0 0 1.5")
    given, _ = read(tmp_path, molden_text(solver))
    assert_close(energy_of(given), solver.e_tot, 1e-9)


def test_overflowed_energies_keep_their_rank(text, tmp_path):
    for energy in solved(2).mo_energy[[0, -1]]:
        text = text.replace(f"Ene= {energy:.8f}", "Ene=**********")
    given, _ = read(tmp_path, text)
    assert (np.diff(given.energies) > 0).all()


def test_empty_orbital_that_overflowed_is_left_out_with_a_warning(text, tmp_path):
    given, heard = read(tmp_path, text.rsplit(" ", 1)[0] + "*********\n")
    assert given.coefficients.shape == (12, 11) and "overflowed" in heard.warnings


def test_second_set_of_orbitals_gets_a_warning(text, tmp_path):
    given, heard = read(tmp_path, text + text)
    assert_same_orbitals(given, solved(2))
    assert "several sections" in heard.warnings


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text.rsplit("\n", 9)[0], r"orbital at line \d+ is off orthonormal.*cut short"),
        (lambda text: text.replace("Alpha", "Beta"), "only beta orbitals"),
        (
            lambda text: text.replace("O 1 8", "O 1 6"),
            "atom 1 has the charge 6.*core potential.*all-electron",
        ),
        (lambda text: text + "[Pseudo]\nO 1 6\n", "core potential.*all-electron"),
        (lambda text: text + "[Core]\n1 : 2\n", "core potential.*all-electron"),
        (lambda text: text + "[Nval]\nO 6\n", "core potential.*all-electron"),
        (lambda text: text.replace("[GTO]", "[STO]"), "Slater type.*Gaussian basis"),
        (lambda text: text.replace("[MO]", "[FREQ]"), r"no section \[MO\]"),
        (lambda text: text[: text.index(" Sym")], r"\[MO\]: it is empty"),
        (lambda text: text.replace("\n3 0\n", "\n4 0\n"), "has no centre 4"),
        (lambda text: text.replace(" s 3 ", " s 4 ", 1), "line 14: cannot read 's 3 1.00' as a primitive"),
        (lambda text: text.replace("\n  12 ", "\n  14 "), "there is no function 14"),
        (lambda text: re.sub(r"\n  12 \S+", "\n  12 NaN", text), "'NaN' is not a number"),
        (lambda text: re.sub(r"\n  12 \S+", "\n  12 ****", text), "overflowed"),
    ],
)
def test_bad_file(spoil, cause, text, tmp_path):
    with pytest.raises(InputError, match=f"orbitals.molden.*{cause}"):
        read(tmp_path, spoil(text))
