"""The four blocks of an operator O between basis functions: C-C, L2-C, C-L2 and L2-L2.

A state is sum a[m, i] |i m> + sum b[q] chi_q: continuum functions (C) and L2 functions. Each function here
applies one block to the coefficients of several states k, so that no block has to be stored.

i, j are target states, m, n continuum orbitals, p a bound orbital, and mu[p, q] = <p|O|q>.
``ionization.py`` computes D and X. X is zero unless chi_q occupies m, as it may if m is a virtual orbital.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.physics.channels import Channels, common_orbitals, contract
from cdenprop_mpi.physics.expansion import Expansion
from cdenprop_mpi.physics.sparse import Sparse


@dataclass(frozen=True, eq=False)
class ContinuumPair:
    """What the C-C block needs of two target sets of equal spin. What symmetry forbids is None."""

    bra: Channels
    ket: Channels
    overlaps: Floats | None  # <Phi_j|Phi_i> as [j, i]
    moments: Floats | None  # <Phi_j|O|Phi_i> as [op, j, i]


@dataclass(frozen=True, eq=False)
class MixedPart:
    """The columns of D and X that belong to one target set."""

    channels: Channels
    orbitals: Ints  # the p of D
    virtuals: Ints  # the m of X, as positions in channels.orbitals
    overlap_columns: slice
    spectator_columns: slice


@dataclass(frozen=True, eq=False)
class MixedBlock:
    """What L2-C and C-L2 need of the L2 CSFs at ``rows`` of one basis and the continuum of another."""

    rows: range
    parts: list[MixedPart]
    overlaps: Floats  # D as [q, (set, p, i)]
    spectators: Floats  # X as [q, op, (set, m, i)]


def continuum_continuum(pair: ContinuumPair, mu: Floats, op: int, a: Floats) -> Floats:
    """C-C: <j n|O|i m> = <Phi_j|Phi_i> mu[n, m] + delta_nm <Phi_j|O|Phi_i>.

    Takes a[m, i, k] to [n, j, k]. ``mu`` is the matrix of operator number ``op``.
    """
    if pair.overlaps is None:
        result = np.zeros((len(pair.bra.orbitals), pair.bra.states, a.shape[2]))
    else:
        result = pair.overlaps @ contract(mu[np.ix_(pair.bra.orbitals, pair.ket.orbitals)], a)
    if pair.moments is not None:
        n, m = common_orbitals(pair.bra, pair.ket)
        result[n] += pair.moments[op] @ a[m]
    return result


def l2_continuum(block: MixedBlock, mu: Floats, op: int, grids: list[Floats]) -> Floats:
    """L2-C: <chi_q|O|i m> = sum_p D[q, p, i] mu[p, m] + X[q, m, i].

    Takes ``grids``, an a[m, i, k] for each target set, to [q, k].
    """
    moved, looking_on = [], []
    for part, a in zip(block.parts, grids, strict=True):
        states = a.shape[2]
        moved.append(contract(mu[np.ix_(part.orbitals, part.channels.orbitals)], a).reshape(-1, states))
        looking_on.append(a[part.virtuals].reshape(-1, states))
    result = block.overlaps @ np.vstack(moved)
    if block.spectators.size:
        result += block.spectators[:, op] @ np.vstack(looking_on)
    return result


def continuum_l2(block: MixedBlock, mu: Floats, op: int, parity: int, b: Floats) -> list[Floats]:
    """C-L2: <j n|O|chi_q> = sum_p mu[n, p] D[q, p, j] + parity X[q, n, j].

    Takes b[q, k] to an [n, j, k] for each target set. ``parity`` is -1 if mu is antisymmetric, else 1.
    """
    d_times_b = block.overlaps.T @ b
    x_times_b = block.spectators[:, op].T @ b
    grids = []
    for part in block.parts:
        shape = (-1, part.channels.states, b.shape[1])
        mu_np = mu[np.ix_(part.channels.orbitals, part.orbitals)]
        grid = contract(mu_np, d_times_b[part.overlap_columns].reshape(shape))
        grid[part.virtuals] += parity * x_times_b[part.spectator_columns].reshape(shape)
        grids.append(grid)
    return grids


def l2_l2(bra_terms: Sparse, slater: Callable[[Floats], Floats], ket: Expansion, b: Floats) -> Floats:
    """L2-L2: <chi_q|O|chi_r> = sum_IJ U[q, I] <I|O|J> U[r, J], for CSFs chi_q = sum_I U[q, I] |I>.

    Takes b[r, k] to [op, q, k]. ``slater`` applies <I|O|J>, from [J, k] to [I, op, k], as ``l2.act`` does.
    For many states it pays to multiply the three factors out once, which ``l2.CsfPairs.rows`` does.
    """
    acted = slater(ket.to_determinants(b))
    determinants, operators, states = acted.shape
    in_csfs = bra_terms.times(acted.reshape(determinants, operators * states))
    return in_csfs.reshape(len(in_csfs), operators, states).swapaxes(0, 1)
