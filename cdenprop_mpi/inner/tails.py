"""The parts of integrals between continuum Gaussians that lie outside the sphere.

For f = N r^l exp(-alpha r^2) X_lm and a second such function, every tail is built from

    I(n) = N N' integral from a to infinity of r^(l + l' + n) exp(-(alpha + alpha') r^2) dr.

Target functions count as zero out there, so a pair that includes one has no tail.
"""

from collections.abc import Sequence
from functools import cached_property
from math import pi

import numpy as np
from scipy.special import gamma, gammainc, gammaincc

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.model.basis import GaussianShell
from cdenprop_mpi.physics.angular import multipole_couplings


def sphere_norms(l: int | Ints, exponents: Floats, radius: float) -> Floats:
    """N, for functions that are normalised inside the sphere."""
    power = l + 1.5
    return np.asarray(
        np.sqrt(2 * (2 * exponents) ** power / (gamma(power) * gammainc(power, 2 * exponents * radius**2)))
    )


def continuum_shell(l: int, exponent: float, radius: float) -> GaussianShell:
    exponents = np.array([exponent])
    coefficients = sphere_norms(l, exponents, radius) * np.sqrt((2 * l + 1) / (4 * pi))
    return GaussianShell(
        l=l, centre=np.zeros(3), exponents=exponents, coefficients=coefficients, continuum=True
    )


def free_particle_matrices(l: int, exponents: Floats, radius: float) -> tuple[Floats, Floats]:
    """The overlap, and the kinetic energy with the Bloch term, inside the sphere for one l.

    ``exponents`` [..., n] give matrices [..., n, n].
    """
    left, right = exponents[..., :, None], exponents[..., None, :]
    norms, sums = sphere_norms(l, left, radius) * sphere_norms(l, right, radius), left + right

    def inside(n: int) -> Floats:
        power = l + (n + 1) / 2
        return np.asarray(norms * gamma(power) * gammainc(power, sums * radius**2) / (2 * sums**power))

    # (1/2) integral of u' u' + l (l + 1) u u / r^2, with u = r f
    overlap = inside(2)
    kinetic = (
        (l + 1) * (2 * l + 1) * inside(0) - 2 * (l + 1) * sums * overlap + 4 * (left * right) * inside(4)
    )
    return overlap, kinetic / 2


class Tails:
    """Matrices over the functions of one-primitive ``shells``, to subtract from those over all space."""

    def __init__(self, shells: Sequence[GaussianShell], radius: float) -> None:
        sizes = [2 * shell.l + 1 for shell in shells]
        self.radius, self.max_l = radius, max(shell.l for shell in shells)
        self.l = np.repeat([shell.l for shell in shells], sizes)
        self.waves = np.concatenate(
            [shell.l**2 + np.arange(size) for shell, size in zip(shells, sizes, strict=True)]
        )
        self._exponents = np.repeat([shell.exponents[0] for shell in shells], sizes)
        self._norms = sphere_norms(self.l, self._exponents, radius)
        self._same_wave = self.waves[:, None] == self.waves

    def _radial(self, n: int) -> Floats:
        """I(n), and 0 for powers so low that only a vanishing angular factor asks for them."""
        sums, power = self._exponents[:, None] + self._exponents, (self.l[:, None] + self.l + n + 1) / 2
        exists, power = power > 0, np.maximum(power, 0.5)
        integrals = gamma(power) * gammaincc(power, sums * self.radius**2) / (2 * sums**power)
        return np.asarray(exists * np.outer(self._norms, self._norms) * integrals)

    def _angular(self, l: int) -> Floats:
        """<X|S_lm / r^l|X'> as [m, function, function]."""
        couplings = multipole_couplings(self.max_l, max(2 * self.max_l, 2))
        return np.asarray(couplings[l * l : (l + 1) ** 2, self.waves[:, None], self.waves])

    def overlap(self) -> Floats:
        return np.where(self._same_wave, self._radial(2), 0.0)

    def on_sphere(self) -> Floats:
        """u = r f of each function."""
        decay = np.exp(-self._exponents * self.radius**2)
        return np.asarray(self._norms * self.radius ** (self.l + 1.0) * decay)

    def central_potential_inside(self, exponents: Floats, strengths: Floats) -> Floats:
        """Not the tail, but the part inside, of V(r) = sum of ``strengths`` exp(-``exponents`` r^2)."""
        rows, columns = np.nonzero(self._same_wave)
        sums = (self._exponents[rows] + self._exponents[columns])[:, None] + exponents
        power = self.l[rows, None] + 1.5
        integrals = gamma(power) * gammainc(power, sums * self.radius**2) / (2 * sums**power)
        matrix = np.zeros(self._same_wave.shape)
        matrix[rows, columns] = self._norms[rows] * self._norms[columns] * (integrals @ strengths)
        return matrix

    def kinetic(self) -> Floats:
        """Its removal leaves the kinetic energy plus the Bloch term, which acts on r f."""
        l, exponents = self.l, self._exponents
        u = self.on_sphere()
        sums = exponents[:, None] + exponents
        gradients = (
            l * (2 * l + 1) * self._radial(0)
            - 2 * l * sums * self._radial(2)
            + 4 * np.outer(exponents, exponents) * self._radial(4)
        )
        return np.asarray(self._same_wave * (gradients - np.outer(u, u) / self.radius) / 2)

    def multipoles(self, l: int) -> Floats:
        """Of S_lm, as [m, function, function]."""
        return self._angular(l) * self._radial(l + 2)

    def gradient(self) -> Floats:
        """Of the derivatives along y, z and x, which is the order of m."""
        lowers = self.l[:, None] < self.l
        return np.asarray(
            self._angular(1)
            * (lowers * (2 * self.l + 1) * self._radial(1) - 2 * self._exponents * self._radial(3))
        )

    def potential(self, moments: Floats, rows: Ints | None = None, columns: Ints | None = None) -> Floats:
        """Of the potential sum Q_LM S_LM / r^(2L + 1) of charges inside, for ``moments`` Q as [LM, ...].

        ``rows`` and ``columns`` choose among the functions.
        """
        pairs = np.ix_(*(np.arange(len(self.l)) if each is None else each for each in (rows, columns)))
        couplings = multipole_couplings(self.max_l, max(2 * self.max_l, 2))
        total = np.zeros((pairs[0].size, pairs[1].size, *moments.shape[1:]))
        for l, radial in enumerate(self._radial_of_multipoles):
            of_l = slice(l * l, (l + 1) ** 2)
            angular = couplings[of_l, self.waves[pairs[0]], self.waves[pairs[1]]]
            total += np.tensordot(angular * radial[pairs], moments[of_l], (0, 0))
        return total

    @cached_property
    def _radial_of_multipoles(self) -> list[Floats]:
        return [self._radial(1 - l) for l in range(2 * self.max_l + 1)]
