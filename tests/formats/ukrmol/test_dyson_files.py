"""The three files of Dyson orbitals, and Molden files in general."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyscf.tools import molden

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.molden.writing import write_molden
from cdenprop_mpi.formats.ukrmol.gbtolib import read_integrals, read_orbitals, write_orbitals
from cdenprop_mpi.formats.ukrmol.outputs.dyson_files import write_dyson_files
from cdenprop_mpi.model.basis import AtomicBasis, GaussianShell, Nuclei
from tests.support.atomic_functions import basis_gaussians, written_gaussians
from tests.support.moints import norm_factors, write_moints

POINTS = np.random.default_rng(3).normal(size=(40, 3)) * 2
TARGETS = [(2, 1), (0, 3), (2, 3)]
BOUND_IRREP = 2
BOUND_COUNTS = np.array([2, 1, 0, 0, 0, 0, 0, 0])
D = np.random.default_rng(4).normal(size=(2, 3, 8))
FILE_ORDER = [0, 2, 3, 5, 1, 4]  # the Dyson irreps are 0, 2, 0 for each bound state


def write(folder, d=D, targets=TARGETS, **options):
    written = write_moints(folder / "moints", **options)
    integrals = read_integrals(folder / "moints", 1)
    return written, write_dyson_files(
        folder, folder / "fort.123", integrals, d, BOUND_IRREP, targets, BOUND_COUNTS
    )


def test_the_listing_has_a_line_for_every_orbital(tmp_path):
    d = np.zeros((2, 3, 8))
    d[1, 1, [0, 5, 6]] = 1e-120, -0.6, 0.8
    _, paths = write(tmp_path, d)
    assert [path.name for path in paths] == ["fort.123", "dyson_orbitals.molden0", "dyson_orbitals.ukrmolp0"]
    assert sorted(tmp_path.iterdir()) == sorted([*paths, tmp_path / "moints"])
    lines = paths[0].read_text().splitlines()[2:]
    assert [number for number, line in enumerate(lines) if not line] == [9, 19, 29, 30, 40, 50, 60, 61]
    assert lines[41:50] == [
        " Dyson orbital norm =          0.10000D+01",
        "    2    2    3    0    2    1    1    1         0.10000-119",
        "    2    2    3    0    2    1    2    2         0.00000D+00",
        "    2    2    3    0    2    0    3    3         0.00000D+00",
        "    2    2    3    0    2    1    1    4         0.00000D+00",
        "    2    2    3    0    2    0    2    5         0.00000D+00",
        "    2    2    3    0    2    0    1    6        -0.60000D+00",
        "    2    2    3    0    2    0    2    7         0.80000D+00",
        "    2    2    3    0    2    0    1    8         0.00000D+00",
    ]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "version": "1.2",
            "core_electrons": [2, 0, 0],
            "integer_size": 8,
            "byte_order": ">",
            "quadruple": True,
        },
    ],
    ids=["plain", "exotic"],
)
def test_the_data_file_groups_orbitals_by_irrep_in_the_encoding_of_moints(tmp_path, options):
    written, (_, _, path) = write(tmp_path, splines=True, **options)
    assert path.read_bytes()[:215] == (tmp_path / "moints").read_bytes()[:215]
    sets, d = read_orbitals(path).sets, D.reshape(6, 8)[FILE_ORDER]
    assert [len(each.coefficients) for each in sets] == [4, 0, 2, 0]
    assert_allclose(
        np.vstack([each.coefficients for each in sets]), d @ written.coefficients, rtol=0, atol=1e-14
    )
    assert_allclose(np.hstack([each.occupations for each in sets]), np.linalg.norm(d, axis=1), rtol=1e-15)
    assert (sets[2].spins.tolist(), sets[2].energies.tolist()) == ([1, 1], [0, 0])


def test_the_data_file_leaves_the_sphere_out_of_its_norms(tmp_path):
    written, (_, _, path) = write(tmp_path)
    data = path.read_bytes()
    for shell in written.gaussians:
        before = np.r_[shell.exponents, shell.contraction].astype("<f8").tobytes()
        stored = np.frombuffer(data, "<f8", len(shell.exponents) + 1, data.index(before) + len(before))
        assert_allclose(stored, [*norm_factors(shell, -1), 1], rtol=1e-12)


@pytest.mark.parametrize("splines", [False, True])
def test_pyscf_finds_the_same_orbitals_in_the_molden_file(tmp_path, splines):
    written, (_, path, _) = write(tmp_path, continuum_l=5, splines=splines)
    molecule, energies, coefficients, occupations, labels, _ = molden.load(str(path))
    d = D.reshape(6, 8)[FILE_ORDER]
    up_to_g = written_gaussians(written, POINTS)[:-11]
    expected = (d @ written.coefficients)[:, : len(up_to_g)] @ up_to_g
    # Exponents and positions have ten digits, and PySCF's bohr differs from UKRmol+'s in the ninth.
    assert_allclose((molecule.eval_gto("GTOval", POINTS) @ coefficients).T, expected, rtol=0, atol=1e-7)
    assert list(labels) == ["1.1", "2.1", "3.1", "4.1", "1.3", "2.3"]
    assert_allclose(occupations, np.linalg.norm(d, axis=1), rtol=0, atol=5e-7)
    assert_array_equal(energies, 0)


def test_molden_files_take_any_centres_order_and_energies(tmp_path):
    def shell(l, centre):
        return GaussianShell(
            l=l, centre=centre, exponents=np.array([0.9, 0.2]), coefficients=np.array([-2.0, 0.5])
        )

    nuclei = Nuclei(charges=np.array([7.0, 1.0]), positions=POINTS[:2], core_electrons=np.array([10, 0]))
    basis = AtomicBasis(
        gaussians=(shell(1, POINTS[2]), shell(3, POINTS[0]), shell(0, POINTS[1]), shell(0, POINTS[0]))
    )
    coefficients, path = np.random.default_rng(5).normal(size=(3, 12)), tmp_path / "orbitals.molden"
    values = {"energies": np.array([-20.5, 0.25, 3.0]), "occupations": np.array([2.0, 0.5, 0.0])}
    write_molden(path, nuclei, basis, coefficients=coefficients, irreps=np.array([1, 0, 1]), **values)

    molecule, energies, loaded, occupations, labels, _ = molden.load(str(path))
    assert [line.split()[:3] for line in path.read_text().splitlines()[3:6]] == [
        ["Cl", "1", "17"],
        ["H", "2", "1"],
        ["X", "3", "0"],
    ]
    assert list(labels) == ["1.2", "1.1", "2.2"]
    assert_array_equal([energies, occupations], list(values.values()))
    points = POINTS[3:]
    expected = coefficients @ basis_gaussians(basis, points)
    assert_allclose((molecule.eval_gto("GTOval", points) @ loaded).T, expected, rtol=1e-7, atol=1e-7)


def test_no_bound_states_give_files_without_orbitals(tmp_path):
    _, (text, molden_path, data) = write(tmp_path, D[:0])
    assert len(text.read_text().splitlines()) == 2
    assert molden_path.read_text().endswith("[MO]\n")
    assert [len(each.coefficients) for each in read_orbitals(data).sets] == [0] * 4


def test_an_unwritable_file_is_named(tmp_path):
    (tmp_path / "dyson_orbitals.molden0").mkdir()
    with pytest.raises(InputError, match="molden0: it exists and is not a regular file"):
        write(tmp_path)


@pytest.fixture
def real_file(shared):
    return shared / "reference" / "ch4" / "ukrmol" / "dyson_orbitals.ukrmolp0"


def test_the_real_data_file_is_written_again_byte_for_byte(real_file, tmp_path):
    orbitals = read_orbitals(real_file)
    write_orbitals(tmp_path / "copy", orbitals)
    assert (tmp_path / "copy").read_bytes() == real_file.read_bytes()
    for start, norms in orbitals.atomic.norms.items():
        stored = orbitals.atomic.packed[start : start + len(norms)]
        assert_allclose(np.frombuffer(norms, "<f8"), np.frombuffer(stored, "<f8"), rtol=1e-14)


def test_the_real_orbitals_give_the_real_molden_file(real_file, tmp_path):
    orbitals = read_orbitals(real_file)
    write_molden(
        tmp_path / "ours",
        orbitals.atomic.geometry.nuclei,
        orbitals.atomic.basis_within(10.0),
        coefficients=np.vstack([each.coefficients for each in orbitals.sets]),
        irreps=np.arange(4),
        energies=np.zeros(4),
        occupations=np.hstack([each.occupations for each in orbitals.sets]),
    )
    ours, real = (
        path.read_text().split("\n") for path in (tmp_path / "ours", real_file.with_suffix(".molden0"))
    )
    first_orbital = real.index("[MO]")
    for number, (line, expected) in enumerate(zip(ours, real, strict=True)):
        if line != expected:
            assert len(line) == len(expected)
            values = [np.array(each.replace("D", "E").split(), float) for each in (line, expected)]
            assert_allclose(*values, rtol=1e-9 if number < first_orbital else 1e-10)
