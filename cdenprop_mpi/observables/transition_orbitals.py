"""Natural transition orbitals."""

from typing import NamedTuple

import numpy as np

from cdenprop_mpi.arrays import AnyArray, Ints

_ROUNDING = 1e-10  # singular values below this are no part of the density


class OrbitalPair(NamedTuple):
    """``hole`` and ``particle`` are [norb] and have norm 1."""

    amplitude: float
    hole: AnyArray
    particle: AnyArray
    hole_irrep: int


def natural_transition_orbitals(density: AnyArray, irreps: Ints, irrep: int) -> list[OrbitalPair]:
    """The pairs in rho[p, q] = <final|E_pq|initial> = sum_k s_k conj(particle_k[p]) hole_k[q], largest first.

    So <final|O|initial> = sum_k s_k <particle_k|O|hole_k>. ``irrep`` is that of the transition. Each irrep
    has an SVD of its own, since one of the whole would mix degenerate orbitals of different irreps.
    """
    pairs = []
    for hole_irrep in np.unique(irreps).tolist():
        rows, columns = irreps == hole_irrep ^ irrep, irreps == hole_irrep
        left, amplitudes, right = np.linalg.svd(density[np.ix_(rows, columns)], full_matrices=False)
        for k in np.flatnonzero(amplitudes > _ROUNDING):
            # LAPACK's phase is arbitrary: make the hole's largest coefficient positive.
            phase = np.sign(right[k, np.abs(right[k]).argmax()])
            hole, particle = np.zeros((2, len(irreps)), density.dtype)
            hole[columns], particle[rows] = right[k] / phase, left[:, k].conj() / phase
            pairs.append(OrbitalPair(float(amplitudes[k]), hole, particle, hole_irrep))
    return sorted(pairs, key=lambda pair: -pair.amplitude)
