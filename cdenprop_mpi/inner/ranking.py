"""The order of importance of another program's orbitals, which need not be the order of its file."""

from dataclasses import replace

import numpy as np
from pyscf import scf

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.recipe import Model

CORE_GAP = 1.0  # hartree below a full orbital, from where on a vacancy is a core hole
CANONICAL = 1e-3  # hartree: the largest element off the diagonal of a Fock matrix that is diagonal
BY_NUMBER = "see them with --dry-run, and list those that you mean, as in active = { numbers = [3, 4, 7] }"


def true_energies(energies: Floats | None, occupations: Floats | None, count: int) -> Floats:
    """[count], with NaN for what programs write when they have none: zeros, serial numbers, occupations."""
    unknown = np.full(count, np.nan)
    if energies is None or energies.min() >= 0:
        return unknown
    if occupations is not None and count > 1:
        for factor in (-1, -0.5):
            if np.abs(energies - factor * occupations).max() < 1e-4:
                return unknown
        if np.ptp(occupations) > 1 and energies[occupations.argmax()] > 0:
            return unknown
    return np.where(energies == 0, np.nan, energies)


def true_occupations(occupations: Floats | None, energies: Floats) -> Floats | None:
    """None where a writer has merely filled the first orbitals of its list, as their energies betray."""
    if occupations is None:
        return None
    occupations = occupations.round(8).clip(0, 2)
    is_full = occupations > 0
    by_place = len(set(occupations.tolist())) == 2 and (np.diff(occupations) <= 0).all()
    if by_place and (energies[is_full] > 0).any() and (energies[~is_full] < 0).any():
        return None
    return occupations


def ranked(model: Model, orbitals: TargetOrbitals, remarks: Remarks) -> Ints:
    """The orbitals from the lowest up: by falling occupation, then by rising energy.

    Where that leaves a doubt on which a role depends, the Fock matrix is asked, and the user is told.
    """
    ranking = _by_occupation_and_energy(orbitals)
    roles = model.space_of(orbitals.irreps, ranking)
    weights = _weights(orbitals)
    places = np.arange(len(ranking))
    if np.isnan(orbitals.energies).any():
        backwards = _by_occupation_and_energy(orbitals, last_resort=-places)
        differs = model.space_of(orbitals.irreps, backwards) != roles
        undecided = np.flatnonzero(differs & np.isnan(orbitals.energies))
        is_whole = weights[undecided] == weights[undecided].round()  # equal fractions mean a degenerate level
        if is_whole.any():
            return _by_estimated_energies(model, orbitals, ranking, undecided[is_whole], remarks)

    return _with_active_ones_in_place(model, orbitals, ranking, remarks)


def listed(columns: Ints) -> str:
    """Their numbers from 1, for a message."""
    numbers = [str(column + 1) for column in columns.tolist()]
    return ", ".join(numbers if len(numbers) <= 12 else [*numbers[:11], "...", numbers[-1]])


def fock_matrix(orbitals: TargetOrbitals) -> Floats:
    """h + J - K/2 between the orbitals, for their own density, or else for that of the separate atoms."""
    molecule, columns = orbitals.molecule, orbitals.coefficients
    if orbitals.occupations is None:
        density = np.asarray(scf.hf.init_guess_by_minao(molecule))
    else:
        density = columns * orbitals.occupations @ columns.T
    coulomb, exchange = scf.hf.SCF(molecule).get_jk(molecule, density)
    return np.asarray(columns.T @ (scf.hf.get_hcore(molecule) + coulomb - exchange / 2) @ columns)


def _weights(orbitals: TargetOrbitals) -> Floats:
    """The occupations, with core holes filled: a core orbital is among the lowest whatever it holds."""
    if orbitals.occupations is None:
        return np.zeros(len(orbitals.irreps))
    occupations, energies = orbitals.occupations, orbitals.energies
    highest_full = energies[(occupations > 1.5) & (energies < 0)].max(initial=-np.inf)
    return np.where((occupations < 1.5) & (energies < highest_full - CORE_GAP), 2.0, occupations)


def _by_occupation_and_energy(orbitals: TargetOrbitals, last_resort: Ints | Floats | None = None) -> Ints:
    places, weights = np.arange(len(orbitals.irreps)), _weights(orbitals)
    energies = np.nan_to_num(orbitals.energies)
    # An empty active orbital has no energy in some programs' files, and precedes the virtual ones.
    energies[np.isnan(orbitals.energies) & (weights == 0)] = -np.inf
    ranking = np.lexsort((places if last_resort is None else last_resort, energies, -weights))
    for irrep in np.unique(orbitals.irreps):
        # Occupied orbitals in order of energy stay so: think of an inner hole, or canonical active ones.
        occupied = np.flatnonzero((orbitals.irreps == irrep) & (weights > 0))
        if (np.diff(orbitals.energies[occupied]) > 0).all():
            ranking[np.isin(ranking, occupied)] = occupied
    return ranking


def _by_estimated_energies(
    model: Model, orbitals: TargetOrbitals, ranking: Ints, undecided: Ints, remarks: Remarks
) -> Ints:
    """The Fock matrix sorts full orbitals. Empty ones may be natural, and it can only confirm those."""
    estimates = fock_matrix(orbitals).diagonal().round(5)
    places = np.arange(len(estimates))
    is_full = _weights(orbitals) > 0
    ranking = _by_occupation_and_energy(orbitals, np.where(is_full, estimates, places))
    # Backwards within a degenerate level, where the estimates confirm nothing.
    by_estimates = _by_occupation_and_energy(orbitals, estimates - 1e-10 * places)
    differs = model.space_of(orbitals.irreps, ranking) != model.space_of(orbitals.irreps, by_estimates)
    cause = "neither occupations nor energies decide between orbitals"
    if differs.any():
        remarks.warn(
            f"orbitals: {cause} {listed(np.flatnonzero(differs))}, so their order was kept; {BY_NUMBER}"
        )
    else:
        remarks.inform(f"{cause} {listed(undecided)}, so they are ranked by the diagonal of the Fock matrix")
    return ranking


def _with_active_ones_in_place(
    model: Model, orbitals: TargetOrbitals, ranking: Ints, remarks: Remarks
) -> Ints:
    """An active orbital of a CASSCF may lie above a virtual one, or below a frozen one.

    If its occupation does not set it apart, only its place does. Then the orbitals are not canonical.
    """
    weights, in_place = _weights(orbitals), ranking.copy()
    for irrep in np.unique(orbitals.irreps):
        members = np.flatnonzero(orbitals.irreps == irrep)
        labels = {orbitals.labels[k] for k in members} if orbitals.labels else set()
        is_regrouped = len(labels) > 1 or (np.diff(weights[members]) > 0).any()
        if not is_regrouped:
            in_place[np.isin(ranking, members)] = members
    differs = model.space_of(orbitals.irreps, in_place) != model.space_of(orbitals.irreps, ranking)
    if not differs.any() or _are_canonical(orbitals, np.flatnonzero(np.isin(weights, weights[differs]))):
        return ranking
    cause = f"the energies of orbitals {listed(np.flatnonzero(differs))} contradict their order"
    remarks.warn(f"orbitals: {cause}, which was kept, as for CASSCF; {BY_NUMBER}")
    return in_place


def _are_canonical(orbitals: TargetOrbitals, members: Ints) -> bool:
    """Whether these diagonalise the Fock matrix, so that their energies rank them."""
    if orbitals.occupations is None:
        electrons = round(float(orbitals.molecule.atom_charges().sum()))
        ranks = np.argsort(np.argsort(orbitals.energies))
        orbitals = replace(orbitals, occupations=np.clip(electrons - 2.0 * ranks, 0, 2))
    weights = _weights(orbitals)[members]
    block = fock_matrix(orbitals)[np.ix_(members, members)] * (weights[:, None] == weights)
    return bool(np.abs(block - np.diag(block.diagonal())).max() < CANONICAL)
