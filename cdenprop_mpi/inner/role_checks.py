"""Warnings about a choice of orbitals that is most likely a slip."""

import numpy as np

from cdenprop_mpi.arrays import Ints
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.ranking import listed
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.recipe import Model
from cdenprop_mpi.model.roles import ACTIVE, FROZEN, ROLE_NAMES
from cdenprop_mpi.model.symmetry import IRREP_NAMES

OCCUPIED = 0.5  # electrons; natural orbitals with fewer only correlate
SAME = 2e-6  # in hartree or in electrons: a unit of the last digit that most files print, and rounding


def check_roles(model: Model, orbitals: TargetOrbitals, ranking: Ints, remarks: Remarks) -> None:
    """``ranking`` lists the orbitals from the lowest up."""
    roles = model.space_of(orbitals.irreps, ranking)
    _check_occupied(model, orbitals, ranking, roles, remarks)
    _check_levels(model, orbitals, roles, remarks)


def _check_occupied(
    model: Model, orbitals: TargetOrbitals, ranking: Ints, roles: Ints, remarks: Remarks
) -> None:
    """The target may have another charge than the orbitals' molecule, so its own electrons count too."""
    unpaired = min(multiplicity for multiplicity, _ in model.states) - 1
    is_filled = np.isin(np.arange(len(roles)), ranking[: (model.electrons + unpaired) // 2])
    is_occupied = is_filled if orbitals.occupations is None else orbitals.occupations > OCCUPIED
    if orbitals.occupations is None and np.isnan(orbitals.energies).any():
        return
    left_out = np.flatnonzero(is_filled & is_occupied & (roles > ACTIVE))
    empty = np.flatnonzero(~is_filled & ~is_occupied & (roles == FROZEN))
    faults = [f"{_named(model, orbitals, k)} is occupied, but neither frozen nor active" for k in left_out]
    faults += [f"{_named(model, orbitals, k)} is empty, but frozen" for k in empty]
    if faults:
        frozen, active, _ = np.split(
            orbitals.irreps[ranking], np.cumsum([model.frozen.size, model.active.size])
        )
        cure = f"frozen = {_as_counts(model, frozen)} and active = {_as_counts(model, active)}"
        remarks.warn(f"orbitals: {'; '.join(faults)}. The lowest orbitals are {cure}; --dry-run lists them")


def _check_levels(model: Model, orbitals: TargetOrbitals, roles: Ints, remarks: Remarks) -> None:
    energies, occupations = orbitals.energies, orbitals.occupations
    tied = np.abs(energies[:, None] - energies) < SAME
    if occupations is not None:
        differences = np.abs(occupations[:, None] - occupations)
        fractions = np.abs(occupations - occupations.round())
        is_natural = np.isnan(energies) & (fractions > 0)
        tolerances = np.minimum(SAME, 1e-3 * fractions)  # tiny occupations are all close
        tied |= (differences < tolerances) & is_natural[:, None] & is_natural
    parted = np.flatnonzero((tied & (roles[:, None] != roles)).any(axis=1))
    if len(parted):
        first = np.flatnonzero(tied[parted[0]])
        example = ", ".join(f"{_named(model, orbitals, k)} is {ROLE_NAMES[roles[k]]}" for k in first)
        cause = f"the counts part degenerate orbitals ({listed(parted)}), which breaks the symmetry"
        remarks.warn(f"orbitals: {cause}: {example}; give all of a level the same role")


def _named(model: Model, orbitals: TargetOrbitals, column: int | np.integer) -> str:
    irrep = orbitals.irreps[column]
    return f"orbital {column + 1} ({IRREP_NAMES[model.point_group][irrep] if irrep >= 0 else 'no irrep'})"


def _as_counts(model: Model, irreps: Ints) -> str:
    """As a model file would have them."""
    names = IRREP_NAMES[model.point_group]
    counts = np.bincount(irreps[irreps >= 0], minlength=len(names))
    entries = [f"{name} = {count}" for name, count in zip(names, counts, strict=True) if count]
    return f"{{ {', '.join(entries)} }}" if entries else "0"
