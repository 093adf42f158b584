"""What the jobs of a run share: the indexed CSF lists, and the targets as determinant vectors."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints, Words, as_slice, balanced_parts
from cdenprop_mpi.engine.panels import slab_bytes
from cdenprop_mpi.engine.vectors import VectorReader
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.kernels.determinants import hash_slots
from cdenprop_mpi.kernels.slater import HoleIndex, sort_holes
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.states import target_basis
from cdenprop_mpi.parallel.grid import Grid
from cdenprop_mpi.parallel.resources import memory_per_rank, resident_memory
from cdenprop_mpi.parallel.shared import (
    Arrays,
    Builder,
    concatenate,
    in_place_once_a_node,
    once_a_node,
    shared_bytes,
)
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics import l2
from cdenprop_mpi.physics.expansion import DeterminantIndex, Expansion, read_terms
from cdenprop_mpi.physics.ionization import Ionization
from cdenprop_mpi.physics.moments import add_moments
from cdenprop_mpi.physics.sparse import Sparse, transposed
from cdenprop_mpi.units import readable_bytes


@dataclass(frozen=True)
class _CachedIndex:
    ket: str
    frozen: bytes
    index: HoleIndex

    def serves(self, ket: str, frozen: Words) -> bool:
        return self.ket == ket and self.frozen == frozen.tobytes()


class Workspace:
    """Its methods are collective. A ``basis`` is a key of ``Problem.eigenstates``."""

    def __init__(self, team: Team, problem: Problem, memory: int | None = None) -> None:
        self.team, self.problem = team, problem
        self.vectors = VectorReader(team, problem)
        self.requested_memory = memory
        self.slab_bytes = tuning.SLAB_BYTES
        self._expansions: dict[str, Expansion] = {}
        self._neighbours = team.node.size if team.node else 1
        self._target_indexes: dict[str, DeterminantIndex] = {}
        self._channel_vectors: dict[str, Floats] = {}
        self._last_index: _CachedIndex | None = None

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.team, add_moments)

    def for_group(self, group: Team) -> "Workspace":
        """A workspace for some of the ranks. It starts with all that this one has loaded, without copies."""
        other = Workspace(group, self.problem, self.requested_memory)
        other.slab_bytes = other.vectors.slab_bytes = self.slab_bytes
        other._neighbours = self._neighbours
        other._expansions = dict(self._expansions)
        other._target_indexes = dict(self._target_indexes)
        other._channel_vectors = dict(self._channel_vectors)
        return other

    def room(self) -> float:
        """The bytes that the fullest rank may still take. The ranks of a node divide what they share."""
        limit = self.requested_memory or memory_per_rank(self._neighbours)
        return min(self.team.allgather(limit - resident_memory(self._neighbours, shared_bytes())))

    def too_little_memory(self, shortfall: float) -> None:
        """Refuse a cap that the user set. Under any other limit, try with the least."""
        if self.requested_memory:
            least = readable_bytes(self.requested_memory + shortfall)
            raise InputError(
                f"--memory {readable_bytes(self.requested_memory)}: a rank of this run needs {least} or more"
            )

    def size_buffers(self) -> None:
        """Fit the buffers to the memory that is left."""
        room = self.room()
        if room < 0:
            self.too_little_memory(-room)
        self.slab_bytes = self.vectors.slab_bytes = slab_bytes(room)

    def load(self, bases: Iterable[str]) -> None:
        """Read, check and index CSF lists, several at a time."""

        def read(basis: str, indptr: Ints, columns: Ints, values: Floats) -> Arrays:
            return [read_terms(self.problem, basis, Sparse(indptr, columns, values))]

        def builder(basis: str) -> Builder:
            csfs = self.problem.eigenstates[basis].csfs
            terms = csfs.coefficients.shape[0]
            blanks = [(len(csfs) + 1, np.int64), (terms, np.int64), (terms, np.float64)]
            return Builder(blanks, partial(read, basis))

        missing = [basis for basis in dict.fromkeys(bases) if basis not in self._expansions]
        if not missing:
            return
        with self.team.meter.phase("read"):
            loaded = in_place_once_a_node(self.team, [builder(basis) for basis in missing])
        for basis, (indptr, columns, values, determinants) in zip(missing, loaded, strict=True):
            self._expansions[basis] = Expansion(Sparse(indptr, columns, values), determinants)

    def expansion(self, basis: str) -> Expansion:
        self.load([basis])
        return self._expansions[basis]

    def index_targets(self, names: Iterable[str]) -> None:
        """Make the hash tables of target sets, several at a time."""

        def slots(determinants: Words) -> Arrays:
            return [hash_slots(determinants)]

        missing = [name for name in dict.fromkeys(names) if name not in self._target_indexes]
        if not missing:
            return
        self.load(map(target_basis, missing))
        lists = [self.expansion(target_basis(name)).determinants for name in missing]
        with self.team.meter.phase("slater"):
            tables = once_a_node(self.team, [partial(slots, determinants) for determinants in lists])
        for name, determinants, (table,) in zip(missing, lists, tables, strict=True):
            self._target_indexes[name] = DeterminantIndex(determinants, table)

    def target_index(self, name: str) -> DeterminantIndex:
        """For looking up the determinants of a target set."""
        self.index_targets([name])
        return self._target_indexes[name]

    def own_csfs(self, basis: str) -> range:
        """This rank's share of a CSF list, for work that follows the number of terms."""
        expansion = self.expansion(basis)
        return balanced_parts(expansion.terms.indptr, range(len(expansion)), self.team.size)[self.team.rank]

    def own_determinants(self, basis: str) -> slice:
        """This rank's share of the determinants of a CSF list."""
        return as_slice(self.team.share(range(len(self.expansion(basis).determinants))))

    def hole_index(self, bra: str, ket: str) -> HoleIndex:
        """The determinants of ``ket``, ready to be met by those of ``bra``."""
        kets = self.expansion(ket)
        frozen = l2.frozen_core(self.expansion(bra), kets)
        if self._last_index is None or not self._last_index.serves(ket, frozen):
            self._last_index = None
            with self.team.meter.phase("slater"):
                [(starts, entries)] = once_a_node(self.team, [lambda: sort_holes(kets.determinants, frozen)])
            index = HoleIndex(kets.determinants, frozen, starts, entries)
            self._last_index = _CachedIndex(ket, frozen.tobytes(), index)
        return self._last_index.index

    def target_vectors(self, name: str, span: range) -> Floats:
        """Phi[determinant, i] for those states of a target set. The ranks divide the target-state rows."""
        if span.stop <= self.problem.channel_states[name]:
            return self.channel_vectors(name)[:, as_slice(span)]
        return self._expand_targets(name, span)

    def channel_vectors(self, name: str) -> Floats:
        """The same for the states that continuum functions use."""
        if name not in self._channel_vectors:
            self._channel_vectors[name] = self._expand_targets(name, range(self.problem.channel_states[name]))
        return self._channel_vectors[name]

    def _expand_targets(self, name: str, span: range) -> Floats:
        basis = target_basis(name)
        expansion = self.expansion(basis)
        with self.team.meter.phase("slater"):
            own = [
                transposed(expansion.to_determinants(transposed(rows)))
                for _, rows in self.vectors.eigenvectors(basis, self.team.share(span), least=8)
            ]
            by_state = concatenate(self.team, own or [np.empty((0, len(expansion.determinants)))])
            [(by_determinant,)] = once_a_node(self.team, [lambda: [transposed(by_state)]])
        return by_determinant

    def target_overlaps(self, bra: str, span: range, ket: str) -> Floats | None:
        """<Phi_j|Phi_i> of ``span`` in ``bra`` with the channel states of ``ket``; None if it must be 0."""
        left, right = self.problem.targets[bra], self.problem.targets[ket]
        if bra == ket:
            return np.eye(len(span), self.problem.channel_states[ket], span.start)
        if (left.irrep, left.multiplicity) != (right.irrep, right.multiplicity):
            return None
        numbers = self.target_index(ket).find(self.expansion(target_basis(bra)).determinants)
        both = numbers >= 0
        return self.target_vectors(bra, span)[both].T @ self.channel_vectors(ket)[numbers[both]]

    def ionization(self, basis: str, target: str) -> tuple[Ionization, Ints]:
        """How the L2 CSFs of a block leave a target set, and the orbitals from which they can."""
        block, targets = self.problem.eigenstates[basis], self.problem.targets[target]
        ionization = Ionization(
            self.expansion(target_basis(target)),
            self.target_index(target),
            targets.multiplicity,
            block.multiplicity,
        )
        occupied = self.expansion(basis).orbitals
        of_irrep = occupied[self.problem.orbital_irreps[occupied] == block.irrep ^ targets.irrep]
        return ionization, ionization.open_orbitals(of_irrep)
