"""The irreps of orbitals, from their own values."""

import numpy as np
from pyscf import gto

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.physics.point_groups import generators

MIXED = -1  # in place of the irrep of an orbital that has none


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
