"""Orbitals at points in space. Lengths are in bohr, and values in bohr^-3/2."""

from collections import defaultdict
from dataclasses import dataclass
from math import pi, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.model.basis import AtomicBasis, GaussianShell, SplineShell
from cdenprop_mpi.physics.harmonics import solid_harmonic

_POINTS_AT_ONCE = 2**13
_ORIGIN = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class BasisInSpace:
    """An atomic basis whose continuum functions end at ``radius``, if there is a sphere."""

    basis: AtomicBasis
    radius: float | None

    def values(self, coefficients: Floats, points: Floats) -> Floats:
        """sum over mu of ``coefficients[n, mu]`` chi_mu(r) at ``points`` [..., 3], as [n, ...]."""
        flat = points.reshape(-1, 3)
        starts = range(0, len(flat), _POINTS_AT_ONCE)
        parts = [self._values(coefficients, flat[start : start + _POINTS_AT_ONCE]) for start in starts]
        return np.hstack(parts).reshape(len(coefficients), *points.shape[:-1])

    def _values(self, coefficients: Floats, points: Floats) -> Floats:
        # Shells of one centre and l share their harmonics, so their radial parts are summed first.
        families: dict[tuple[tuple[float, ...], int], list[tuple[GaussianShell | SplineShell, int]]]
        families = defaultdict(list)
        shells: list[GaussianShell | SplineShell] = [*self.basis.gaussians, *self.basis.splines]
        for shell, offset in zip(shells, self.basis.offsets.tolist(), strict=False):
            if coefficients[:, offset : offset + 2 * shell.l + 1].any():
                centre = tuple(shell.centre) if isinstance(shell, GaussianShell) else _ORIGIN
                families[centre, shell.l].append((shell, offset))

        inside = np.linalg.norm(points, axis=1) <= (self.radius or np.inf)
        total = np.zeros((len(coefficients), len(points)))
        for (centre, l), members in families.items():
            shifted = points - centre
            r = np.maximum(np.linalg.norm(shifted, axis=1), 1e-12)  # B(r) / r has a limit at 0
            radial = np.array([radial_values(shell, r, inside) for shell, _ in members])
            offsets, directions = np.array([offset for _, offset in members]), shifted / r[:, None]
            for m in range(-l, l + 1):
                if (weights := coefficients[:, offsets + l + m]).any():
                    total += (weights @ radial) * solid_harmonic(l, m, directions)
        return total

    def reach(self, coefficients: Floats, share: float) -> float:
        """Roughly the radius about the origin that holds ``share`` of each orbital's squared norm."""
        bounds = [np.linalg.norm(s.centre) + sqrt(12 / s.exponents.min()) for s in self.basis.gaussians]
        radii = np.geomspace(0.1, max([1.0, *bounds, *(s.knots[-1] for s in self.basis.splines)]), 200)
        points = radii[:, None, None] * _directions(120)
        reach = 0.0
        for row in coefficients:
            # On a geometric grid, r^2 dr goes as r^3.
            within = np.cumsum((self.values(row[None], points)[0] ** 2).sum(axis=1) * radii**3)
            reach = max(reach, radii[np.searchsorted(within, share * within[-1])])
        return float(reach)


def boundary_amplitudes(basis: AtomicBasis, coefficients: Floats, radius: float) -> Floats:
    """u [n, lm], such that each orbital is the sum of u X_lm / r on the sphere. Only the continuum counts."""
    shells: list[GaussianShell | SplineShell] = [*basis.gaussians, *basis.splines]
    reaching = [
        (shell, offset)
        for shell, offset in zip(shells, basis.offsets.tolist(), strict=False)
        if isinstance(shell, SplineShell) or shell.continuum
    ]
    amplitudes = np.zeros((len(coefficients), max(((shell.l + 1) ** 2 for shell, _ in reaching), default=0)))
    for shell, offset in reaching:
        l, [radial] = shell.l, radial_values(shell, np.array([radius]), np.array([True]))
        columns = coefficients[:, offset : offset + 2 * l + 1]
        amplitudes[:, l * l : (l + 1) ** 2] += radius * radial * sqrt(4 * pi / (2 * l + 1)) * columns
    return amplitudes


def radial_values(shell: GaussianShell | SplineShell, r: Floats, inside: NDArray[np.bool_]) -> Floats:
    """The factor of S_lm(unit vector) in each function of a shell."""
    if isinstance(shell, GaussianShell):
        values = r**shell.l * (shell.coefficients @ np.exp(-np.outer(shell.exponents, r * r)))
        return np.asarray(values * inside if shell.continuum else values)
    values = np.zeros(len(r))
    support = inside & (shell.knots[0] < r) & (r <= shell.knots[-1])
    if support.any():
        # From the left: the last B-spline is 1 on the sphere, where SciPy gives 0.
        spline = BSpline.basis_element(shell.knots)(np.nextafter(r[support], 0))
        values[support] = shell.coefficient * sqrt((2 * shell.l + 1) / (4 * pi)) * spline / r[support]
    return values


def _directions(count: int) -> Floats:
    """Unit vectors [count, 3] on a Fibonacci spiral: evenly spread, and in no plane of symmetry."""
    steps = np.arange(count) + 0.5
    z, azimuth = 1 - 2 * steps / count, pi * (1 + sqrt(5)) * steps
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(azimuth), np.sqrt(1 - z * z) * np.sin(azimuth), z])
