"""How a point group lies along the axes, and the irreps of orbitals from their own values."""

from itertools import permutations

import numpy as np
from pyscf import gto

from cdenprop_mpi.arrays import Floats, Ints

# The irreps of x, y and z with the unique axis along z, or the mirror plane across it.
STANDARD_AXES = {
    "D2h": (1, 2, 4),
    "C2v": (1, 2, 0),
    "D2": (1, 2, 3),
    "C2h": (2, 2, 1),
    "Cs": (0, 0, 1),
    "C2": (1, 1, 0),
    "Ci": (1, 1, 1),
    "C1": (0, 0, 0),
}
MIXED = -1  # in place of the irrep of an orbital that has none


def generators(axis_irreps: tuple[int, ...]) -> Floats:
    """The factors of x, y, z under three operations. Bit b of an irrep says that operation b reverses it."""
    return np.where(np.array(axis_irreps) >> np.arange(3)[:, None] & 1, -1.0, 1.0)


def orientations(point_group: str, charges: Floats, positions: Floats) -> list[tuple[int, ...]]:
    """The irreps of x, y, z for each way in which the nuclei have this group, the standard way first."""

    def is_symmetric(axis_irreps: tuple[int, ...]) -> bool:
        images = generators(axis_irreps)[:, None, None] * positions[:, None]
        distances = np.abs(images - positions).max(axis=3)
        return bool(((distances < 1e-5) & (charges[:, None] == charges)).any(axis=2).all())

    return list(filter(is_symmetric, dict.fromkeys(permutations(STANDARD_AXES[point_group]))))


def classify(molecule: gto.Mole, coefficients: Floats, axis_irreps: tuple[int, ...]) -> Ints:
    """The irrep of each column, or MIXED, by comparing its values at some points and at their images."""
    offsets = np.random.default_rng(0).normal(size=(60, 3)) * np.geomspace(0.1, 3, 60)[:, None]
    points = (molecule.atom_coords()[:, None] + offsets).reshape(-1, 3)
    values = molecule.eval_gto("GTOval", points) @ coefficients
    parities = np.array(
        [
            (values * (molecule.eval_gto("GTOval", points * signs) @ coefficients)).sum(axis=0)
            for signs in generators(axis_irreps)
        ]
    )
    differences = np.abs(np.abs(parities) / np.square(values).sum(axis=0) - 1).max(axis=0)
    return np.where(differences < 1e-4, np.array([1, 2, 4]) @ (parities < 0), MIXED)
