"""Bound and scattering states of a block, as a ``StateGroup`` that ``run`` can use. All is collective."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cdenprop_mpi.arrays import Floats, as_slice
from cdenprop_mpi.model.problem import StateGroup
from cdenprop_mpi.outer.bound import BoundStates
from cdenprop_mpi.outer.coulomb import THRESHOLD_MARGIN
from cdenprop_mpi.outer.scattering import Scattering, scatter
from cdenprop_mpi.workflows.outer_region import BlockRegion, OuterRegion


def own_scattering(region: OuterRegion, block: BlockRegion, energies: Floats) -> Iterator[Scattering]:
    """At this rank's share of the total ``energies``."""
    sectors = region.sectors(block.potential, region.radius, region.match_radius, energies.max())
    own = energies[as_slice(region.team.share(range(len(energies))))]
    return scatter(block.sphere, block.potential, sectors, region.match_radius, own)


def scattering_group(
    region: OuterRegion, name: str, energies: Floats, *, incoming: bool
) -> StateGroup | None:
    """On rank 0: a state for each of the total ``energies`` and each channel that is open there."""
    block = region.of_block(name)
    found = [
        each for some in region.team.gather(list(own_scattering(region, block, energies))) for each in some
    ]
    if region.team.rank:
        return None
    coefficients = np.vstack([each.coefficients for each in found])
    return StateGroup(
        block=name,
        coefficients=coefficients.conj() if incoming else coefficients,
        energies=np.repeat(energies, [len(each.open) for each in found]),
        channels=np.vstack([block.channels[each.open] for each in found]),
    )


def bound_group(region: OuterRegion, name: str, count: int) -> StateGroup:
    """The lowest ``count`` states, or all if a neutral target binds fewer."""
    team, block = region.team, region.of_block(name)
    states, ceiling = _enclosing(region, block, count)
    indices = range(min(count, states.count_below(ceiling)))
    own = [states.energy(index, ceiling) for index in team.share(indices)]
    energies = np.sort(np.concatenate(team.allgather(own)))
    coefficients = states.coefficients(energies) if indices else np.empty((0, len(block.sphere.poles)))
    if indices and not region.charge:
        reach = 1 / np.sqrt(2 * (block.potential.thresholds.min() - energies[-1]))
        if reach > region.match_radius / 4:
            cause = f"a state of {name} decays over {reach:.0f} bohr"
            region.listener.note(
                f"{cause}, but the potential ends at {region.match_radius:g}; raise --match-radius"
            )
    return StateGroup(block=name, coefficients=coefficients, energies=energies)


def _enclosing(region: OuterRegion, block: BlockRegion, count: int) -> tuple[BoundStates, float]:
    """Sectors that hold so many states, and an energy above those."""
    potential, radius = block.potential, region.match_radius
    threshold = float(potential.thresholds.min())
    sectors = region.sectors(potential, region.radius, radius, threshold)
    if not potential.charge:
        return BoundStates(block.sphere, potential, sectors, radius), threshold - 2 * THRESHOLD_MARGIN
    coulomb = replace(potential, multipoles=0 * potential.multipoles)
    while True:
        # An electron of this energy turns back at 0.9 of the radius.
        ceiling = threshold - potential.charge / (0.9 * radius)
        states = BoundStates(block.sphere, potential, sectors, radius)
        if states.count_below(ceiling) >= count:
            return states, ceiling
        sectors, radius = sectors + region.sectors(coulomb, radius, 2 * radius, threshold), 2 * radius
