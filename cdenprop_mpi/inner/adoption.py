"""Target orbitals from another program: how their point group lies, and the irrep of each."""

import re

import numpy as np

from cdenprop_mpi.arrays import Ints
from cdenprop_mpi.errors import fault
from cdenprop_mpi.inner.gaussians import TargetOrbitals, atom_without_core
from cdenprop_mpi.inner.orientation import MIXED, classify, orientations
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.symmetry import IRREP_NAMES


def adopt_orbitals(given: GivenOrbitals, point_group: str, remarks: Remarks) -> TargetOrbitals:
    path, molecule, coefficients, labels = (
        given.source,
        given.molecule,
        given.coefficients,
        given.labels or [],
    )
    if symbol := atom_without_core(molecule):
        raise fault(path, "[GTO]", f"{symbol} has no functions for its core; use an all-electron basis")

    candidates = orientations(point_group, molecule.atom_charges(), molecule.atom_coords())
    if not candidates:
        raise fault(
            path,
            "[Atoms]",
            f"the nuclei lack {point_group} about the origin along x, y and z; choose a subgroup",
        )
    found = [classify(molecule, coefficients, axes) for axes in candidates]
    labelled = _irreps_of_labels(labels, point_group)
    if labelled is None:
        if labels and point_group != "C1":
            remarks.inform(
                f"{path}: its labels are not irreps of {point_group}, so the orbitals' own symmetry decides"
            )
        best = int(np.argmin([(irreps == MIXED).sum() for irreps in found]))
    else:
        best = int(np.argmax([(irreps == labelled).sum() for irreps in found]))
        for k in np.flatnonzero((found[best] != labelled) & (found[best] != MIXED))[:1]:
            actual = IRREP_NAMES[point_group][found[best][k]]
            cause = f"it is labelled '{labels[k]}', but is {actual} in {point_group}"
            raise fault(
                path, f"orbital {k + 1}", f"{cause}; set point_group to the group that the file was made in"
            )
    energies = np.zeros(coefficients.shape[1]) if given.energies is None else given.energies
    return TargetOrbitals(molecule, coefficients, found[best], energies, candidates[best])


def _irreps_of_labels(labels: list[str], point_group: str) -> Ints | None:
    """From labels such as 3.2 (Molpro), B1u (Psi4, PySCF) or 1a" (OpenMolcas); None for another group's."""
    names = [name.lower() for name in IRREP_NAMES[point_group]]
    known = dict(zip(names, range(8), strict=False)) | {f".{irrep + 1}": irrep for irrep in range(len(names))}
    plain = [re.sub(r"^\d+|\s", "", label.lower()).replace('"', "pp").replace("'", "p") for label in labels]
    if len(set(plain)) < 2 or not set(plain) <= set(known):
        return None
    return np.array([known[label] for label in plain])
