"""The orbitals of a result in space, for cube files and pictures."""

from math import ceil

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.model.basis import Molecule
from cdenprop_mpi.physics.orbital_values import BasisInSpace


def space_of(molecule: Molecule) -> BasisInSpace:
    return BasisInSpace(molecule.basis, molecule.radius)


def extent_of(molecule: Molecule, coefficients: Floats, share: float) -> float:
    """Half the side of a box about the origin, in bohr.

    It holds the nuclei, and ``share`` of the squared norm of each orbital in ``coefficients`` [n, nao].
    """
    nuclei = np.abs(molecule.nuclei.positions).max(initial=0)
    return ceil(2 * max(space_of(molecule).reach(coefficients, share), nuclei + 2)) / 2
