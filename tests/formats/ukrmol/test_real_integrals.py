"""Integral files that GBTOlib wrote, against the numbers that it printed and against quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cdenprop_mpi.formats.ukrmol.gbtolib import read_integrals
from cdenprop_mpi.physics.orbital_values import BasisInSpace, boundary_amplitudes
from tests.support.atomic_functions import solid_harmonic
from tests.support.quadrature import space_grid
from tests.support.shared import real_integrals, unpacked

NAMES = ["bto4", "bto8", "btoBE", "btoq", "mix4", "mix8", "gtoq"]


@pytest.mark.parametrize("name", NAMES)
def test_multipoles_and_amplitudes_equal_gbtolibs(shared, tmp_path, name):
    integrals = read_integrals(real_integrals(shared, name, tmp_path), 2)
    assert bool(integrals.basis.splines) == (name != "gtoq")
    assert any(shell.continuum for shell in integrals.basis.gaussians) == (not name.startswith("bto"))
    lower = np.tril_indices(len(integrals.orbital_irreps))
    amplitudes = boundary_amplitudes(integrals.basis, integrals.ao_coefficients, integrals.radius)
    with np.load(shared / "reference" / "gbtolib" / f"{name}.expected.npz") as expected:
        found = [operator.matrix[lower] for operator in integrals.operators.values()]
        assert_allclose(found, expected["multipoles_lower"], rtol=0, atol=1e-12)
        waves = [l * (l + 1) + m for l, m in expected["l_m"]]
        assert_allclose(amplitudes.T[waves], expected["amplitudes"], rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", ["btoBE", "mix4", "gtoq"])
def test_orbitals_in_space_are_orthonormal_and_have_the_files_dipoles(shared, tmp_path, name):
    integrals = read_integrals(real_integrals(shared, name, tmp_path), 1)
    points, weights = space_grid(integrals.radius)
    values = BasisInSpace(integrals.basis, integrals.radius).values(integrals.ao_coefficients, points)
    assert_allclose(values * weights @ values.T, np.eye(len(values)), atol=1e-3)
    z = points[:, 2] * np.exp(-integrals.damping * np.linalg.norm(points, axis=1))  # mix4 has a damping
    assert_allclose(values * weights * z @ values.T, integrals.operators["z"].matrix, atol=1e-3)


def test_every_list_of_symmetry_operations(shared, tmp_path):
    """The file's own integrals must vanish where our numbering of the irreps says so."""
    unpacked(shared / "reference" / "gbtolib" / "generators.tar.gz", tmp_path)
    paths, groups = sorted(tmp_path.glob("groups/*/moints")), set()
    assert len(paths) == 32
    points = np.random.default_rng(0).normal(size=(20, 3))
    for path in paths:
        integrals = read_integrals(path, 2)
        groups.add(integrals.point_group)
        irreps, space = integrals.orbital_irreps, BasisInSpace(integrals.basis, integrals.radius)
        values = space.values(integrals.ao_coefficients, points)
        for operation in set(path.parent.name.split("_")) - {"none"}:
            images = points * [-1 if axis in operation else 1 for axis in "XYZ"]
            mirrored = space.values(integrals.ao_coefficients, images)
            parities = np.sign((values * mirrored).sum(axis=1))
            assert_allclose(mirrored, parities[:, None] * values, atol=1e-8)
            for operator in integrals.operators.values():
                harmonics = [solid_harmonic(operator.l, operator.m, each) for each in (points, images)]
                allowed = irreps[:, None] ^ irreps == operator.irrep
                assert (np.outer(parities, parities)[allowed] == np.sign(np.dot(*harmonics))).all()
                assert np.abs(operator.matrix[~allowed]).max(initial=0) < 1e-8
    assert len(groups) == 8
