"""One electron in a central field inside the sphere, solved on B-splines, and orbitals as partial waves."""

from dataclasses import dataclass

import numpy as np
from pyscf import gto
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.inner.gaussians import at_origin
from cdenprop_mpi.inner.static_field import StaticField
from cdenprop_mpi.inner.tails import continuum_shell, sphere_norms

_DEGREE = 7
_ALL_SPACE = 1e4  # bohr


@dataclass(frozen=True, eq=False)
class Poles:
    """The R-matrix is the sum of w w' / 2 (level - E), for ``amplitudes`` w [wave, level] on the sphere."""

    levels: Floats
    amplitudes: Floats

    def r_matrices(self, energies: Floats) -> Floats:
        """As [energy, wave, wave]."""
        weighted = self.amplitudes / (self.levels - energies[:, None, None])
        return np.asarray(weighted @ self.amplitudes.T / 2)


class RadialProblem:
    """Its functions are u = r f, with u(0) = 0. The Bloch term makes u' vanish on the sphere."""

    def __init__(self, field: StaticField, radius: float, intervals: int) -> None:
        self.radius = radius
        edges = radius * np.linspace(0, 1, intervals + 1) ** 2  # as the nodes of a Coulomb wave are spaced
        steps, weights = np.polynomial.legendre.leggauss(_DEGREE + 3)
        halves = np.diff(edges)[:, None] / 2
        self._radii = (edges[:-1, None] + halves * (steps + 1)).ravel()
        self._weights = (halves * weights).ravel()
        self._potential = field.at(self._radii)
        knots = np.pad(edges, _DEGREE, mode="edge")
        splines = BSpline(knots, np.eye(intervals + _DEGREE)[:, 1:], _DEGREE)
        self._splines, self._slopes = splines(self._radii), splines(self._radii, 1)

    def _matrices(self, l: int, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """The Hamiltonian and the overlap of functions [point, function]."""
        potential = self._potential + l * (l + 1) / (2 * self._radii**2)
        bras = values.T * self._weights
        return slopes.T * self._weights @ slopes / 2 + bras * potential @ values, bras @ values

    def exact(self, l: int) -> tuple[Poles, Floats]:
        """The poles, and their states as bras [level, point] that include the quadrature's weights."""
        levels, vectors = eigh(*self._matrices(l, self._splines, self._slopes))
        # Only the last spline reaches the sphere, and it is 1 there.
        return Poles(levels, vectors[-1:]), (self._splines @ vectors).T * self._weights

    def of_gaussians(self, l: int, exponents: Floats, threshold: float) -> Poles:
        """What a continuum gives by itself, without overlap eigenvalues below ``threshold``."""
        radii, norms = self._radii[:, None], sphere_norms(l, exponents, self.radius)
        values = norms * radii ** (l + 1) * np.exp(-exponents * radii**2)
        hamiltonian, overlap = self._matrices(l, values, values * ((l + 1) / radii - 2 * exponents * radii))
        squares, vectors = np.linalg.eigh(overlap)
        kept = vectors[:, squares > threshold] / np.sqrt(squares[squares > threshold])
        levels, vectors = np.linalg.eigh(kept.T @ hamiltonian @ kept)
        on_sphere = norms * self.radius ** (l + 1) * np.exp(-exponents * self.radius**2)
        return Poles(levels, on_sphere[None] @ kept @ vectors)

    def partial_waves(self, l: int, molecule: gto.Mole, orbitals: Floats) -> Floats:
        """u_lm of orbitals as [m, point, orbital], by a fit with Gaussians at the origin.

        Their integrals are analytic, whereas an angular grid would miss a core that is off the centre.
        """
        exponents = np.geomspace(0.005, 1e5, 40)
        centre, columns = at_origin(
            [continuum_shell(l, each, _ALL_SPACE) for each in exponents], molecule.cart
        )
        projections = columns.T @ gto.intor_cross("int1e_ovlp", centre, molecule) @ orbitals
        by_m = projections.reshape(len(exponents), 2 * l + 1, orbitals.shape[1]).swapaxes(0, 1)
        overlap = (2 * np.sqrt(np.outer(exponents, exponents)) / (exponents[:, None] + exponents)) ** (
            l + 1.5
        )
        radii = self._radii[:, None]
        values = sphere_norms(l, exponents, _ALL_SPACE) * radii ** (l + 1) * np.exp(-exponents * radii**2)
        return np.asarray(values @ np.linalg.solve(overlap, by_m))
