"""In another program, here PySCF, an exported orbital has the norm that we print, and its true shape."""

import re

import numpy as np
import pytest

from cdenprop_mpi.formats.molden.writing import MAX_L, write_molden
from cdenprop_mpi.formats.ukrmol.gbtolib import read_integrals
from cdenprop_mpi.model.basis import AtomicBasis, GaussianShell, Nuclei, SplineShell, primitive_norms
from cdenprop_mpi.physics.gaussian_fit import in_plain_gaussians
from cdenprop_mpi.physics.orbital_values import BasisInSpace
from tests.support.commands import notes, succeed
from tests.support.quadrature import space_grid
from tests.support.shared import real_integrals
from tests.viewing.exports import export, pyscf_norms, read_cube, read_molden

HELIUM = Nuclei(charges=np.array([2.0]), positions=np.zeros((1, 3)), core_electrons=np.zeros(1, int))
HYDROGEN = """
[molecule]
point_group = "D2h"
geometry = "H 0 0 0.37; H 0 0 -0.37"
basis = "6-31g"
[orbitals]
active = [1, 0, 0, 0, 1, 0, 0, 0]
[target]
electrons = 1
states = { doublet = [1, 0, 0, 0, 1, 0, 0, 0] }
[continuum]
radius = 10.0
max_l = 1
[scattering]
model = "cas"
irreps = [0]
"""


def gaussian(l, exponent, **more):
    exponents = np.array([exponent])
    return GaussianShell(
        l=l, centre=np.zeros(3), exponents=exponents, coefficients=primitive_norms(l, exponents), **more
    )


def through_pyscf(space, rows, folder):
    """The fit, and then its norm ratios and overlaps as PySCF finds them in the file."""
    points, weights = space_grid(space.radius)
    true = space.values(rows, points)
    norms = np.sqrt(true**2 @ weights)
    plain = in_plain_gaussians(space, rows, norms, MAX_L)
    labels = {"irreps": np.zeros(len(rows), int), "energies": norms, "occupations": norms}
    write_molden(folder / "o.molden", HELIUM, plain.basis, coefficients=plain.coefficients, **labels)
    molecule, _, columns, _ = read_molden(folder / "o.molden")
    ratios = pyscf_norms(molecule, columns) / norms
    values = (molecule.eval_gto("GTOval", points) @ columns).T
    return plain, ratios, (values * true) @ weights / (ratios * norms**2)


def test_gaussians_that_end_within_the_sphere_stay_as_they_are():
    space = BasisInSpace(AtomicBasis(gaussians=(gaussian(0, 1.0), gaussian(0, 0.2, continuum=True))), 10.0)
    plain = in_plain_gaussians(space, np.eye(2), np.ones(2), MAX_L)
    assert plain.basis.gaussians == space.basis.gaussians
    np.testing.assert_array_equal(plain.coefficients, np.eye(2))


@pytest.mark.parametrize("l", [0, 1, 4])
def test_a_gaussian_that_the_sphere_cuts(tmp_path, l):
    space = BasisInSpace(AtomicBasis(gaussians=(gaussian(l, 0.02 + 0.01 * l, continuum=True),)), 10.0)
    plain, ratios, overlaps = through_pyscf(space, np.eye(2 * l + 1)[-2:], tmp_path)
    np.testing.assert_allclose(ratios, 1, atol=1.1e-3)
    np.testing.assert_allclose(overlaps, plain.overlaps, atol=1e-5)
    assert overlaps.min() > 0.99


@pytest.mark.parametrize("l", [0, 2])
def test_a_bound_orbital_in_b_splines(tmp_path, l):
    knots = np.concatenate([np.zeros(5), np.linspace(0, 12, 13), np.full(5, 12.0)])
    splines = tuple(SplineShell(l=l, knots=knots[k : k + 7], coefficient=1.0) for k in range(l + 1, 17))
    centres = np.array([each.knots[1:-1].mean() for each in splines])
    row = np.kron(centres ** (l + 1) * np.exp(-centres), np.ones(2 * l + 1))
    space = BasisInSpace(AtomicBasis(gaussians=(), splines=splines), 12.0)
    _, ratios, overlaps = through_pyscf(space, row[None], tmp_path)
    np.testing.assert_allclose([ratios, overlaps], 1, atol=1e-4)


def test_what_lies_above_g_is_lost_and_measured():
    space = BasisInSpace(AtomicBasis(gaussians=(gaussian(0, 1.0), gaussian(5, 1.0))), None)
    rows = np.zeros((4, 12))
    rows[:, :2] = [[0.96, 0.28], [0.6, 0.8], [0, 1], [0, 0]]
    plain = in_plain_gaussians(space, rows, np.array([1.0, 1, 1, 0]), MAX_L)
    np.testing.assert_allclose(plain.overlaps, [0.96, 0.6, 0, 1], atol=1e-6)
    np.testing.assert_allclose(plain.coefficients[:, 0], [1, 0.6, 0, 0], atol=1e-6)  # a remnant is not scaled


@pytest.mark.parametrize("name", ["bto8", "mix8"])
def test_the_orbitals_of_real_integral_files(shared, tmp_path, name):
    integrals = read_integrals(real_integrals(shared, name, tmp_path), 1)
    space = BasisInSpace(integrals.basis, integrals.radius)
    plain, ratios, overlaps = through_pyscf(space, integrals.ao_coefficients, tmp_path)
    np.testing.assert_allclose(ratios, plain.norm_ratios, atol=1e-3)
    np.testing.assert_allclose(overlaps, plain.overlaps, atol=1e-3)


def computed(model, folder, *flags):
    succeed("prepare", model, "-o", folder / "input.h5")
    succeed("run", folder / "input.h5", "-o", folder / "result.h5", *flags)
    return folder / "result.h5"


@pytest.fixture(scope="module")
def hydrogen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hydrogen")
    (folder / "model.toml").write_text(HYDROGEN)
    return computed(folder / "model.toml", folder, "--dyson", "singlet.Ag:0:6")


def dyson_norms(result, folder, flags=""):
    """The norms that ``export`` prints, those that PySCF finds in its file, and the notes about that file."""
    process = export(result, "dyson", folder / "d.molden", flags)
    molecule, _, columns, _ = read_molden(folder / "d.molden")
    printed = np.array(re.findall(r"norm (\S+)", process.stdout), float)
    about_file = "".join(line for line in notes(process).splitlines() if "d.molden" in line)
    return printed, pyscf_norms(molecule, columns), about_file


def test_a_prepared_molecule_in_molden_and_cube_files(hydrogen, tmp_path):
    printed, found, warning = dyson_norms(hydrogen, tmp_path)
    assert not warning
    np.testing.assert_allclose(found, printed, rtol=2e-3)
    export(hydrogen, "dyson", tmp_path / "d.cube", "--points 51")
    cube, points, volume = read_cube(tmp_path / "d.cube")
    assert np.sqrt(volume * cube @ cube) == pytest.approx(printed[0], rel=2e-3)
    molecule, _, columns, _ = read_molden(tmp_path / "d.molden")
    assert volume * cube @ (molecule.eval_gto("GTOval", points) @ columns[:, 0]) > 0.998 * printed[0] ** 2


def test_an_orbital_that_is_large_on_the_sphere_keeps_its_norm_and_gets_a_warning(hydrogen, tmp_path):
    printed, found, warning = dyson_norms(hydrogen, tmp_path, "--from singlet.Ag:0:6 --to doublet.Ag")
    np.testing.assert_allclose(found, printed, rtol=2e-3)
    assert re.search(r"overlap of 0\.9\d\d .* of its norm\. A cube file", warning)


def test_the_reference_water(shared, tmp_path):
    result = computed(shared / "inputs" / "dyson-in-molden" / "model.toml", tmp_path)
    printed, found, warning = dyson_norms(result, tmp_path)
    assert not warning
    np.testing.assert_allclose([printed, found], [[1.4015, 1.4031, 1.3989]] * 2, rtol=1e-3)
