"""Whether orbitals keep the symmetry that the nuclei have beyond D2h, on which degenerate levels rest."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from pyscf import gto
from scipy.spatial.transform import Rotation

from cdenprop_mpi.arrays import Floats

_SAME_PLACE = 1e-3  # bohr

# Relative to the density. Averaged orbitals are far better than this, and those of one partner far worse.
_SAME_DENSITY = 1e-3


def breaks_symmetry(molecule: gto.Mole, spaces: list[Floats]) -> bool:
    """Whether an operation of order three or more changes the span of any of these [nao, n] orbitals.

    A span is unchanged if its density, the sum of its orbitals' squares, is.
    """
    charges, positions = molecule.atom_charges(), molecule.atom_coords()
    centred = positions - np.average(positions, axis=0, weights=charges)
    offsets = np.random.default_rng(0).normal(size=(40, 3))

    def densities(points: Floats) -> Floats:
        values = molecule.eval_gto("GTOval", points.reshape(-1, 3))
        return np.array([np.square(values @ space).sum(axis=1) for space in spaces])

    before = densities(positions[:, None] + offsets)
    for operation in _higher_operations(charges, centred):
        images = _distances(centred @ operation.T, centred).argmin(axis=1)
        after = densities(positions[images, None] + offsets @ operation.T)
        if (np.abs(after - before).sum(axis=1) > _SAME_DENSITY * before.sum(axis=1)).any():
            return True
    return False


def _distances(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.linalg.norm(first[:, None] - second, axis=2))


def _higher_operations(charges: Floats, positions: Floats) -> Iterator[Floats]:
    """Orthogonal matrices that permute the nuclei, and that do not undo themselves."""
    first = positions[np.linalg.norm(positions, axis=1).argmax()]
    if len(positions) == 1:
        yield Rotation.from_rotvec([0.4, 0.7, 0.9]).as_matrix()
        return
    off_axis = np.linalg.norm(np.cross(positions, first), axis=1) / np.linalg.norm(first)
    if off_axis.max() < _SAME_PLACE:
        yield Rotation.from_rotvec(0.9 * first / np.linalg.norm(first)).as_matrix()
        return

    # An operation is fixed by where it takes two nuclei, and by whether it is a rotation.
    second = positions[off_axis.argmax()]
    frame = np.array([first, second, np.cross(first, second)])
    for first_image, second_image, hand in product(positions, positions, (1, -1)):
        image = np.array([first_image, second_image, hand * np.cross(first_image, second_image)])
        operation = np.linalg.solve(frame, image).T
        is_orthogonal = np.allclose(operation @ operation.T, np.eye(3), atol=_SAME_PLACE)
        if is_orthogonal and not np.allclose(operation @ operation, np.eye(3), atol=0.01):
            meets = _distances(positions @ operation.T, positions) < _SAME_PLACE
            if (meets & (charges[:, None] == charges)).any(axis=1).all():
                yield np.asarray(operation, np.float64)
