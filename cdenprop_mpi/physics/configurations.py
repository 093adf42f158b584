"""Spin-adapted CSFs for given orbital occupations, by genealogical coupling."""

from functools import cache
from itertools import combinations

import numpy as np

from cdenprop_mpi.arrays import Bytes, Floats, Ints
from cdenprop_mpi.model.occupations import interleaving_signs
from cdenprop_mpi.model.problem import CsfList


def occupations(orbitals: int, electrons: int) -> Bytes:
    """Every way to put the electrons in the orbitals, two at most in each, as [configuration, orbital]."""
    by_count = {0: np.zeros((1, 0), np.uint8)}
    for filled in range(1, orbitals + 1):
        reachable = range(max(electrons - 2 * (orbitals - filled), 0), min(electrons, 2 * filled) + 1)
        by_count = {
            count: np.vstack(
                [np.insert(by_count[count - n], 0, n, axis=1) for n in (2, 1, 0) if count - n in by_count]
            )
            for count in reachable
        }
    return by_count.get(electrons, np.zeros((0, orbitals), np.uint8))


def product_of(*spaces: Bytes) -> Bytes:
    """Each combination of one configuration from each space, with the spaces' orbitals side by side."""
    choices = np.indices([len(space) for space in spaces]).reshape(len(spaces), -1)
    return np.hstack([space[choice] for space, choice in zip(spaces, choices, strict=True)])


@cache
def spin_functions(open_shells: int, multiplicity: int) -> tuple[Bytes, Floats]:
    """The M = S eigenfunctions: which spins are alpha [pattern, shell], and weights [function, pattern]."""
    up = (open_shells + multiplicity - 1) // 2
    ups = list(combinations(range(open_shells), up))
    patterns = np.zeros((len(ups), open_shells), np.uint8)
    np.put_along_axis(patterns, np.array(ups, np.int64).reshape(len(ups), up), 1, axis=1)
    steps = 2 * patterns.astype(np.int64) - 1
    twice_m = np.cumsum(steps, axis=1)
    # A path of intermediate spins is a pattern whose running sum is never negative.
    paths = (twice_m >= 0).all(axis=1)
    rises, twice_s = steps[paths, None, :], twice_m[paths, None, :]
    # <S - rise/2, M - m; 1/2, m|S, M>, where m = steps/2
    squares = np.where(rises > 0, twice_s + steps * twice_m, twice_s + 2 - steps * twice_m) / (
        2 * (twice_s + 1 - rises)
    )
    signs = np.where((rises < 0) & (steps > 0), -1, 1)
    return patterns, (signs * np.sqrt(squares.clip(0)) * (np.abs(twice_m) <= twice_s)).prod(axis=2)


def csfs_of(
    configurations: Bytes, orbitals: Ints, orbital_irreps: Ints, irrep: int, multiplicity: int
) -> CsfList:
    """All CSFs of one symmetry, in order of their number of open shells.

    Column k of ``configurations`` is the occupation of ``orbitals[k]``.
    """
    order = np.argsort(orbitals)
    configurations, orbitals = configurations[:, order], orbitals[order]
    bits = np.zeros((len(orbitals), orbitals.max(initial=0) // 64 + 1), np.uint64)
    bits[np.arange(len(orbitals)), orbitals // 64] = np.uint64(1) << (orbitals % 64).astype(np.uint64)
    irreps = np.bitwise_xor.reduce((configurations == 1) * orbital_irreps[orbitals].astype(np.uint8), axis=1)
    configurations = configurations[irreps == irrep]
    open_counts = (configurations == 1).sum(axis=1)

    lengths, weights, alphas, betas = [np.zeros(1, np.int64)], [np.empty(0)], [bits[:0]], [bits[:0]]
    for count in np.intersect1d(open_counts, range(multiplicity - 1, len(orbitals) + 1, 2)).tolist():
        some = configurations[open_counts == count]
        patterns, table = spin_functions(count, multiplicity)
        closed, shells = (bits[np.nonzero(some == n)[1].reshape(len(some), -1)] for n in (2, 1))
        alpha, beta = (
            closed.sum(axis=1)[:, None] + spins.astype(np.uint64) @ shells
            for spins in (patterns, 1 - patterns)
        )
        signs = interleaving_signs(alpha.reshape(-1, bits.shape[1]), beta.reshape(-1, bits.shape[1]))
        functions, used = np.nonzero(table)
        lengths.append(np.tile(np.bincount(functions), len(some)))
        weights.append((signs.reshape(len(some), -1)[:, used] * table[functions, used]).reshape(-1))
        alphas.append(alpha[:, used].reshape(-1, bits.shape[1]))
        betas.append(beta[:, used].reshape(-1, bits.shape[1]))
    return CsfList(
        indptr=np.cumsum(np.concatenate(lengths)),
        coefficients=np.concatenate(weights),
        alpha=np.vstack(alphas),
        beta=np.vstack(betas),
    )


def picked_csfs(csfs: CsfList, rows: Ints) -> CsfList:
    """The CSFs with those numbers."""
    starts, lengths = csfs.indptr[:][rows], np.diff(csfs.indptr[:])[rows]
    indptr = np.concatenate([[0], np.cumsum(lengths)])
    terms = np.arange(indptr[-1]) + np.repeat(starts - indptr[:-1], lengths)
    return CsfList(
        indptr=indptr,
        coefficients=csfs.coefficients[:][terms],
        alpha=csfs.alpha[:][terms],
        beta=csfs.beta[:][terms],
    )
