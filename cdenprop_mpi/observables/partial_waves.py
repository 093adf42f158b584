"""An estimate of how the electron that leaves an orbital is spread over l."""

import numpy as np
from scipy.special import spherical_jn

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.physics.angular import partial_waves, sphere_quadrature, spherical_harmonics
from cdenprop_mpi.physics.orbital_values import BasisInSpace

_RADII = 40


def shares_of_waves(space: BasisInSpace, orbitals: Floats, photon_energies: Floats, max_l: int) -> Floats:
    """The share of each l up to ``max_l`` in |<j_l(kr) X_lm| r |orbital>|^2, as [orbital, energy, l].

    ``orbitals`` are rows over the atomic basis. Where the electron is made, its kinetic energy k^2 / 2 is
    about that of the photon, since it has yet to climb out of the ion's field.
    """
    assert space.radius
    steps, weights = np.polynomial.legendre.leggauss(_RADII)
    radii = space.radius * (steps + 1) / 2
    directions, angular = sphere_quadrature(2 * max_l + 4)
    values = space.values(orbitals, radii[:, None, None] * directions)  # [orbital, radius, direction]
    harmonics = spherical_harmonics(max_l, directions) * angular
    sources = np.stack(
        [values * axis @ harmonics.T for axis in directions.T], axis=2
    )  # [orbital, r, axis, lm]
    arguments, ls = np.outer(np.sqrt(2 * photon_energies), radii), partial_waves(max_l)[0]
    strengths = np.empty((len(orbitals), len(photon_energies), max_l + 1))
    for l in range(max_l + 1):
        waves = spherical_jn(l, arguments) * weights * radii**3
        amplitudes = np.einsum("er,pram->peam", waves, sources[..., ls == l])
        strengths[..., l] = np.square(amplitudes).sum(axis=(2, 3))
    return np.asarray(strengths / strengths.sum(axis=2, keepdims=True))
