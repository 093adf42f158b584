"""Continuum exponents for a sphere, chosen for a free particle in it or for the target's field."""

from itertools import product
from math import pi, sqrt

import numpy as np
from scipy.optimize import brentq
from scipy.special import spherical_jn

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.inner.phases import PhaseTest
from cdenprop_mpi.inner.tails import free_particle_matrices


def exact_levels(l: int, radius: float, max_energy: float) -> Floats:
    """k^2 / 2 with d(r j_l(kr))/dr = 0 on the sphere: those up to ``max_energy``, and one more."""

    def slope(x: Floats | float) -> Floats:
        return np.asarray(spherical_jn(l, x) + x * spherical_jn(l, x, derivative=True))

    highest = radius * sqrt(2 * max_energy)
    grid = np.arange(0.5, max(highest, l) + 3 * pi, 0.5)
    changes = np.flatnonzero(np.diff(np.sign(slope(grid))))
    roots = np.array([brentq(lambda x: float(slope(x)), grid[k], grid[k + 1], xtol=1e-14) for k in changes])
    return np.asarray((roots[: np.searchsorted(roots, highest) + 1] / radius) ** 2 / 2)


def _errors(l: int, series: Floats, radius: float, threshold: float, exact: Floats) -> Floats:
    """[series, level], for exponents [series, term]. A level that a series lacks is infinitely wrong."""
    overlaps, kinetic = free_particle_matrices(l, series, radius)
    values, vectors = np.linalg.eigh(overlaps)
    levels = np.full(series.shape, np.inf)
    counts = np.count_nonzero(values > threshold, axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = counts == count
        kept = vectors[alike, :, -count:] / np.sqrt(values[alike, None, -count:])
        levels[alike, :count] = np.linalg.eigvalsh(kept.swapaxes(1, 2) @ kinetic[alike] @ kept)
    return np.asarray(np.abs(levels[:, : len(exact)] - exact))


def generate_exponents(l: int, radius: float, max_energy: float, threshold: float) -> Floats:
    """The geometric series that gives the free-particle levels best, with five terms to spare."""
    exact = exact_levels(l, radius, max_energy)
    steps = np.arange(len(exact) + 5)[::-1]
    series: list[Floats] = [
        lowest / radius**2 * ratio**steps
        for lowest in np.geomspace(0.3, 6, 27)
        for ratio in np.linspace(1.1, 1.9, 33)
    ]
    weights = np.append(np.ones(len(exact) - 1), 0.05)  # the last level is beyond the range
    # The stricter threshold leaves room for projecting out the target's orbitals.
    errors = np.vstack(
        [_errors(l, some, radius, 2 * threshold, exact) for some in np.split(np.array(series), 27)]
    )
    return series[int(np.argmin(np.minimum(errors, 10) @ weights))]


def exponents_for_field(l: int, test: PhaseTest, count: int, threshold: float) -> Floats:
    """The series of ``count`` terms that scatters best in the field of ``test``.

    Its ratio grows from term to term: tight functions for the nucleus need not lie as close as wide ones.
    """

    def series(lowest: float, ratio: float, growth: float) -> Floats:
        steps = np.arange(count)[::-1]
        return np.asarray(lowest / test.radius**2 * ratio**steps * growth ** ((steps / steps[0]) ** 4))

    def misfit(exponents: Floats) -> float:
        # The running maximum prefers a range without gaps.
        errors = np.maximum.accumulate(test.errors_alone(l, exponents, 2 * threshold))
        return float(errors.clip(max=0.3) @ np.sqrt(test.energies))

    choices = product(np.geomspace(0.5, 6, 6), np.linspace(1.15, 1.5, 8), (1, 3, 10, 40))
    return min((series(*choice) for choice in choices), key=misfit)
