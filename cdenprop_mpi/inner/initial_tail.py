"""The continuum functions |i m> in the block of the initial state.

A basis that fits in the sphere has no diffuse functions, so its orbitals fall off too fast. The continuum
supplies their tails, to which cross sections are sensitive.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, slabs
from cdenprop_mpi.inner.block_matrix import Attachments, BlockMatrix
from cdenprop_mpi.inner.blocks import Bases
from cdenprop_mpi.inner.hamiltonian import Hamiltonian, Target
from cdenprop_mpi.model.problem import Block, TargetSet
from cdenprop_mpi.parallel.team import Team


@dataclass(frozen=True, eq=False)
class Tail:
    """The parts of H that involve the continuum functions of a block.

    ``between_continuum`` is the C-C part, and ``with_l2`` this rank's rows ``own`` of the L2-C part.
    """

    between_continuum: Floats
    own: range
    with_l2: "csr_array[np.float64]"

    def own_product(self, team: Team, vectors: Floats) -> Floats:
        """This rank's share of those parts, applied to the rows of ``vectors`` [n, continuum and L2]."""
        size = len(self.between_continuum)
        own = slice(size + self.own.start, size + self.own.stop)
        product = np.zeros_like(vectors)
        product[:, own] = np.asarray(self.with_l2 @ vectors[:, :size].T).T
        product[:, :size] = np.asarray(self.with_l2.T @ vectors[:, own].T).T
        if team.rank == 0:
            product[:, :size] += vectors[:, :size] @ self.between_continuum
        return product


def tail_of(
    team: Team, block: Block, bases: Bases, hamiltonian: Hamiltonian, target_sets: Mapping[str, TargetSet]
) -> Tail:
    """Collective. ``block`` gives the basis."""
    size, own = block.continuum_size, team.share(range(len(block.csfs)))
    if not size:
        return Tail(np.empty((0, 0)), own, csr_array((len(own), 0)))
    targets = {name: Target(states) for name, states in target_sets.items()}
    occupied = bases.model.frozen.size + bases.model.active.size
    attachments = Attachments(team, targets, bases.spaces, occupied, block.multiplicity)
    matrix = BlockMatrix(hamiltonian, targets, attachments, bases.bound[occupied:], None, block)
    continuum = np.arange(size)
    lower = np.tril(matrix.lower_triangle(continuum, continuum))
    # A double excitation meets only the target states that have one of its two holes.
    pieces = [
        csr_array(matrix.lower_triangle(size + np.array(some), continuum))
        for some in slabs(own, tuning.SLAB_BYTES // (4 * size))
    ]
    return Tail(lower + np.tril(lower, -1).T, own, csr_array(vstack([csr_array((0, size)), *pieces])))


def renumbered(block: Block, before: Mapping[str, TargetSet], after: Mapping[str, TargetSet]) -> Block:
    """The same block, once the states of each target set have been put in another order."""
    continuum = block.continuum.copy()
    for index, name in enumerate(block.target_sets):
        new_places = (before[name].vectors[:] @ after[name].vectors[:].T).argmax(axis=1)
        rows = continuum[:, 0] == index
        continuum[rows, 1] = new_places[continuum[rows, 1]]
    return replace(block, continuum=continuum)
