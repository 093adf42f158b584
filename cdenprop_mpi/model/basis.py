"""The nuclei, the atomic basis and the orbitals on the sphere. Lengths are in bohr.

A shell gives 2l + 1 atomic functions, m = -l ... l. S_lm and X_lm are those of ``physics/harmonics.py``.
"""

from dataclasses import dataclass
from math import gamma, isqrt, pi

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints

HIGHEST_L = 60  # far beyond any basis, and low enough for the norms to stay within floating point


@dataclass(frozen=True, kw_only=True, eq=False)
class Nuclei:
    """``charges`` [natom] at ``positions`` [natom, 3]. The scattering centre is no nucleus.

    A charge is what the electrons see: the atomic number less the ``core_electrons`` of a core potential.
    """

    charges: Floats
    positions: Floats
    core_electrons: Ints

    @property
    def atomic_numbers(self) -> Ints:
        return np.rint(self.charges).astype(np.int64) + self.core_electrons

    @property
    def symbols(self) -> list[str]:
        """The elements' symbols, with ``X`` for a centre that is none."""
        from periodictable import elements

        known = {element.number: element.symbol for element in elements if element.number > 0}
        return [known.get(number, "X") for number in self.atomic_numbers.tolist()]


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """How ``prepare`` moved a molecule: the user's point r is now at ``rotation @ (r + shift)``.

    Attributes:
        rotation: [3, 3], proper. A vector v, such as a dipole, is ``rotation.T @ v`` in the user's axes.
        shift: [3], in bohr, along the user's axes.
    """

    rotation: Floats
    shift: Floats

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frame):
            return NotImplemented
        return np.array_equal(self.rotation, other.rotation) and np.array_equal(self.shift, other.shift)


def primitive_norms(l: int, exponents: Floats) -> Floats:
    """The factors that normalise each S_lm exp(-exponent r^2) over all space."""
    return np.asarray(np.sqrt((2 * l + 1) * (2 * exponents) ** (l + 1.5) / (2 * pi * gamma(l + 1.5))))


@dataclass(frozen=True, kw_only=True, eq=False)
class GaussianShell:
    """The functions S_lm(r - ``centre``) sum_i ``coefficients[i]`` exp(-``exponents[i]`` |r - ``centre``|^2).

    The coefficients include every normalisation. A ``continuum`` shell is cut off at the R-matrix sphere.
    """

    l: int
    centre: Floats
    exponents: Floats
    coefficients: Floats
    continuum: bool = False

    def norm(self, radius: float | None = None) -> float:
        """The norm of each function over all space, or within ``radius`` of its centre."""
        power, sums = self.l + 1.5, self.exponents[:, None] + self.exponents
        overlaps = 2 * pi * gamma(power) / (2 * self.l + 1) / sums**power
        if radius is not None:
            from scipy.special import gammainc

            overlaps *= gammainc(power, sums * radius * radius)
        return float(np.sqrt(self.coefficients @ overlaps @ self.coefficients))


@dataclass(frozen=True, kw_only=True, eq=False)
class SplineShell:
    """The continuum functions ``coefficient`` B(r) X_lm / r about the origin.

    B is the one B-spline of order k that the k + 1 ``knots`` define; those of a grid add up to 1.
    """

    l: int
    knots: Floats
    coefficient: float


@dataclass(frozen=True, kw_only=True, eq=False)
class AtomicBasis:
    """The atomic functions, numbered shell by shell: first the Gaussians, then B-splines of one order."""

    gaussians: tuple[GaussianShell, ...]
    splines: tuple[SplineShell, ...] = ()

    @property
    def offsets(self) -> Ints:
        """Shell s has the functions ``offsets[s]:offsets[s + 1]``."""
        ls = [shell.l for shell in self.gaussians] + [shell.l for shell in self.splines]
        return np.cumsum([0, *(2 * l + 1 for l in ls)], dtype=np.int64)

    @property
    def size(self) -> int:
        return int(self.offsets[-1])


@dataclass(frozen=True, kw_only=True, eq=False)
class Boundary:
    """The orbitals on the R-matrix sphere of ``radius`` bohr.

    There orbital p is the sum of ``amplitudes[p, lm]`` X_lm / r, with lm = l (l + 1) + m. ``max_energy`` is
    the highest electron energy, in hartree, for which the continuum is good; None if that is not known.
    """

    radius: float
    amplitudes: Floats
    max_energy: float | None = None

    @property
    def max_l(self) -> int:
        return isqrt(self.amplitudes.shape[1]) - 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Molecule:
    """Orbitals in space: ``ao_coefficients`` [norb, nao] over ``basis``, and their ``irreps`` [norb].

    Continuum functions end at ``radius``, if there is a sphere.
    """

    nuclei: Nuclei
    basis: AtomicBasis
    radius: float | None
    ao_coefficients: Floats
    irreps: Ints
