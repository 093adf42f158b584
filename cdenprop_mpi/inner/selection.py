"""Which of the target's orbitals a model takes, and the one configuration of ``se`` and ``sep``."""

from dataclasses import dataclass, replace

import numpy as np

from cdenprop_mpi.arrays import Bytes, Ints
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.ranking import fock_matrix, ranked
from cdenprop_mpi.inner.role_checks import check_roles
from cdenprop_mpi.inner.spaces import check_size
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.recipe import Model
from cdenprop_mpi.model.roles import ACTIVE, UNUSED
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from cdenprop_mpi.physics.configurations import occupations
from cdenprop_mpi.physics.signs import with_fixed_signs


@dataclass(frozen=True, eq=False)
class Chosen:
    """The orbitals of a model.

    Attributes:
        roles: of each available orbital.
        columns: of the bound orbitals among those: frozen, active, then virtual ones, each by irrep.
        bound: those orbitals, orthonormal.
        configuration: the electrons in each active one; None for a complete active space.
    """

    roles: Ints
    columns: Ints
    bound: TargetOrbitals
    configuration: Bytes | None


def choose_orbitals(model: Model, available: TargetOrbitals, remarks: Remarks) -> Chosen:
    if isinstance(model.orbitals, GivenOrbitals):
        ranking = ranked(model, available, remarks)
    else:
        ranking = np.arange(len(available.irreps))  # our own are in order
    roles = model.space_of(available.irreps, ranking)
    count = np.count_nonzero(roles != UNUSED)
    check_roles(model, available, ranking, remarks)

    columns = np.lexsort((available.irreps, roles))[:count]
    active = columns[roles[columns] == ACTIVE]
    configuration = None
    if model.configuration is not None:
        configuration = _given_configuration(model, model.configuration, available, active, ranking)
    elif model.scattering and model.scattering.model != "cas":
        configuration = _lowest_configuration(model, available, active)
    return Chosen(roles, columns, _orthonormal(available.picked(columns)), configuration)


def _orthonormal(bound: TargetOrbitals) -> TargetOrbitals:
    """Gram-Schmidt mends the rounding of a file."""
    overlap = bound.coefficients.T @ bound.molecule.intor("int1e_ovlp") @ bound.coefficients
    factor = np.linalg.cholesky(overlap * (bound.irreps[:, None] == bound.irreps))
    coefficients = with_fixed_signs(np.linalg.solve(factor, bound.coefficients.T).T.astype(np.float64))
    return replace(bound, coefficients=coefficients)


def _given_configuration(
    model: Model, rows: list[list[int]], available: TargetOrbitals, active: Ints, ranking: Ints
) -> Bytes:
    """A row runs over the active orbitals of an irrep from the lowest up, wherever their file has them."""
    irreps, electrons = available.irreps[active], model.active_electrons
    lengths = np.bincount(irreps, minlength=len(IRREP_NAMES[model.point_group])).tolist()
    if [len(row) for row in rows] != lengths or sum(map(sum, rows)) != electrons:
        cure = f"give a list for each irrep, of lengths {lengths}, with {electrons} electrons in all"
        raise model.fault("target.configuration", f"it does not fit the active orbitals; {cure}")
    ranks = np.argsort(ranking)[active]
    configuration = np.zeros(len(active), np.uint8)
    configuration[np.lexsort((ranks, irreps))] = [count for row in rows for count in row]
    return configuration


def _lowest_configuration(model: Model, available: TargetOrbitals, active: Ints) -> Bytes:
    """With just the open shells that its spin needs.

    It is the orbitals' own if that fits. Otherwise it has the lowest orbital energies, or, where those are
    not known, the highest occupations.
    """
    multiplicity, irrep = max(model.states)
    check_size(model, len(active), model.active_electrons)
    candidates = occupations(len(active), model.active_electrons)
    is_open = candidates == 1
    irreps = np.bitwise_xor.reduce(is_open * available.irreps[active], axis=1)
    candidates = candidates[(is_open.sum(axis=1) == multiplicity - 1) & (irreps == irrep)]
    if not len(candidates):
        cause = "no configuration with the fewest open shells has that symmetry"
        raise model.fault("target.states", f"{cause}; give target.configuration, or other active orbitals")

    energies = available.energies[active]
    if available.occupations is not None:
        own = available.occupations[active]
        if (candidates == own).all(axis=1).any():
            return own.astype(np.uint8)
        if np.isnan(energies).any():
            agreement = candidates @ own
            candidates = candidates[agreement > agreement.max() - 1e-6]
    if len(candidates) > 1 and np.isnan(energies).any():
        energies = fock_matrix(available).diagonal()[active]
    return np.asarray(candidates[np.argmin(candidates @ np.nan_to_num(energies))])
