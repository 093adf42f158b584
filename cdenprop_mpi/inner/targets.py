"""The target states of a model, and a look at those that it leaves out."""

import numpy as np

from cdenprop_mpi.arrays import AnyArray, Bytes, Floats
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.hamiltonian import Hamiltonian, diagonalise
from cdenprop_mpi.inner.spaces import Spaces
from cdenprop_mpi.inner.state_checks import Symmetry, check_states, symmetries_to_survey
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.problem import TargetSet
from cdenprop_mpi.model.recipe import Model
from cdenprop_mpi.model.symmetry import SPIN_NAMES, symmetry_name
from cdenprop_mpi.parallel.team import Team

_BEYOND = 2  # states above the chosen ones, enough for the partners of a triply degenerate level


def target_sets(
    team: Team,
    model: Model,
    hamiltonian: Hamiltonian,
    spaces: Spaces,
    bound: TargetOrbitals,
    remarks: Remarks,
) -> dict[str, TargetSet]:
    """Collective. The ranks divide the symmetries, and each gets all sets."""
    own_sets, own_spectrum = {}, {}
    for symmetry in symmetries_to_survey(model)[team.rank :: team.size]:
        own_sets[symmetry], own_spectrum[symmetry] = _solve(model, hamiltonian, spaces, symmetry)
        if model.scattering and model.scattering.model != "cas":
            others = _other_configurations(model, hamiltonian, spaces.target[0], symmetry)
            own_spectrum[symmetry] = np.append(own_spectrum[symmetry], others[:_BEYOND])
    sets = {key: found for of_rank in team.allgather(own_sets) for key, found in of_rank.items()}
    spectrum = {key: found for of_rank in team.allgather(own_spectrum) for key, found in of_rank.items()}
    team.from_root(lambda: check_states(model, bound, spectrum, remarks))
    return {
        symmetry_name(model.point_group, irrep, multiplicity): sets[multiplicity, irrep]
        for multiplicity, irrep in model.states
    }


def _solve(
    model: Model, hamiltonian: Hamiltonian, spaces: Spaces, symmetry: Symmetry
) -> tuple[TargetSet, Floats]:
    """The chosen states of one symmetry, which may be none, and their energies with the next few."""
    multiplicity, irrep = symmetry
    csfs, count = hamiltonian.csfs(spaces.target, irrep, multiplicity), model.states.get(symmetry, 0)
    if count > len(csfs):
        name = symmetry_name(model.point_group, irrep, multiplicity)
        cause = f"it asks for {count} of {name}, but the model has {len(csfs)}"
        cure = (
            "change the active orbitals" if len(spaces.target) > 1 else "use cas, with several configurations"
        )
        raise model.fault(
            f"target.states.{SPIN_NAMES[multiplicity - 1]}", f"{cause}; ask for fewer, or {cure}"
        )
    energies, vectors = np.empty(0), np.empty((0, 0))
    if len(csfs):
        energies, vectors = diagonalise(hamiltonian.between_csfs(csfs), min(count + _BEYOND, len(csfs)))
    chosen = TargetSet(
        irrep=irrep, multiplicity=multiplicity, csfs=csfs, energies=energies[:count], vectors=vectors[:count]
    )
    return chosen, energies


def _other_configurations(
    model: Model, hamiltonian: Hamiltonian, configuration: Bytes, symmetry: Symmetry
) -> Floats:
    """For a target of one configuration: the energies, ascending, of those with an active electron moved."""
    active = range(model.frozen.size, model.frozen.size + model.active.size)
    one = np.eye(len(configuration), dtype=np.uint8)
    energies: list[AnyArray] = [np.empty(0)]
    for source in (orbital for orbital in active if configuration[orbital] > 0):
        for destination in (
            orbital for orbital in active if configuration[orbital] < 2 and orbital != source
        ):
            moved = configuration - one[source] + one[destination]
            csfs = hamiltonian.csfs(moved[None], symmetry[1], symmetry[0])
            if len(csfs):
                energies.append(np.linalg.eigvalsh(hamiltonian.between_csfs(csfs)))
    return np.sort(np.concatenate(energies))
