"""The sizes of a model's spaces, counted without listing a configuration."""

from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import Ints
from cdenprop_mpi.inner.initial import ground_spins
from cdenprop_mpi.inner.orbitals import Orbitals
from cdenprop_mpi.inner.selection import Chosen
from cdenprop_mpi.inner.target_work import TargetWork, target_works
from cdenprop_mpi.model.preview import BlockSize, TargetSize
from cdenprop_mpi.model.recipe import Model, Scattering
from cdenprop_mpi.model.roles import ACTIVE, VIRTUAL
from cdenprop_mpi.model.symmetry import symmetry_name
from cdenprop_mpi.physics.counting import Tally, count_csfs, side_by_side, tally_of, tally_of_complete_space


@dataclass(frozen=True)
class Sizes:
    """``targets`` includes the symmetries that are only surveyed. The others are by the name of the block."""

    targets: list[TargetWork]
    initial: dict[str, TargetSize]
    blocks: dict[str, BlockSize]


def sizes_of(model: Model, chosen: Chosen, orbitals: Orbitals) -> Sizes:
    active = _irreps(chosen, ACTIVE)
    if chosen.configuration is None:
        target = tally_of_complete_space(active, model.active_electrons)
    else:
        target = tally_of(chosen.configuration[None], active)
    return Sizes(
        target_works(model, target, active),
        _initial(model, chosen, orbitals) if model.initial else {},
        _blocks(model, model.scattering, chosen, orbitals, target) if model.scattering else {},
    )


def _irreps(chosen: Chosen, role: int) -> Ints:
    return np.asarray(chosen.bound.irreps[chosen.roles[chosen.columns] == role])


def _initial(model: Model, chosen: Chosen, orbitals: Orbitals) -> dict[str, TargetSize]:
    """The symmetry of the ground level is not known yet. The totally symmetric one stands in for it."""
    assert model.initial
    tally: Tally = Tally()
    for in_virtual in (0, 1, 2):
        inside = tally_of_complete_space(_irreps(chosen, ACTIVE), model.active_electrons + 1 - in_virtual)
        tally += side_by_side(inside, tally_of_complete_space(_irreps(chosen, VIRTUAL), in_virtual))
    wanted = model.initial.states or {(min(ground_spins(model, orbitals)), 0): 1}
    return {
        f"initial.{symmetry_name(model.point_group, irrep, multiplicity)}": TargetSize(
            states=count, csfs=count_csfs(tally, irrep, multiplicity)
        )
        for (multiplicity, irrep), count in wanted.items()
    }


def _l2_tally(model: Model, scattering: Scattering, chosen: Chosen, target: Tally) -> Tally:
    """Of the configurations that ``spaces_of`` would list."""
    active, virtual = _irreps(chosen, ACTIVE), _irreps(chosen, VIRTUAL)
    tally = side_by_side(target, tally_of_complete_space(virtual, 1))
    if chosen.configuration is None:
        return tally + tally_of_complete_space(active, model.active_electrons + 1)
    configuration, one = chosen.configuration, np.eye(len(active), dtype=np.uint8)
    tally += tally_of((configuration + one)[configuration < 2], active)
    if scattering.model == "sep":
        holes = tally_of((configuration - one)[configuration > 0], active)
        tally += side_by_side(holes, tally_of_complete_space(virtual, 2))
    return tally


def _blocks(
    model: Model, scattering: Scattering, chosen: Chosen, orbitals: Orbitals, target: Tally
) -> dict[str, BlockSize]:
    in_continuum = np.bincount(orbitals.irreps[len(chosen.columns) :], minlength=8).tolist()
    l2 = _l2_tally(model, scattering, chosen, target)
    blocks = {}
    for multiplicity in scattering.multiplicities:
        for irrep in scattering.irreps:
            products = sum(
                count * in_continuum[irrep ^ target_irrep]
                for (target_multiplicity, target_irrep), count in model.states.items()
                if abs(target_multiplicity - multiplicity) == 1
            )
            size = BlockSize(continuum=products, l2=count_csfs(l2, irrep, multiplicity))
            if size.continuum or size.l2:
                blocks[symmetry_name(model.point_group, irrep, multiplicity)] = size
    return blocks
