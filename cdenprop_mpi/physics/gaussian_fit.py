"""Orbitals in plain Gaussians, for programs that know no sphere and no B-splines.

Continuum functions end at the sphere. Their Gaussians do not: they cancel each other inside, and grow again
outside. So the continuum part of an orbital, sum_lm f_lm(r) S_lm(unit vector) with f_lm = 0 outside, is
fitted by least squares over all space, in even-tempered Gaussians about the origin. Lengths are in bohr.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil, log, pi, sqrt

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.model.basis import AtomicBasis, GaussianShell, SplineShell, primitive_norms
from cdenprop_mpi.physics.orbital_values import BasisInSpace, radial_values

_RATIO = 1.3  # of successive exponents
_DAMPING = 1e-5  # of the least squares: large coefficients that cancel would be lost in a viewer's rounding
_FAITHFUL = 0.9999  # an overlap from which the orbital's own Gaussians need no fit
_RECOGNISABLE = 0.9  # an overlap below which scaling would only blow up a remnant
_NORM_TOLERANCE = 1e-3
_POINTS_PER_PANEL = 8


@dataclass(frozen=True, eq=False)
class GaussianOrbitals:
    """Orbitals that hold over all space as they stand.

    Attributes:
        basis: Gaussians only, none of them cut off.
        coefficients: [n, nao].
        overlaps: [n], of each with the true orbital, both normalised.
        norm_ratios: [n], the norm of each over that of the true orbital.
    """

    basis: AtomicBasis
    coefficients: Floats
    overlaps: Floats
    norm_ratios: Floats


def in_plain_gaussians(
    space: BasisInSpace, coefficients: Floats, norms: Floats, max_l: int
) -> GaussianOrbitals:
    """The orbitals ``coefficients`` [n, nao], whose norms are ``norms`` [n], in Gaussians up to ``max_l``.

    They keep their own Gaussians if those will do. What a fit loses of the norm is made up by scaling.
    """
    gaussians = [shell for shell in _shells(space.basis, coefficients) if shell.is_gaussian]
    own = [shell for shell in gaussians if shell.functions.l <= max_l]
    best = _compared(space, coefficients, norms, own)
    if best.overlaps.min() < _FAITHFUL and _edge(space):
        target = [shell for shell in own if not shell.is_continuum]
        best = _compared(space, coefficients, norms, target + _fitted_continuum(space, coefficients, max_l))
    scaled = (best.overlaps >= _RECOGNISABLE) & (np.abs(best.norm_ratios - 1) > _NORM_TOLERANCE)
    divisors = np.where(scaled, best.norm_ratios, 1.0)
    return replace(
        best, coefficients=best.coefficients / divisors[:, None], norm_ratios=best.norm_ratios / divisors
    )


@dataclass(frozen=True, eq=False)
class _Shell:
    """A shell of ``functions``, with its ``coefficients`` [n, 2l + 1] in each orbital."""

    functions: GaussianShell | SplineShell
    coefficients: Floats

    @property
    def is_gaussian(self) -> bool:
        return isinstance(self.functions, GaussianShell)

    @property
    def is_continuum(self) -> bool:
        return isinstance(self.functions, SplineShell) or self.functions.continuum


def _shells(basis: AtomicBasis, coefficients: Floats) -> list[_Shell]:
    functions: list[GaussianShell | SplineShell] = [*basis.gaussians, *basis.splines]
    return list(map(_Shell, functions, np.hsplit(coefficients, basis.offsets[1:-1])))


def _edge(space: BasisInSpace) -> float:
    """The radius at which the continuum functions end, or 0 if they do not."""
    return space.radius or max((float(shell.knots[-1]) for shell in space.basis.splines), default=0.0)


def _fitted_continuum(space: BasisInSpace, coefficients: Floats, max_l: int) -> list[_Shell]:
    continuum = [shell for shell in _shells(space.basis, coefficients) if shell.is_continuum]
    exponents = _exponents(space)
    panels = list(_radial_panels(space, exponents.min(), exponents.max()))
    r = np.concatenate([radii for radii, _ in panels])
    root_weights = np.sqrt(np.concatenate([weights for _, weights in panels]))
    inside = r <= _edge(space)

    fitted: list[_Shell] = []
    for l in sorted({shell.functions.l for shell in continuum if shell.functions.l <= max_l}):
        shells = [shell for shell in continuum if shell.functions.l == l]
        new = [
            GaussianShell(
                l=l, centre=np.zeros(3), exponents=each, coefficients=primitive_norms(l, each), continuum=True
            )
            for each in exponents[:, None]
        ]
        # With these weights a dot product is an overlap, and each new function has the norm 1.
        weights = root_weights * sqrt(4 * pi / (2 * l + 1))
        old_values = np.array([radial_values(shell.functions, r, inside) for shell in shells]) * weights
        new_values = np.array([radial_values(shell, r, np.ones_like(inside)) for shell in new]) * weights
        left, singular, right = np.linalg.svd(new_values, full_matrices=False)
        old_to_new = (left * singular / (singular**2 + _DAMPING**2)) @ (right @ old_values.T)
        columns = np.tensordot(old_to_new, [shell.coefficients for shell in shells], 1)
        fitted += map(_Shell, new, columns)
    return fitted


def _exponents(space: BasisInSpace) -> Floats:
    """From a Gaussian as wide as the sphere to one that is narrower than any continuum function."""
    edge = _edge(space)
    tightest = [200 / edge**2]  # the step at the sphere needs these
    tightest += [2 * shell.exponents.max() for shell in space.basis.gaussians if shell.continuum]
    tightest += [30 / shell.knots[-1] ** 2 for shell in space.basis.splines]
    widest = 2 / edge**2
    return widest * _RATIO ** np.arange(ceil(log(max(tightest) / widest, _RATIO)) + 1)


def _radial_panels(space: BasisInSpace, widest: float, tightest: float) -> Iterator[tuple[Floats, Floats]]:
    """Radii and weights for r^2 dr, for Gaussians between two exponents. Knots and the edge bound panels."""
    start, stop = 0.5 / sqrt(tightest), sqrt(30 / widest)
    bounds = [0.0, _edge(space), *np.geomspace(start, stop, ceil(log(stop / start, 1.25)) + 1)]
    bounds += [knot for shell in space.basis.splines for knot in shell.knots]
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS_PER_PANEL)
    for inner, outer in pairwise(np.unique(bounds)):
        r = inner + (outer - inner) * (nodes + 1) / 2
        yield r, weights * (outer - inner) / 2 * r**2


def _angular_grid(order: int) -> tuple[Floats, Floats]:
    """Unit vectors [n, 3] and weights [n] that integrate harmonics below l = 2 ``order``."""
    z, weights = np.polynomial.legendre.leggauss(order)
    azimuth, sine = pi * (np.arange(2 * order) + 0.5) / order, np.sqrt(1 - z * z)
    x, y = np.outer(sine, np.cos(azimuth)).ravel(), np.outer(sine, np.sin(azimuth)).ravel()
    return np.column_stack([x, y, np.repeat(z, 2 * order)]), np.repeat(weights, 2 * order) * pi / order


def _compared(
    space: BasisInSpace, coefficients: Floats, norms: Floats, shells: list[_Shell]
) -> GaussianOrbitals:
    """The orbitals in ``shells``, measured against the true ones.

    Only integrals with the error e = true - ours are taken on the grid. The sharp peaks at the nuclei, which
    a grid about the origin would miss, cancel in e.
    """
    gaussians = tuple(each.functions for each in shells if isinstance(each.functions, GaussianShell))
    ours = BasisInSpace(AtomicBasis(gaussians=gaussians), None)
    our_coefficients = np.hstack([np.empty((len(norms), 0)), *(each.coefficients for each in shells)])

    exponents = np.concatenate([[1.0], *(each.exponents for each in gaussians if each.continuum)])
    highest_l = max(shell.functions.l for shell in _shells(space.basis, coefficients))
    directions, angular_weights = _angular_grid(highest_l + 8)
    true_error, error_error = np.zeros((2, len(norms)))
    for r, radial_weights in _radial_panels(space, min(exponents.min(), 0.1), exponents.max()):
        points = (r[:, None, None] * directions).reshape(-1, 3)
        weights = np.outer(radial_weights, angular_weights).ravel()
        true = space.values(coefficients, points)
        error = true - ours.values(our_coefficients, points)
        true_error += (true * error) @ weights
        error_error += (error * error) @ weights

    squares = np.where(norms > 0, norms**2, 1.0)  # an orbital that is zero has no error
    norm_ratios = np.sqrt(np.maximum(1 + (error_error - 2 * true_error) / squares, 0))
    overlaps = np.where(norm_ratios > 1e-3, (1 - true_error / squares) / np.maximum(norm_ratios, 1e-3), 0)
    return GaussianOrbitals(ours.basis, our_coefficients, np.clip(overlaps, 0, 1), norm_ratios)
