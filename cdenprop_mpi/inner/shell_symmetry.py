"""The shells of a target, and pairs of them, that stand for their images under the point group.

Every operation of D2h takes an atomic function to plus or minus another. So in an integral over orbitals
whose product is totally symmetric, a shell and its images contribute alike, and one of them is enough.
"""

import numpy as np
from pyscf import gto

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.inner.gaussians import TargetOrbitals, angular_parts

# In bohr and in coefficients. The continuum magnifies a flaw, so what is symmetric only to the digits of a
# file is integrated in full.
_EXACT = 1e-12


class ShellSymmetry:
    """Weights are the numbers of images for the shells or pairs that are kept, and zero for the others."""

    def __init__(self, orbitals: TargetOrbitals) -> None:
        found = (_shell_images(orbitals, operation) for operation in range(1, 8))
        identity = np.arange(orbitals.molecule.nbas)
        self._images = np.array([identity, *(images for images in found if images is not None)])

    def shell_weights(self) -> Floats:
        """[shell]"""
        return _weights(self._images)

    def pair_weights(self, *, ordered: bool) -> Floats:
        """[shell, shell]. Unless ``ordered``, vu counts as an image of uv. The first shell is a kept one."""
        pairs = self._images[:, :, None] * self._images.shape[1] + self._images[:, None, :]
        return _weights(pairs if ordered else np.concatenate([pairs, pairs.swapaxes(1, 2)]))


def _weights(images: Ints) -> Floats:
    """From [operation, ...], the number of each image. The lowest of a set of images is kept."""
    lowest = images.min(axis=0)
    return np.bincount(lowest.ravel(), minlength=lowest.size).reshape(lowest.shape).astype(np.float64)


def _characters(irreps: Ints, operation: int) -> Ints:
    """Each bit of an irrep is its parity under one generator, and ``operation`` has a bit for each."""
    return np.array([(-1) ** (irrep & operation).bit_count() for irrep in irreps.tolist()], np.int64)


def _shell_images(orbitals: TargetOrbitals, operation: int) -> Ints | None:
    """The shell that each is taken to. None unless the basis and the orbitals have this symmetry exactly."""
    molecule, signs = orbitals.molecule, _characters(np.array(orbitals.axis_irreps), operation)
    positions, shells_of_atom = molecule.atom_coords(), molecule.aoslice_by_atom()[:, :2]
    images: list[int] = []
    for position, shells in zip(positions, shells_of_atom, strict=True):
        distances = np.linalg.norm(positions - signs * position, axis=1)
        own, other = range(*shells), range(*shells_of_atom[distances.argmin()])
        if distances.min() > _EXACT or _radial_parts(molecule, own) != _radial_parts(molecule, other):
            return None
        images += other
    if len(set(images)) < molecule.nbas:  # two centres in one place
        return None

    starts, point = molecule.ao_loc, np.array([[0.3, 0.5, 0.8]])
    characters = _characters(orbitals.irreps, operation)
    for shell, image in enumerate(images):
        l = molecule.bas_angular(shell)
        before, after = (angular_parts(l, molecule.cart, each)[0] for each in (point, signs * point))
        parities = np.tile(np.sign(before * after), molecule.bas_nctr(shell))
        here, there = (orbitals.coefficients[starts[k] : starts[k + 1]] for k in (shell, image))
        if np.abs(parities[:, None] * there - characters * here).max(initial=0) > _EXACT:
            return None
    return np.array(images)


def _radial_parts(molecule: gto.Mole, shells: range) -> list[object]:
    return [
        (molecule.bas_angular(k), molecule.bas_exp(k).tolist(), molecule.bas_ctr_coeff(k).tolist())
        for k in shells
    ]
