"""Averages over the whole point group of the nuclei, which makes orbitals degenerate where D2h cannot."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from pyscf import gto
from scipy import sparse
from scipy.linalg import block_diag, null_space, orthogonal_procrustes
from scipy.spatial.transform import Rotation

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.inner.gaussians import angular_parts

SAME_PLACE = 1e-3  # bohr: a threefold axis holds only to the digits of the geometry
_LOST_ELECTRONS = 1e-6  # averaged orbitals lose far fewer, and those of one partner far more


@dataclass(frozen=True)
class _Mean:
    """Orthogonal matrices [3, 3], and weights that add up to one."""

    operations: list[Floats]
    weights: Floats

    @staticmethod
    def of(operations: list[Floats]) -> "_Mean":
        return _Mean(operations, np.full(len(operations), 1 / len(operations)))


class GroupAverage:
    """The group of a molecule's nuclei: finite, or that of a line or of an atom."""

    def __init__(self, molecule: gto.Mole) -> None:
        self._molecule, self._charges = molecule, molecule.atom_charges()
        positions = molecule.atom_coords()
        self._positions = positions - np.average(positions, axis=0, weights=self._charges)
        self._ls = [molecule.bas_angular(shell) for shell in range(molecule.nbas)]
        self._means = [
            (mean.weights, [self._on_functions(operation) for operation in mean.operations])
            for mean in self._factors()
        ]

    def averaged(self, density: Floats) -> Floats:
        """The mean of U D U^T over the group, for a symmetric D [nao, nao]."""
        for weights, matrices in self._means:
            images = (matrix @ (matrix @ density).T for matrix in matrices)
            density = np.asarray(sum(weight * image for weight, image in zip(weights, images, strict=True)))
        return density

    def keeps(self, orbitals: Floats) -> bool:
        """Whether every operation leaves the span of these orthonormal orbitals [nao, n] as it is."""
        duals = self._molecule.intor("int1e_ovlp") @ orbitals
        kept = np.vdot(duals, self.averaged(orbitals @ orbitals.T) @ duals)
        return bool(orbitals.shape[1] - kept < _LOST_ELECTRONS)

    def _factors(self) -> list[_Mean]:
        """Means that, one after the other, give that over the group: exactly, for these functions."""
        max_l = max(self._ls)
        angles = np.linspace(0, 2 * np.pi, 2 * max_l + 1, endpoint=False)
        inversion = _Mean.of([np.eye(3), -np.eye(3)])
        if len(self._positions) == 1:  # Euler's angles
            _, y, z = np.eye(3)
            cosines, weights = np.polynomial.legendre.leggauss(max_l + 1)
            about_z = _Mean.of(_turns(z, angles))
            return [about_z, _Mean(_turns(y, np.arccos(cosines)), weights / 2), about_z, inversion]

        first = self._positions[np.linalg.norm(self._positions, axis=1).argmax()]
        axis = first / np.linalg.norm(first)
        off_axis = np.linalg.norm(np.cross(self._positions, axis), axis=1)
        if off_axis.max() > SAME_PLACE:
            return [_Mean.of(self._finite_group(first, self._positions[off_axis.argmax()]))]
        normal = null_space(axis[None])[:, 0]
        mirror = np.eye(3) - 2 * np.outer(normal, normal)
        factors = [_Mean.of(_turns(axis, angles)), _Mean.of([np.eye(3), mirror])]
        return factors if self._images(-np.eye(3)) is None else [*factors, inversion]

    def _finite_group(self, first: Floats, second: Floats) -> list[Floats]:
        """An operation is fixed by its handedness, and by where it takes two atoms that span a plane."""
        radii = np.linalg.norm(self._positions, axis=1)
        like_first = self._positions[np.abs(radii - np.linalg.norm(first)) < SAME_PLACE]
        like_second = self._positions[np.abs(radii - np.linalg.norm(second)) < SAME_PLACE]
        frame = np.array([first, second, np.cross(first, second)])
        operations = []
        for one, other, hand in product(like_first, like_second, (1, -1)):
            if abs(np.linalg.norm(one - other) - np.linalg.norm(first - second)) < SAME_PLACE:
                image = np.array([one, other, hand * np.cross(one, other)])
                operation = orthogonal_procrustes(frame, image)[0].T
                if self._images(operation) is not None:
                    operations.append(operation)
        return operations

    def _images(self, operation: Floats) -> Ints | None:
        """The atom that each is taken to, or None if this is no symmetry."""
        distances = np.linalg.norm((self._positions @ operation.T)[:, None] - self._positions, axis=2)
        images: Ints = distances.argmin(axis=1)
        fits = distances.min(axis=1).max() < 3 * SAME_PLACE and (self._charges[images] == self._charges).all()
        return images if fits else None

    def _on_functions(self, operation: Floats) -> sparse.csr_array:
        """U [nao, nao], which takes the coefficients of an orbital to those of its image."""
        molecule, images = self._molecule, self._images(operation)
        assert images is not None
        points = np.random.default_rng(0).normal(size=(100, 3))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        of_l = {}
        for l in set(self._ls):
            before, after = (angular_parts(l, molecule.cart, each) for each in (points, points @ operation))
            of_l[l] = np.linalg.lstsq(before, after, rcond=None)[0]
        blocks = [of_l[l] for shell, l in enumerate(self._ls) for _ in range(molecule.bas_nctr(shell))]
        functions = [np.arange(start, stop) for *_, start, stop in molecule.aoslice_by_atom()]
        rows = np.concatenate([functions[atom] for atom in np.argsort(images)])
        return sparse.csr_array(block_diag(*blocks)[rows])


def _turns(axis: Floats, angles: Floats) -> list[Floats]:
    return list(Rotation.from_rotvec(angles[:, None] * axis).as_matrix())
