"""GBTOlib's data files, from an independent writer and from GBTOlib itself."""

import pickle
import tarfile
from fractions import Fraction

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.ukrmol.fortran.binary import BinaryFile
from cdenprop_mpi.formats.ukrmol.gbtolib import integrals_path, read_integrals, read_orbitals, write_orbitals
from cdenprop_mpi.formats.ukrmol.gbtolib.quadruple import from_binary128, to_binary128
from cdenprop_mpi.model.extras import atomic_basis_in, with_molecule
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from cdenprop_mpi.physics.orbital_values import boundary_amplitudes
from tests.support import moints
from tests.support.atomic_functions import basis_gaussians, solid_harmonic, written_gaussians
from tests.support.moints import (
    CENTRES,
    ONE_ELECTRON,
    ORBITALS,
    multipole_irrep,
    random_multipoles,
    write_moints,
)

POINTS = np.random.default_rng(1).normal(size=(20, 3))
ATOMIC = "atomic_orbital_basis_obj"
SMALL = {"centres": CENTRES[:1], "continuum_l": 0, "point_group": "Cs", "orbital_counts": (2, 1)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "moints"


def stored_arrays(integrals):
    return with_molecule({}, integrals.nuclei, integrals.basis, integrals.ao_coefficients)


def patch(path, offset, value):
    data = bytearray(path.read_bytes())
    data[offset : offset + len(value)] = value
    path.write_bytes(data)


def int32(value):
    return np.array(value, "<i4").tobytes()


def float64(value):
    return np.array(value, "<f8").tobytes()


@pytest.mark.parametrize("version", ["1.0", "1.1", "1.2"])
@pytest.mark.parametrize("integer_size", [4, 8])
@pytest.mark.parametrize("byte_order", "<>")
@pytest.mark.parametrize("quadruple", [False, True])
def test_every_encoding_is_read_and_written(path, version, integer_size, byte_order, quadruple):
    encoding = {
        "version": version,
        "integer_size": integer_size,
        "byte_order": byte_order,
        "quadruple": quadruple,
    }
    written = write_moints(path, orbital_counts=(3, 0, 2, 1), splines=True, damping=0.25, **encoding)
    integrals = pickle.loads(pickle.dumps(read_integrals(path, None)))

    assert (integrals.path, integrals.point_group, integrals.radius) == (path, "C2v", 10)
    assert integrals.damping == (0 if version == "1.0" else 0.25)
    assert integrals.orbital_counts.tolist() == [3, 0, 2, 1]
    assert integrals.orbital_irreps.tolist() == [0, 0, 0, 2, 2, 3]
    assert integrals.nuclei.symbols == ["O", "H", "H"]
    assert_array_equal(integrals.nuclei.positions, [position for _, _, position in CENTRES])
    assert list(integrals.operators) == ["y", "z", "x", "q2m2", "q2m1", "q20", "q2p1", "q2p2"]
    for operator in integrals.operators.values():
        assert_array_equal(operator.matrix, written.multipoles[operator.l, operator.m])
    assert_array_equal(integrals.ao_coefficients, written.coefficients)
    assert len(integrals.basis.splines) == len(written.splines)

    copy = path.with_name("copy")
    write_orbitals(copy, read_orbitals(path))
    original, again = path.read_bytes(), copy.read_bytes()
    assert again[:215] == original[:215]
    assert len(again) == written.spans[ORBITALS].stop
    for span in written.spans[ATOMIC], written.spans[ORBITALS]:
        assert again[span.start : span.stop] == original[span.start : span.stop]
    assert len(read_orbitals(copy).sets) == 4


@pytest.mark.parametrize("radius", [10.0, -1.0])
def test_the_basis_holds_every_normalisation(path, radius):
    written = write_moints(path, radius=radius, continuum_l=5)
    integrals = read_integrals(path, 1)
    basis = atomic_basis_in(stored_arrays(integrals), path)
    assert integrals.radius == (radius if radius > 0 else None)
    assert [shell.continuum for shell in basis.gaussians] == [False] * 9 + [True] * 6
    assert_allclose(basis_gaussians(basis, POINTS), written_gaussians(written, POINTS), rtol=1e-12)


def test_boundary_amplitudes_of_gaussians_and_splines(path):
    written = write_moints(path, splines=True)
    integrals = read_integrals(path, 0)
    directions, radius = POINTS / np.linalg.norm(POINTS, axis=1)[:, None], integrals.radius

    def harmonics(l):
        return [
            np.sqrt((2 * l + 1) / (4 * np.pi)) * solid_harmonic(l, m, directions) for m in range(-l, l + 1)
        ]

    is_continuum = [each.continuum for each in written.gaussians for _ in range(2 * each.l + 1)]
    gaussians = radius * written_gaussians(written, radius * directions) * np.array(is_continuum)[:, None]
    grid = BSpline.design_matrix([radius], written.knots, moints.SPLINE_ORDER - 1).toarray()[0]
    splines = [norm * grid[index - 1] * each for l, index, norm in written.splines for each in harmonics(l)]
    assert np.any(splines)
    amplitudes = boundary_amplitudes(integrals.basis, integrals.ao_coefficients, radius)
    waves = [each for l in range(int(np.sqrt(amplitudes.shape[1]))) for each in harmonics(l)]
    assert_allclose(
        amplitudes @ waves, integrals.ao_coefficients @ np.vstack([gaussians, splines]), atol=1e-12
    )


def test_a_spline_shell_is_its_member_of_the_grid(path):
    written = write_moints(path, splines=True)
    r = np.linspace(0.01, 9.99, 50)
    grid = BSpline.design_matrix(r, written.knots, moints.SPLINE_ORDER - 1).toarray()
    for shell, (l, index, norm) in zip(read_integrals(path, 0).basis.splines, written.splines, strict=True):
        values = np.nan_to_num(BSpline.basis_element(shell.knots, extrapolate=False)(r))
        assert shell.l == l
        assert_allclose(shell.coefficient * values, norm * grid[:, index - 1], rtol=0, atol=1e-14)


@pytest.mark.parametrize("point_group", IRREP_NAMES)
def test_multipoles_get_their_irreps_in_every_group(path, point_group):
    counts = [2] * len(IRREP_NAMES[point_group])
    multipoles = random_multipoles(point_group, counts, max_l=4)
    write_moints(path, point_group=point_group, orbital_counts=counts, multipoles=multipoles)
    integrals = read_integrals(path, None)
    assert integrals.point_group == point_group
    assert [(each.l, each.m, each.irrep) for each in integrals.operators.values()] == [
        (l, m, multipole_irrep(point_group, l, m)) for l, m in multipoles
    ]


@pytest.mark.parametrize(
    ("point_group", "generators", "xyz"),
    [
        ("D2h", ["X", "Y", "Z"], [1, 2, 4]),
        ("D2", ["XZ", "YZ"], [1, 2, 3]),
        ("C2v", ["X", "Y"], [1, 2, 0]),
        ("C2v", ["Z", "X"], [2, 0, 1]),
        ("Cs", ["X"], [1, 0, 0]),
        ("C2h", ["Z", "XY"], [2, 2, 1]),
        ("C2h", ["XY", "Z"], [2, 2, 1]),
        ("C2h", ["XYZ", "YZ"], [1, 2, 2]),
    ],
)
def test_the_generators_decide_the_irreps_of_the_axes(path, point_group, generators, xyz):
    write_moints(
        path,
        point_group=point_group,
        generators=generators,
        multipoles={(1, 0): np.zeros((1, 1))},
        orbital_counts=[1],
    )
    operators = read_integrals(path, 1).operators
    assert [operators[axis].irrep for axis in "xyz"] == xyz


def test_core_electrons_screen_the_nuclear_moments(path):
    centres = [("SC", 21.0, (0.3, 0.2, 0.1)), ("H", 1.0, (1.0, -2.0, 0.5)), ("Cl", 17.0, (-1.0, 0.4, 2.0))]
    multipoles = random_multipoles("C1", [2], max_l=3)
    options = {"version": "1.2", "core_electrons": [18, 0, 10], "multipoles": multipoles}
    write_moints(path, point_group="C1", orbital_counts=[2], centres=centres, **options)
    integrals = read_integrals(path, None)
    assert integrals.nuclei.symbols == ["Sc", "H", "Cl"]
    positions = np.array([position for _, _, position in centres])
    for each in integrals.operators.values():
        assert each.nuclear == pytest.approx(solid_harmonic(each.l, each.m, positions) @ [3, 1, 7], rel=1e-12)


def test_only_the_wanted_columns_are_read(path, monkeypatch):
    record = write_moints(path).spans[ONE_ELECTRON]
    touched, read = np.zeros(path.stat().st_size, bool), BinaryFile.read

    def recording(self, start, count, item):
        touched[start : start + count] = True
        return read(self, start, count, item)

    monkeypatch.setattr(BinaryFile, "read", recording)
    assert list(read_integrals(path, 1).operators) == ["y", "z", "x"]
    columns = touched[record.stop - 4 - 11 * 36 * 8 : record.stop - 4].reshape(11, -1)
    assert np.flatnonzero(columns.any(axis=1)).tolist() == [3, 4, 5]
    assert not touched[record.stop :].any()


def test_binary128_is_rounded_to_the_nearest_binary64():
    ulp = Fraction(1, 2**52)
    exact = [0, Fraction(-1, 3), 1 + ulp / 2, 1 + 3 * ulp / 2, 1 + ulp / 2 + ulp / 2**60, 2 - ulp / 4]
    exact += [Fraction(10) ** 300 / 7, Fraction(1, 10**400), Fraction(5e-324)]
    words = np.array([divmod(moints.binary128(value), 2**64) for value in exact], np.uint64)
    rounded = [float(value) for value in exact]
    assert from_binary128(words).tolist() == rounded
    assert to_binary128(np.array(rounded)).tolist() == [
        list(divmod(moints.binary128(value), 2**64)) for value in rounded
    ]


def test_units_name_files(tmp_path):
    names = [integrals_path(tmp_path, unit).name for unit in (17, -1, 0, -2)]
    assert names == ["fort.17", "moints_canonical", "moints", "moints"]


def test_missing_multipoles_are_refused(path):
    write_moints(path)
    with pytest.raises(InputError, match="l = 3 is wanted, but they stop at l = 2"):
        read_integrals(path, 3)
    write_moints(path, multipoles={})
    assert read_integrals(path, None).operators == {}
    with pytest.raises(InputError, match="there are no multipoles"):
        read_integrals(path, 1)


def test_other_files_are_refused(path):
    with pytest.raises(InputError, match="remove_moints"):
        read_integrals(path, 1)
    for content, cause in (b"", "it is empty"), (b"&INPUT /\n" * 99, "does not start with"):
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"expected a GBTOlib data file.*{cause}"):
            read_integrals(path, 1)
    write_moints(path)
    write_orbitals(path, read_orbitals(path))
    with pytest.raises(InputError, match="one-electron integrals: the file has no record"):
        read_integrals(path, 1)


def test_a_file_may_be_cut_only_after_the_one_electron_integrals(path):
    end = write_moints(path, splines=True, **SMALL).spans[ONE_ELECTRON].stop
    data = path.read_bytes()
    for size in [*range(20, end, 41), end - 1]:
        path.write_bytes(data[:size])
        with pytest.raises(InputError, match=r"moints: .+: .*truncated"):
            read_integrals(path, None)
    path.write_bytes(data[:end])
    assert len(read_integrals(path, None).operators) == 8


# The geometry of SMALL has 97 bytes, and follows a count of 4 bytes.
@pytest.mark.parametrize(
    ("record", "offset", "value", "message"),
    [
        (None, 18, b"1.3", "header: its version is '1.3'"),
        (None, 207, int32(18), "header: it has reals of 18 digits"),
        (None, 211, int32(16), "header: .*integers of 16 bits"),
        (None, 215, int32(2), "one-electron integrals: the file has no record"),
        (ATOMIC, -4, int32(220), "header of record 1: it places the next record at byte 219"),
        (ONE_ELECTRON, -8, int32(0), "header of record 3: the record is unfinished"),
        (ATOMIC, 0, int32(2**31 - 1), "atomic basis: the number of shells is 2147483647"),
        (ATOMIC, 0, int32(3), "atomic basis: it has .* bytes, but the file's counts account for"),
        (ATOMIC, 8, b"Q", "atomic basis: .* are not independent symmetry generators"),
        (ATOMIC, 8, b"XY", "molecular orbitals: set 1 is labelled irrep 1 of group 2, .* C2"),
        (ATOMIC, 101, b"STO ", "atomic basis, shell 1: its type is 'STO  shell'"),
        (ATOMIC, 332, int32(2), "atomic basis, shell 1: it has l = 2 but 3 functions"),
        (ATOMIC, 344, float64(-1), "atomic basis, shell 1: it cannot be normalised"),
        (ORBITALS, 0, int32(4), "molecular orbitals: it has 4 irreps, but .* give Cs"),
        (ORBITALS, 312, int32(11), "molecular orbitals: set 1 has 11 atomic functions, but the basis has 10"),
        (ORBITALS, 324, float64(np.nan), "molecular orbitals: it has NaN"),
        (ONE_ELECTRON, 16, float64(1e-300), "the continuum functions vanish within its radius"),
        (ONE_ELECTRON, 40, int32(3), "it has 9 multipoles, which does not fit l <= 3"),
        (ONE_ELECTRON, 76, int32(10), "it has 10 rows, which does not fit the file's 3 orbitals"),
        (ONE_ELECTRON, 80, int32(2**31 - 1), "one-electron integrals: it has too few bytes"),
    ],
)
def test_damage_is_named(path, record, offset, value, message):
    spans = write_moints(path, **SMALL).spans
    patch(path, offset + (spans[record].start if record else 0), value)
    with pytest.raises(InputError, match=f"moints: .*{message}"):
        read_integrals(path, None)


def test_integrals_that_break_the_symmetry_are_refused(path):
    write_moints(path, multipoles={(1, 0): np.ones((3, 3))}, **SMALL)
    with pytest.raises(InputError, match=r"l = 1, m = 0: orbitals 1 and 1 have 1, which .* symmetry forbids"):
        read_integrals(path, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("integer_size", "quadruple"), [(4, False), (8, True)])
def test_random_damage_gives_finite_numbers_or_an_input_error(path, integer_size, quadruple):
    options = {"version": "1.2", "core_electrons": [2], "integer_size": integer_size, "quadruple": quadruple}
    end = write_moints(path, splines=True, **options, **SMALL).spans[ONE_ELECTRON].stop
    data, rng, refused = path.read_bytes(), np.random.default_rng(2), 0
    for offset in rng.choice([at for at in range(end) if data[at] != ord(" ")], 400):
        path.write_bytes(data[:offset] + rng.bytes(4) + data[offset + 4 :])
        try:
            integrals = read_integrals(path, None)
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
            refused += 1
        else:
            assert all(np.isfinite(array).all() for array in stored_arrays(integrals).values())
    assert refused > 50


@pytest.mark.parametrize("molecule", ["h2", "ch4"])
def test_real_integrals_agree_with_the_rebuilt_model(shared, tmp_path, molecule):
    with tarfile.open(shared / "reference" / molecule / "run.tar.gz") as archive:
        member = next(each for each in archive if each.isfile() and each.name.endswith("fort.16"))
        (tmp_path / "fort.16").write_bytes(archive.extractfile(member).read())
    integrals = read_integrals(tmp_path / "fort.16", None)
    with h5py.File(shared / "reference" / molecule / "input.h5") as model:
        bound = model["orbitals/bound"][:].astype(bool)
        assert (integrals.point_group, integrals.radius) == (
            model.attrs["point_group"],
            model.attrs["radius"],
        )
        assert_array_equal(integrals.orbital_irreps, model["orbitals/irrep"])
        assert_array_equal(integrals.nuclei.charges, model["nuclei/charges"])
        assert_allclose(
            integrals.ao_coefficients[bound], model["orbitals/ao_coefficients"][:][bound], rtol=0, atol=1e-13
        )
        assert set(integrals.operators) == set(model["operators"])
        for name, operator in integrals.operators.items():
            expected = model["operators"][name]
            assert operator.irrep == expected.attrs["irrep"]
            assert operator.nuclear == pytest.approx(expected.attrs["nuclear"], abs=1e-13)
            assert_allclose(
                operator.matrix[bound][:, bound], expected[:][bound][:, bound], rtol=0, atol=1e-11
            )

    # GBTOlib's own F N p, which the reader does not use.
    stored = [
        np.frombuffer(integrals.atomic.packed, "<f8", len(norms) // 8 - 1, start)
        for start, norms in integrals.atomic.norms.items()
    ]
    for shell, factors in zip(integrals.basis.gaussians, stored, strict=True):
        if shell.continuum:
            assert_allclose(shell.coefficients, factors, rtol=1e-12)
