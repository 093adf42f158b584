"""The integrals inside the sphere, against quadrature of the orbitals that the file describes."""

import numpy as np
import pytest
from scipy.integrate import lebedev_rule
from scipy.linalg import eigh

from cdenprop_mpi.inner.exponents import exact_levels, generate_exponents
from cdenprop_mpi.inner.tails import free_particle_matrices
from tests.support.atomic_functions import basis_gaussians, solid_harmonic
from tests.support.compare import assert_close
from tests.support.models import Notes, prepared

RADIUS = 9
HYDROGEN = {
    "molecule": {"geometry": "H 0 0 0", "basis": "sto-3g", "point_group": "C1"},
    "orbitals": {"active": [1]},
    "target": {"electrons": 1, "states": {"doublet": [1]}},
    "continuum": {"radius": RADIUS, "exponents": [[0.1, 0.02], [0.1, 0.02], [0.05], [0.04]]},
    "scattering": {"model": "se"},
}
DIRECTIONS, ANGULAR_WEIGHTS = lebedev_rule(11)


@pytest.fixture(scope="module")
def atom(tmp_path_factory):
    return prepared(tmp_path_factory.mktemp("atom"), HYDROGEN)


def orbitals(problem, points):
    return problem.ao_coefficients @ basis_gaussians(problem.atomic_basis, points)


def test_operators_and_boundary_amplitudes(atom):
    steps, weights = np.polynomial.legendre.leggauss(80)
    radii = RADIUS * (steps + 1) / 2
    points = (radii[:, None, None] * DIRECTIONS.T).reshape(-1, 3)
    values = orbitals(atom, points)
    bras = values * np.outer(RADIUS / 2 * weights * radii**2, ANGULAR_WEIGHTS).ravel()
    assert_close(bras @ values.T, np.eye(atom.orbital_count), 1e-6)
    for name, operator in atom.operators.items():
        if operator.l:
            assert_close(
                bras * solid_harmonic(operator.l, operator.m, points) @ values.T, operator.matrix, 1e-4, name
            )

    on_sphere = RADIUS * orbitals(atom, RADIUS * DIRECTIONS.T)
    harmonics = [
        np.sqrt((2 * l + 1) / (4 * np.pi)) * solid_harmonic(l, m, DIRECTIONS.T)
        for l in range(4)
        for m in range(-l, l + 1)
    ]
    assert_close(atom.extras["orbitals/boundary_amplitudes"] @ harmonics, on_sphere, 1e-5)

    for axis, step, normal in zip("xyz", 1e-4 * np.eye(3), DIRECTIONS, strict=True):
        derivative = bras @ (orbitals(atom, points + step) - orbitals(atom, points - step)).T / 2e-4
        boundary = on_sphere * normal * ANGULAR_WEIGHTS @ on_sphere.T
        assert np.abs(boundary).max() > 0.05
        assert_close(atom.operators[f"d_d{axis}"].matrix, derivative - boundary / 2, 1e-6, axis)


def test_exact_levels_of_s_waves():
    assert_close(exact_levels(0, 10, 0.2), ((np.arange(3) + 0.5) * np.pi / 10) ** 2 / 2)


@pytest.mark.parametrize(("l", "radius"), [(0, 10), (1, 15), (4, 10)])
def test_generated_exponents_give_the_free_particle_levels(l, radius):
    energy = 100 / radius**2
    overlap, kinetic = free_particle_matrices(l, generate_exponents(l, radius, energy, 1e-7), radius)
    squares, vectors = eigh(overlap, subset_by_value=(1e-7, np.inf))
    kept, exact = vectors / np.sqrt(squares), exact_levels(l, radius, energy)[:-1]
    assert len(exact) >= 3
    assert np.abs(np.linalg.eigvalsh(kept.T @ kinetic @ kept)[: len(exact)] - exact).max() < 2e-3 * energy


def test_small_leak_gives_no_spurious_state(tmp_path):
    """Unchecked, this one of 1e-8 puts a state at -3.8 hartree. Helium's exact energy is -2.9037."""
    counts = [3, 1, 1, 0, 1, 0, 0, 0]
    model = {
        "molecule": {"geometry": "He 0 0 0", "basis": "cc-pVTZ", "point_group": "D2h", "charge": 1},
        "orbitals": {"active": counts},
        "target": {"electrons": 1, "states": {"doublet": [1, 0, 0, 0, 0, 0, 0, 0]}},
        "continuum": {"radius": 7, "max_l": 1},
        "scattering": {"model": "cas", "irreps": [0]},
    }
    problem = prepared(tmp_path, model, notes := Notes())
    assert -2.9037 < problem.blocks["singlet.Ag"].energies[0] < -2.89
    assert not notes
