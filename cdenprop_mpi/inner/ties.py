"""Choices of orbitals that rounding would otherwise make, and make differently on each processor.

Both are defined in the atomic basis, so that neither depends on the signs of the orbitals.
"""

import numpy as np
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

from cdenprop_mpi.arrays import Floats, Ints

DEGENERATE = 1e-8  # hartree
NUDGE = 0.05  # radians: far above rounding, and small against the distance between minima


def with_fixed_mixing(coefficients: Floats, energies: Floats, occupations: Floats, irreps: Ints) -> Floats:
    """The orbitals [nao, n], with a fixed basis for each degenerate set of one irrep and occupation.

    That basis diagonalises C^T W C, where the diagonal W gives each atomic function another weight.
    """
    tied = np.abs(energies[:, None] - energies) < DEGENERATE
    tied &= (irreps[:, None] == irreps) & (occupations[:, None] == occupations)
    count, set_of = connected_components(tied, directed=False)
    weights = np.sqrt(np.arange(1, len(coefficients) + 1))
    fixed = np.array(coefficients)
    for number in range(count):
        members = fixed[:, set_of == number]
        _, rotation = np.linalg.eigh(members.T @ (weights[:, None] * members))
        fixed[:, set_of == number] = members @ rotation
    return fixed


def nudged(coefficients: Floats, overlap: Floats, irreps: Ints) -> Floats:
    """C exp(K): the orbitals [nao, n] after a small, fixed, irregular rotation within each irrep."""
    size = len(overlap)
    irregular = np.sin(np.arange(size * size, dtype=float) ** 2).reshape(size, size)
    projections = overlap @ coefficients
    generator = projections.T @ (irregular - irregular.T) @ projections
    generator[irreps[:, None] != irreps] = 0
    largest_angle = np.linalg.norm(generator, 2)
    if largest_angle < 1e-8:  # no irrep has two orbitals
        return coefficients
    rotation: Floats = expm(NUDGE / largest_angle * generator)
    return coefficients @ rotation
