"""Solid harmonics, and the nuclei and atomic basis as the extras of a problem."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import cdenprop_mpi as cd
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.model.basis import (
    AtomicBasis,
    GaussianShell,
    Nuclei,
    SplineShell,
)
from cdenprop_mpi.model.extras import ao_coefficients_in, atomic_basis_in, nuclei_in, with_molecule
from cdenprop_mpi.physics.harmonics import monomials, multipole_name, reflection_parities, solid_harmonic
from tests.support import atomic_functions

POINTS = np.random.default_rng(0).normal(size=(30, 3))
DIRECTIONS = POINTS / np.linalg.norm(POINTS, axis=1)[:, None]

NUCLEI = Nuclei(charges=np.array([7.0, 1.0, 0.0]), positions=POINTS[:3], core_electrons=np.array([10, 0, 0]))
BASIS = AtomicBasis(
    gaussians=(
        GaussianShell(
            l=2, centre=POINTS[0], exponents=np.array([2.0, 0.5]), coefficients=np.array([0.3, -1.1])
        ),
        GaussianShell(
            l=0, centre=np.zeros(3), exponents=np.array([0.02]), coefficients=np.ones(1), continuum=True
        ),
    ),
    splines=(SplineShell(l=1, knots=np.array([8.0, 9.0, 10.0, 10.0]), coefficient=1.4),),
)
EXTRAS = with_molecule({}, NUCLEI, BASIS, np.ones((4, 9)))


def read_all(extras):
    basis = atomic_basis_in(extras, "in.h5")
    return nuclei_in(extras, "in.h5"), basis, ao_coefficients_in(extras, "in.h5", 4)


def test_low_harmonics_have_their_documented_names_and_forms():
    x, y, z = POINTS.T
    root3 = np.sqrt(3)
    expected = {"y": y, "z": z, "x": x, "q2m2": root3 * x * y, "q2m1": root3 * y * z}
    expected |= {"q20": z**2 - (x**2 + y**2) / 2, "q2p1": root3 * x * z, "q2p2": root3 * (x**2 - y**2) / 2}
    labels = [(l, m) for l in (1, 2) for m in range(-l, l + 1)]
    assert [multipole_name(*label) for label in labels] == list(expected)
    assert_allclose([solid_harmonic(*label, POINTS) for label in labels], list(expected.values()), atol=1e-14)
    assert [multipole_name(3, m) for m in (-3, 0, 1)] == ["q3m3", "q30", "q3p1"]


@pytest.mark.parametrize("l", range(9))
def test_values_monomials_and_parities_agree_with_scipy(l):
    for m in range(-l, l + 1):
        expected = atomic_functions.solid_harmonic(l, m, DIRECTIONS)
        assert_allclose(solid_harmonic(l, m, 2 * DIRECTIONS) / 2**l, expected, rtol=0, atol=1e-13)
        expanded = sum(
            weight * (DIRECTIONS**powers).prod(axis=1) for powers, weight in monomials(l, m).items()
        )
        assert_allclose(expanded, expected, rtol=0, atol=1e-13)
        for axis, parity in enumerate(reflection_parities(l, m)):
            images = DIRECTIONS * np.where(np.arange(3) == axis, -1, 1)
            assert_allclose(
                atomic_functions.solid_harmonic(l, m, images), parity * expected, rtol=0, atol=1e-13
            )


def test_the_squares_of_high_harmonics_add_up_to_one():
    assert_allclose(sum(solid_harmonic(40, m, DIRECTIONS) ** 2 for m in range(-40, 41)), 1, rtol=1e-12)


@pytest.mark.parametrize("radius", [None, 1.5])
def test_the_norm_of_a_shell_equals_quadrature(radius):
    shell = BASIS.gaussians[0]
    radial = quad(
        lambda r: (r**3 * shell.coefficients @ np.exp(-shell.exponents * r**2)) ** 2, 0, radius or 20
    )
    assert shell.norm(radius) == pytest.approx(np.sqrt(4 * np.pi / 5 * radial[0]), rel=1e-12)


def test_nuclei_and_basis_survive_an_input_file(problem, tmp_path):
    cd.save_problem(dataclasses.replace(problem, extras=EXTRAS), tmp_path / "in.h5")
    nuclei, basis, coefficients = read_all(cd.load_problem(tmp_path / "in.h5").extras)
    assert nuclei.symbols == ["Cl", "H", "X"]
    assert basis.offsets.tolist() == [0, 5, 6, 9]
    assert coefficients.shape == (4, 9)
    pairs = zip(
        (nuclei, *basis.gaussians, *basis.splines), (NUCLEI, *BASIS.gaussians, *BASIS.splines), strict=True
    )
    for got, expected in pairs:
        for name, value in vars(expected).items():
            assert_array_equal(getattr(got, name), value)


def test_a_basis_may_lack_either_kind_of_shell():
    for basis, size in (
        (AtomicBasis(gaussians=BASIS.gaussians), 6),
        (dataclasses.replace(BASIS, gaussians=()), 3),
    ):
        assert atomic_basis_in(with_molecule(EXTRAS, NUCLEI, basis, np.ones((4, size))), "in.h5").size == size


def test_core_electrons_are_optional():
    extras = {"nuclei/charges": np.array([6, 1]), "nuclei/positions": POINTS[:2]}
    assert nuclei_in(extras, "in.h5").symbols == ["C", "H"]


def test_coefficients_without_a_basis_are_explained():
    extras = {path: array for path, array in EXTRAS.items() if not path.startswith("basis/")}
    with pytest.raises(InputError, match=r"in.h5: basis/l: it is missing, .* does not give the atomic basis"):
        read_all(extras)


@pytest.mark.parametrize("path", list(EXTRAS))
@pytest.mark.parametrize(
    "damage", [lambda array: array[None], lambda array: array * np.nan], ids=["shape", "nan"]
)
def test_a_damaged_array_is_named(path, damage):
    with pytest.raises(InputError, match=f"in.h5: {path}: (its shape is|it must hold finite)"):
        read_all(EXTRAS | {path: damage(EXTRAS[path])})


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("basis/l", [2, -1], "it has -1"),
        ("basis/l", [2, 0.5], "it has 0.5"),
        ("basis/continuum", [0, 2], "from 0 to 1"),
        ("basis/indptr", [0, 3, 3], "must start at 0 and rise"),
        ("basis/exponents", [1, 0, 1], "must be positive"),
        ("basis/coefficients", [1, 1], r"its shape is \[2\], not \[3\]"),
        ("basis/spline_knots", [[1, 3, 2]], "ascending"),
        ("orbitals/ao_coefficients", np.ones((4, 8)), r"not \[4, 9\]"),
    ],
)
def test_an_impossible_value_is_named(path, value, cause):
    with pytest.raises(InputError, match=f"in.h5: {path}: .*{cause}"):
        read_all(EXTRAS | {path: np.array(value)})
