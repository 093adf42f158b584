"""Transition densities, rho[p, q, k, l] = <bra k|E_pq|ket l>: the blocks of Mu with the orbital pair kept.

States are sum a[m, i] |i m> + sum b[q] chi_q, with primes for the bra. Each function adds one term to a
contiguous ``rho``, for all pairs of states at once. C-L2 is L2-C with bra and ket exchanged.
"""

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints, Words, as_slice, slabs
from cdenprop_mpi.kernels.slater import HoleIndex
from cdenprop_mpi.physics.channels import contract
from cdenprop_mpi.physics.expansion import Expansion
from cdenprop_mpi.physics.ionization import Ionization


def add_between_determinants(bras: Words, left: Floats, kets: HoleIndex, right: Floats, rho: Floats) -> None:
    """L2-L2, and targets: rho[p, q, k, l] += sum_IJ left[I, k] <I|E_pq|J> right[J, l]."""
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    kets.add_densities(bras, left[:, None, :], right[:, None, :], rho)


def add_continuum_electron(rows: Ints, left: Floats, columns: Ints, a: Floats, rho: Floats) -> None:
    """The continuum electron moves: rho[p, m, k, l] += sum_i left[p, i, k] a[m, i, l].

    p runs over ``rows``, and m over ``columns``. ``left`` is the bra's Dyson orbital <i p|bra k>:
    sum_j a'[p, j, k] <Phi_j|Phi_i> for C-C, and sum_q b'[q, k] D[q, p, i] for L2-C.
    """
    rho[np.ix_(rows, columns)] += np.tensordot(left, a, axes=(1, 1)).transpose(0, 2, 1, 3)


def add_target_electrons(
    bras: Words, left: Floats, a_bra: Floats, kets: HoleIndex, right: Floats, a_ket: Floats, rho: Floats
) -> None:
    """C-C, a target electron moves: rho[p, q, k, l] += sum_mji a'[m, j, k] <Phi_j|E_pq|Phi_i> a[m, i, l].

    The targets are ``left`` [I, j] and ``right`` [J, i]; m runs over the orbitals that both sides use.
    """
    by_pair = rho.reshape(*rho.shape[:2], -1, 1)
    for i in slabs(range(right.shape[1]), tuning.SLAB_BYTES // (32 * left.shape[1] * by_pair.shape[2])):
        weights = np.tensordot(a_bra, a_ket[:, as_slice(i)], axes=(0, 0)).transpose(0, 2, 1, 3)
        weights = weights.reshape(left.shape[1], len(i), -1)  # [j, i, (k, l)]
        states = np.ascontiguousarray(right[:, as_slice(i), None])
        rows_at_a_time = max(tuning.STREAM_BYTES // weights[0].nbytes, min(left.shape[1], 64))
        for rows in map(as_slice, slabs(range(len(bras)), rows_at_a_time)):
            kets.add_densities(bras[rows], contract(left[rows], weights), states, by_pair)


def add_virtual_spectator(
    ionization: Ionization, csfs: Expansion, b: Floats, m: int, kets: HoleIndex, ion: Floats, rho: Floats
) -> None:
    """L2-C, the virtual orbital m looks on: rho[p, q, k, l] += sum_r b'[r, k] <chi_r|(E_pq ion_l) m>.

    ``ion`` [J, l] is sum_i Phi_i a[m, i, l] in determinants.
    """
    rows, without_m, weights = ionization.remove(csfs.determinants, m)
    add_between_determinants(without_m, weights[:, None] * csfs.to_determinants(b)[rows], kets, ion, rho)
