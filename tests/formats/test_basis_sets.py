"""The key ``basis``: names, texts, files and tables, and bases that are meant for a core potential."""

import pytest
from pyscf import gto, scf
from pyscf.gto.basis.parse_nwchem import convert_basis_to_nwchem

import cdenprop_mpi as cd
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.model_file.basis import read_basis
from cdenprop_mpi.formats.model_file.basis_text import parse_basis
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.inner.gaussians import atom_without_core
from tests.support.models import write_model

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
NWCHEM = "Li S\n 16.0 0.2\n 3.0 0.8\nli sp\n 4.0D-01 0.5 0.25\n"
GAUSSIAN = "! a comment\n****\nLi 0\nS 2 2.00\n 4.0 0.2\n 0.75 0.8\nSP 1 1.00\n 0.4d0 0.5 0.25\n****\n"


def nwchem(name, symbols):
    """Without the comments by which PySCF tells one element from the next."""
    texts = [convert_basis_to_nwchem(symbol, gto.basis.load(name, symbol)) for symbol in symbols]
    return "\n".join(line for text in texts for line in text.splitlines() if not line.startswith("#")) + "\n"


def water(basis):
    return {
        "molecule": {"geometry": WATER, "basis": basis},
        "orbitals": {"frozen": [3, 1, 1, 0]},
        "target": {"electrons": 10, "states": {"singlet": [1, 0, 0, 0]}},
    }


def energy(model):
    return next(iter(cd.prepare(model).targets.values())).energies[0]


def reference(basis, cartesian=False):
    return scf.RHF(gto.M(atom=WATER, basis=basis, cart=cartesian, verbose=0)).run(conv_tol=1e-11).e_tot


def read(basis, *symbols):
    return read_basis(Table.of_dictionary({"basis": basis}), list(symbols), [])


def test_a_file_gives_each_element_its_own_shells_and_is_never_overwritten(tmp_path):
    (path := tmp_path / "mine.nw").write_text(nwchem("6-31g", "HFO"))
    model = write_model(tmp_path, water(path.name))
    assert energy(model) == pytest.approx(reference("6-31g"), abs=1e-7)
    with pytest.raises(InputError, match=r"mine\.nw"):
        cd.prepare(model, path, overwrite=True)
    path.write_text(nwchem("6-31g", "F"))
    with pytest.raises(InputError, match=r"mine\.nw: it has no functions for O"):
        cd.prepare(model)


def test_a_table_mixes_names_texts_and_files(tmp_path):
    expected = reference({"O": "6-31g", "H": "sto-3g"})
    assert energy(water({"o": "6-31G", "H": nwchem("sto-3g", "H")})) == pytest.approx(expected, abs=1e-7)
    (path := tmp_path / "h.nw").write_text(nwchem("sto-3g", "H"))
    assert energy(water({"default": "6-31G", "H": path})) == pytest.approx(expected, abs=1e-7)


def test_cartesian_is_honoured():
    text = f'BASIS "ao basis" CARTESIAN PRINT\n{nwchem("6-31g*", "OH")}END'
    assert energy(water(text)) == pytest.approx(reference("6-31g*", cartesian=True), abs=1e-7)
    assert not read(text.replace("CARTESIAN", "SPHERICAL"), "O").cartesian
    assert not read("6-31g*", "O").cartesian
    assert read({"O": text, "H": "6-31g"}, "O", "H").cartesian
    with pytest.raises(InputError, match="Cartesian for some"):
        read({"O": text, "H": "cc-pvtz"}, "O", "H")


@pytest.mark.parametrize("text", [NWCHEM, GAUSSIAN])
def test_both_formats(text):
    shells = [(shell.l, shell.primitives) for shell in parse_basis(text).shells["Li"]]
    assert shells == [(0, [[16, 0.2], [3, 0.8]]), (0, [[0.4, 0.5]]), (1, [[0.4, 0.25]])]


@pytest.mark.parametrize(
    ("basis", "cause"),
    [
        ({"H": "sto-3g"}, "no functions for Li"),
        ({"Li": nwchem("sto-3g", "B")}, "basis.Li: it has no functions for Li"),
        ({"Li": "sto-3g", "LI": "6-31g"}, "twice"),
        ({"Lii": "sto-3g"}, "did you mean 'Li'"),
        ({"Li": 3}, "quoted string"),
        ("absent.nw", "no file absent.nw"),
        ("", "PySCF has no"),
        (NWCHEM.replace("0.8", "2*0.4"), "cannot read"),
        (NWCHEM.replace("0.8", "0.8 0.1"), "cannot read"),
        (NWCHEM.replace(".", ","), "cannot read"),
        (NWCHEM.replace("3.0", "-3.0"), "not positive"),
        (GAUSSIAN.replace("S 2", "S 3"), "cannot read"),
        (f'BASIS "ao basis"\n{NWCHEM}END\nBASIS "cd basis"\n{NWCHEM}END', "several sets"),
    ],
)
def test_refusals(basis, cause):
    with pytest.raises(InputError, match=cause):
        read(basis, "Li")


@pytest.mark.parametrize(
    ("basis", "symbol"),
    [
        ("crenbl", "Li"),
        ("unc-crenbl", "Li"),
        ("LANL2DZ", "Cl"),
        ("def2-SVP", "I"),
        ("ccECP-cc-pVTZ", "C"),
        ("bfd-vtz", "O"),
        ("gth-dzvp", "O"),
        ("aug-cc-pVDZ-PP", "Zn"),
        (f"BASIS\n{NWCHEM}END\nECP\nLi nelec 2\nLi ul\n2 1.0 0.0\nLi S\n2 1.0 3.0\nEND", "Li"),
        (f"{GAUSSIAN}LI 0\nLI-ECP 1 2\np potential\n 1\n2 1.0 0.0\n", "Li"),
    ],
)
def test_a_basis_for_a_core_potential_is_refused_for_that(basis, symbol):
    with pytest.raises(InputError, match=f"for {symbol} it is meant for a core potential"):
        read(basis, symbol)


def test_a_core_potential_of_another_element_does_no_harm():
    assert read(f"{NWCHEM}END\nECP\nI nelec 28\nI S\n2 1.0 3.0\nEND", "Li") == read(NWCHEM, "Li")


@pytest.mark.parametrize(("name", "symbol"), [("crenbl", "Li"), ("sbkjc", "O"), ("def2-svp", "I")])
def test_valence_functions_are_known_without_their_name(name, symbol):
    assert atom_without_core(gto.M(atom=f"{symbol} 0 0 0", basis=name, spin=None)) == symbol


@pytest.mark.parametrize(
    ("name", "symbols"),
    [("sto-3g", "Li Be C Ne Na Cl Br I"), ("3-21g", "Li I"), ("lanl2dz", "H Li O"), ("def2-tzvpp", "Li Kr")],
)
def test_all_electron_bases_pass(name, symbols):
    for symbol in symbols.split():
        assert read(name, symbol).shells[symbol]
        assert atom_without_core(gto.M(atom=f"{symbol} 0 0 0", basis=name, spin=None)) is None


def test_two_gaussians_hold_a_core():
    """STO-2G: the fit of Hehre, Stewart and Pople (1969) to exp(-r), scaled to lithium's exponent."""
    shell = [0, [0.851819 * 2.69**2, 0.430129], [0.151623 * 2.69**2, 0.678914]]
    assert atom_without_core(gto.M(atom="Li 0 0 0", basis={"Li": [shell]}, spin=1)) is None
