"""Target orbitals from another program: how their point group lies, and the irrep of each."""

import re

import numpy as np

from cdenprop_mpi.arrays import Ints
from cdenprop_mpi.errors import fault
from cdenprop_mpi.inner.gaussians import TargetOrbitals, atom_without_core
from cdenprop_mpi.inner.orientation import MIXED, classify
from cdenprop_mpi.inner.ranking import true_energies, true_occupations
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from cdenprop_mpi.physics.point_groups import orientations


def adopt_orbitals(given: GivenOrbitals, point_group: str, remarks: Remarks) -> TargetOrbitals:
    """The axes of the group must lie along x, y and z, in any order."""
    path, molecule, coefficients = given.source, given.molecule, given.coefficients
    if symbol := atom_without_core(molecule):
        raise fault(path, "[GTO]", f"{symbol} has no functions for its core; use an all-electron basis")

    candidates = orientations(point_group, molecule.atom_charges(), molecule.atom_coords())
    found = [classify(molecule, coefficients, axes) for axes in candidates]
    labels = _without_numbers(given.labels or [])
    labelled = _irreps_of_labels(labels, point_group)
    best = int(np.argmin([(irreps == MIXED).sum() for irreps in found]))
    if labelled is not None:
        # The labels say which mirror plane B1 belongs to, unless they are of another group.
        by_labels = int(np.argmax([(irreps == labelled).sum() for irreps in found]))
        has_irrep = found[by_labels] != MIXED
        agree = (found[by_labels] == labelled)[has_irrep].all()
        if agree or has_irrep.sum() == (found[best] != MIXED).sum():
            best = by_labels
    if labels and point_group != "C1" and (labelled is None or not agree):
        remarks.inform(
            f"{path}: its labels are not irreps of {point_group}, so the orbitals' own symmetry decides"
        )

    energies = true_energies(given.energies, given.occupations, coefficients.shape[1])
    occupations = true_occupations(given.occupations, energies)
    return TargetOrbitals(
        molecule, coefficients, found[best], energies, candidates[best], occupations, labels or None
    )


def _without_numbers(labels: list[str]) -> list[str]:
    """Labels such as 3.2 (Molpro), B1u (Psi4, PySCF) or 1a" (OpenMolcas), as .2, b1u and app."""
    return [re.sub(r"^\d+|\s", "", label.lower()).replace('"', "pp").replace("'", "p") for label in labels]


def _irreps_of_labels(labels: list[str], point_group: str) -> Ints | None:
    """None for another group's."""
    names = [name.lower() for name in IRREP_NAMES[point_group]]
    known = dict(zip(names, range(8), strict=False)) | {f".{irrep + 1}": irrep for irrep in range(len(names))}
    if len(set(labels)) < 2 or not set(labels) <= set(known):
        return None
    return np.array([known[label] for label in labels])
