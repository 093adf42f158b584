"""The configurations of the models cas, se and sep, as occupations [configuration, bound orbital]."""

from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import Bytes
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.model.recipe import Model
from cdenprop_mpi.parallel.resources import memory_per_rank
from cdenprop_mpi.physics.configurations import occupations, product_of
from cdenprop_mpi.physics.counting import tally_of_complete_space
from cdenprop_mpi.units import readable_bytes

_LISTING_BYTES = 20  # for each orbital of a configuration, while they are listed and sorted


@dataclass(frozen=True, eq=False)
class Spaces:
    """``attached`` is the part of ``l2`` with no virtual electron: all that one more active one gives."""

    target: Bytes
    attached: Bytes
    l2: Bytes


def spaces_of(model: Model, bound: TargetOrbitals, configuration: Bytes | None) -> Spaces:
    """``configuration`` has the electrons in each active orbital, and is None for a complete space."""
    frozen, active = model.frozen.size, model.active.size
    virtual = len(bound.irreps) - frozen - active
    is_polarised = model.scattering is not None and model.scattering.model == "sep"
    electrons = model.active_electrons

    def whole(in_active: Bytes, in_virtual: int) -> Bytes:
        return product_of(np.full((1, frozen), 2, np.uint8), in_active, occupations(virtual, in_virtual))

    if configuration is None:
        check_size(model, active, electrons + (model.scattering is not None))
        target, attached = occupations(active, electrons), occupations(active, electrons + 1)
        return Spaces(whole(target, 0), whole(attached, 0), np.vstack([whole(attached, 0), whole(target, 1)]))
    target, one = configuration[None], np.eye(active, dtype=np.uint8)
    attached, holes = (target + one)[target[0] < 2], (target - one)[target[0] > 0]
    l2 = [whole(attached, 0), whole(target, 1), *([whole(holes, 2)] if is_polarised else [])]
    return Spaces(whole(target, 0), l2[0], np.vstack(l2))


def check_size(model: Model, orbitals: int, electrons: int) -> None:
    """Refuse a complete space whose configurations could not even be listed on this node."""
    count = tally_of_complete_space(np.zeros(orbitals, np.int64), electrons).total()
    needed, memory = _LISTING_BYTES * count * (model.frozen.size + orbitals), memory_per_rank(1)
    if needed > memory:
        cause = f"{electrons} electrons in {orbitals} orbitals give {count} configurations"
        sizes = f"whose list needs {readable_bytes(needed)}, and the node has {readable_bytes(memory)}"
        raise model.fault("orbitals.active", f"{cause}, {sizes}; use fewer")
