"""The run directories of the reference data, from their unchanged decks, on one and on three ranks.

The tolerances are those that come with the data. ``pytest -rP`` shows the measured differences.
"""

import re

import h5py
import numpy as np
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.formats.ukrmol.outputs.properties import Layout, moment_lines, read_properties, state_fields
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from tests.support.commands import call
from tests.support.launch import assert_succeeded
from tests.support.shared import unpacked
from tests.support.ukrmol_commands import mpirun_with_deck_on_stdin, run_jobs
from tests.support.ukrmol_outputs import (
    assert_five_digits,
    assert_moments,
    read_dyson_text,
    read_orbital_sets,
    read_property_file,
    read_target_phases,
)

# The unit of the moments, by archive and deck.
SYNTHETIC = {
    ("neutral", "all"): 667,
    ("neutral", "pair"): 621,
    ("neutral", "diagonal"): 622,
    ("neutral", "bound"): 623,
    ("neutral", "bound-formatted"): 624,
    ("phases", "pair"): 667,
    ("phases", "bound"): 668,
    ("target-only", "all"): 24,
    ("target-only", "electronic"): 44,
}
CH4_UNITS = {"A": 610, "B3": 611, "B2": 612, "B1": 613}
DIPOLES = {"x": 1, "y": -1, "z": 0}


def check(quantity, differences, tolerance):
    largest = max(np.abs(each).max() for each in differences)
    print(f"{quantity}: largest difference {largest:.1e}, tolerance {tolerance:.0e}")
    assert largest <= tolerance, quantity


@pytest.fixture(scope="module", params=[1, 3], ids=["1 rank", "3 ranks"])
def finished(request, shared, tmp_path_factory):
    """A folder in which every deck has been run."""
    root, reference, jobs = tmp_path_factory.mktemp("reference"), shared / "reference", []
    for archive, deck in SYNTHETIC:
        jobs.append(
            (unpacked(reference / "runs" / f"{archive}.tar.gz", root / archive / deck), f"{deck}.inp")
        )
    h2, ch4 = (unpacked(reference / name / "run.tar.gz", root / name) for name in ("h2", "ch4"))
    jobs += [
        (ch4 / f"singlet.{name}", f"../inputs/scattering.cdenprop.singlet.{name}.inp") for name in CH4_UNITS
    ]
    jobs += [(folder, "inputs/target.denprop.inp") for folder in (h2, ch4)]  # these replace fort.24
    assert_succeeded(mpirun_with_deck_on_stdin(request.param, h2, "inputs/scattering.cdenprop_all.inp"))
    run_jobs(request.param, [(folder, "default", [deck]) for folder, deck in jobs], root)
    return root


def expected_of(shared, archive):
    return np.load(shared / "reference" / "runs" / f"{archive}.expected.npz")


@pytest.mark.parametrize(("archive", "deck"), SYNTHETIC)
def test_synthetic_moments(shared, finished, archive, deck):
    found = read_property_file(finished / archive / deck / f"fort.{SYNTHETIC[archive, deck]}")
    with expected_of(shared, archive) as expected:
        largest = assert_moments(found.moments, expected[f"lines/{deck}"], 1e-10)
    print(f"{archive}, {deck}: {len(found.moments)} lines, largest difference {largest:.1e}")


@pytest.mark.parametrize(
    ("archive", "deck", "bound", "other"),
    [
        ("neutral", "pair", "doublet.A1", "doublet.B1"),
        ("neutral", "diagonal", "doublet.B2", "doublet.B2"),
        ("neutral", "bound", "bound", "doublet.B2"),
        ("neutral", "bound-formatted", "bound", "doublet.B2"),
        ("phases", "pair", "doublet.App", "doublet.Ap"),
        ("phases", "bound", "bound", "doublet.App"),
    ],
)
def test_synthetic_dyson_orbitals(shared, finished, archive, deck, bound, other):
    """The text has five digits; the binary file has the norms in full."""
    folder, irreps = finished / archive / deck, IRREP_NAMES["C2v" if archive == "neutral" else "Cs"]
    _, labels, values = read_dyson_text(folder / "fort.123")
    phases = read_target_phases(folder / "target.phases.data")
    with expected_of(shared, archive) as file:
        assert [sign for *_, sign in phases] == file[f"sigma/{other}"].tolist()
        orbitals = [
            sign
            * file[f"dyson/{bound}/{'singlet' if multiplicity == 1 else 'triplet'}.{irreps[irrep]}"][
                :, root - 1
            ]
            for (_, root, sign), (multiplicity, irrep) in zip(phases, labels[:, 0, 2:4], strict=False)
        ]
    expected = np.stack(orbitals, axis=1).reshape(-1, values.shape[1])
    assert_five_digits(values[: len(expected)], expected)
    norms = np.empty(len(values))
    norms[np.argsort(labels[:, 0, 4], kind="stable")] = read_orbital_sets(folder / "dyson_orbitals.ukrmolp0")[
        1
    ]
    check(
        f"{archive}, {deck}: Dyson norms", [norms[: len(expected)] - np.linalg.norm(expected, axis=1)], 1e-14
    )


def test_h2_dipoles_with_no_change_of_sign(shared, finished):
    found, irreps = read_property_file(finished / "h2" / "fort.667"), IRREP_NAMES["D2h"]
    assert (found.layout, len(found.states)) == ("medium", 217)
    errors = {}
    with np.load(shared / "reference" / "h2" / "expected_dipoles.npz") as file:
        for path, theirs in file.items():
            axis, *names = path.split("/")
            rows = [found.roots(irreps.index(name.removeprefix("singlet.")), 1) for name in names]
            errors[path] = found.matrix(1, DIPOLES[axis])[np.ix_(*rows)] - theirs
    assert sum(each.size for each in errors.values()) == 8937
    check("H2, all dipoles", errors.values(), 3e-6)
    check(
        "H2, dipoles of the ground state",
        [errors[path][0] for path in errors if "/singlet.Ag/" in path],
        1e-8,
    )


@pytest.mark.parametrize("molecule", ["h2", "ch4"])
def test_target_moments(shared, finished, molecule):
    ours = read_property_file(finished / molecule / "fort.24")
    theirs = read_property_file(shared / "reference" / molecule / "ukrmol" / "prop.out", extra_records=1)
    assert (ours.layout, ours.isw) == (theirs.layout, theirs.isw)
    assert ours.nuclei == [*theirs.nuclei, ("sc", 0, 0, 0, 0, 0)]
    assert [state[:3] for state in ours.states] == [state[:3] for state in theirs.states]
    operators = [(l, m) for l in (1, 2) for m in range(-l, l + 1)]
    check(
        f"{molecule}, target moments",
        [ours.matrix(*each) - theirs.matrix(*each) for each in operators],
        1e-10,
    )


@pytest.mark.parametrize("molecule", ["h2", "ch4"])
def test_a_real_property_file_is_written_again_byte_for_byte(shared, molecule):
    path = shared / "reference" / molecule / "ukrmol" / "prop.out"
    stored = read_properties(path)
    text = stored.preamble.text(Layout.NARROW)
    for (i, i_irrep, j, j_irrep, *rest), value in zip(stored.indices.tolist(), stored.values, strict=True):
        bra, ket = (state_fields(Layout.NARROW, np.array([n]), k) for n, k in ((i, i_irrep), (j, j_irrep)))
        text += moment_lines(bra, ket, *rest, np.array([[value]]), 0.0).tobytes()
    assert text == path.read_bytes()


@pytest.fixture(scope="module")
def ch4_dipoles(shared, tmp_path_factory):
    """From the ground state of the model that the run directory was made of; UKRmol+'s were not kept."""
    folder = tmp_path_factory.mktemp("ch4")
    options = ["-o", "result.h5", "--bra", "singlet.A:0", "--operators", *DIPOLES]
    assert_succeeded(call(folder, "run", shared / "reference" / "ch4" / "input.h5", *options))
    with cd.Result(folder / "result.h5") as result:
        pairs = {"B3": "x", "B2": "y", "B1": "z"}
        return {
            name: (DIPOLES[axis], result.moments(axis, "singlet.A", f"singlet.{name}")[0])
            for name, axis in pairs.items()
        }


def test_ch4_dipoles(finished, ch4_dipoles):
    files = {
        name: read_property_file(finished / "ch4" / f"singlet.{name}" / f"fort.{unit}")
        for name, unit in CH4_UNITS.items()
    }
    assert (files["A"].nuclei, files["A"].states, len(files["A"].moments)) == ([], [], 0)
    errors = [files[name].matrix(1, m)[0, 1:] - values for name, (m, values) in ch4_dipoles.items()]
    check("CH4, dipoles of the ground state", errors, 1e-9)


def test_ch4_all_states_of_two_symmetries(shared, tmp_path):
    reference = shared / "reference" / "ch4"
    folder = unpacked(reference / "run.tar.gz", tmp_path) / "singlet.B1"
    deck = (tmp_path / "inputs" / "scattering.cdenprop.singlet.B1.inp").read_text()
    (folder / "all.inp").write_text(re.sub(r"nstat *= *1,", "max_multipole = 2, nstat = 0,", deck))
    assert_succeeded(call(folder, "ukrmol", "all.inp", "--hdf5", "ours.h5", "--no-text"))
    selection = ["--bra", "singlet.A", "--ket", "singlet.B1", "--no-dyson", "--no-target-moments"]
    assert_succeeded(call(folder, "run", reference / "input.h5", "-o", "model.h5", *selection))
    with cd.Result(folder / "ours.h5") as ours, cd.Result(folder / "model.h5") as model:
        for operator in ("z", "q2m2"):
            found, expected = (each.moments(operator, "singlet.A", "singlet.B1") for each in (ours, model))
            assert found.shape == expected.shape
            check(f"CH4, {operator} between all states of A and B1", [found - expected], 2e-7)


def test_ch4_binary_dyson_files(shared, finished):
    reference = shared / "reference" / "ch4"
    with h5py.File(reference / "input.h5") as file:
        centres = file["ao/centre_l_m"][:, 0]
    continuum = centres == centres[-1]
    coefficients, norms = read_orbital_sets(reference / "ukrmol" / "dyson_orbitals.ukrmolp0")
    ours = [
        read_orbital_sets(finished / "ch4" / f"singlet.{name}" / "dyson_orbitals.ukrmolp0")
        for name in CH4_UNITS
    ]
    check("CH4, Dyson norms", [each[1] - norms for each in ours], 1e-10)
    check("CH4, Dyson target functions", [(each[0] - coefficients)[:, ~continuum] for each in ours], 1e-9)
    check("CH4, Dyson continuum functions", [(each[0] - coefficients)[:, continuum] for each in ours], 3e-5)


def split_molden(path):
    """The text without the orbital coefficients, and those as [orbital, function]."""
    text, coefficient = path.read_text(), re.compile(r"(?<=^[ \d]{5}) +-?0\.\d{15}E[+-]\d\d$", re.M)
    return coefficient.sub("", text), np.array(coefficient.findall(text), float).reshape(
        text.count("Sym="), -1
    )


def assert_same_but_for_last_digits(ours, theirs):
    """The basis has ten digits, and the last may be rounded the other way."""
    mantissa = re.compile(r"(?<=0\.)\d{10}(?=D)")
    assert mantissa.sub("", ours) == mantissa.sub("", theirs)
    digits = [np.array(mantissa.findall(text), np.int64) for text in (ours, theirs)]
    assert abs(digits[0] - digits[1]).max() <= 1


def test_ch4_molden_files(shared, finished):
    text, coefficients = split_molden(shared / "reference" / "ch4" / "ukrmol" / "dyson_orbitals.molden0")
    last_centre = text.partition("[MO]")[0].strip().rpartition("\n\n")[2]
    shells = ["spdfg".index(letter) for letter in re.findall(r"^ ([spdfg]) ", last_centre, re.M)]
    continuum = sum((l + 1) * (l + 2) // 2 for l in shells)
    errors = []
    for name in CH4_UNITS:
        our_text, ours = split_molden(finished / "ch4" / f"singlet.{name}" / "dyson_orbitals.molden0")
        assert_same_but_for_last_digits(our_text, text)
        errors.append(ours - coefficients)
    check("CH4, Molden target functions", [each[:, :-continuum] for each in errors], 1e-9)
    check("CH4, Molden continuum functions", [each[:, -continuum:] for each in errors], 3e-5)


@pytest.mark.parametrize(("molecule", "blocks", "targets"), [("h2", 8, 1), ("ch4", 4, 4)])
def test_convert_finds_each_symmetry_once(shared, tmp_path, molecule, blocks, targets):
    folder = unpacked(shared / "reference" / molecule / "run.tar.gz", tmp_path / "run")
    assert_succeeded(call(tmp_path, "convert", folder, "-o", "input.h5"))
    with (
        h5py.File(tmp_path / "input.h5") as ours,
        h5py.File(shared / "reference" / molecule / "input.h5") as theirs,
    ):
        assert (len(ours["blocks"]), len(ours["targets"])) == (blocks, targets)
        paths = [f"{kind}/{name}/energies" for kind in ("blocks", "targets") for name in theirs[kind]]
        check(f"{molecule}, energies", [ours[path][:] - theirs[path][:] for path in paths], 1e-10)
