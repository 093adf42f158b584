"""The configurations of the models cas, se and sep, as occupations [configuration, bound orbital]."""

from dataclasses import dataclass
from math import comb

import numpy as np

from cdenprop_mpi.arrays import Bytes
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.model.recipe import Model
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from cdenprop_mpi.physics.configurations import occupations, product_of

MAX_STATES = 20_000  # of one dense Hamiltonian, which then takes 3.2 GB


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
    """Before anything is built, by Weyl's dimension for the lowest spin."""
    down = electrons // 2
    count = (
        (electrons % 2 + 1)
        * comb(orbitals + 1, down)
        * comb(orbitals + 1, electrons - down + 1)
        // (orbitals + 1)
    )
    if (each := count // len(IRREP_NAMES[model.point_group])) > MAX_STATES:
        cause = f"{electrons} electrons in {orbitals} orbitals give about {each} CSFs an irrep"
        raise model.fault("orbitals.active", f"{cause}, and the limit is {MAX_STATES}; use fewer")
