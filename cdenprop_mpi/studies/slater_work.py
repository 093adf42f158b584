"""What Slater's rules cost for the CSF lists of a problem, from their sizes and from samples of their rows.

Work is counted in *steps*: one is a multiplication in a sparse product, as in ``l2.CsfPairs.work``.
"""

from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import part
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.kernels.contraction import transpose_sparse
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.states import target_basis
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics import l2
from cdenprop_mpi.physics.channels import channels_of
from cdenprop_mpi.physics.sparse import Sparse

# The steps that other things take, on the machine of docs/background/performance.md
READING_A_TERM = 33
SORTING_A_HOLE = 12
MISSING_THE_CACHE = 50  # on top of that
FINDING_A_HOLE = 5
FINDING_A_DETERMINANT = 25
SCATTERING_A_TERM = 8
ONE_OF_MANY_STATES = 0.3  # a multiplication that runs along a row of states
APPLYING_TO_A_NUMBER = 8  # the passes over a vector on its way through Mu
STORING_A_NUMBER = 2  # in new memory

_CACHE_BYTES = 16e6
_SAMPLES = 64


@dataclass(frozen=True)
class ListSize:
    csfs: int
    terms: int
    determinants: int
    holes: int
    nbytes: int

    @property
    def index_bytes(self) -> float:
        """Of its hole index."""
        return 14.0 * self.holes

    @property
    def index_steps(self) -> float:
        outside = 1 - _CACHE_BYTES / max(self.index_bytes, _CACHE_BYTES)
        return (SORTING_A_HOLE + MISSING_THE_CACHE * outside) * self.holes


@dataclass(frozen=True)
class CsfPairsSize:
    nonzeros: float
    steps: float


class SlaterWork:
    """A ``basis`` is a key of ``Problem.eigenstates``."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.workspace = Workspace(Team(), problem)
        self._sizes: dict[str, ListSize] = {}
        self._links: dict[tuple[str, str], float] = {}

    def size(self, basis: str) -> ListSize:
        if basis not in self._sizes:
            expansion = self.workspace.expansion(basis)
            determinants = expansion.determinants
            electrons = int(np.bitwise_count(determinants[:1] & ~expansion.always_occupied).sum())
            self._sizes[basis] = ListSize(
                csfs=len(expansion),
                terms=len(expansion.terms.values),
                determinants=len(determinants),
                holes=electrons * len(determinants),
                nbytes=sum(array.nbytes for array in (*expansion.terms, determinants)),
            )
        return self._sizes[basis]

    def links(self, bra: str, ket: str) -> float:
        """The pairs of determinants that differ by one electron at most."""
        if (bra, ket) not in self._links:
            bras = self.workspace.expansion(bra).determinants
            sample = np.ascontiguousarray(bras[:: 1 + len(bras) // (8 * _SAMPLES)])
            mu = np.zeros((1, self._problem.orbital_count, self._problem.orbital_count))
            _, kets, _ = self.workspace.hole_index(bra, ket).operator_rows(sample, mu)
            self._links[bra, ket] = len(kets) * len(bras) / max(len(sample), 1)
        return self._links[bra, ket]

    def acting(self, bra: str, ket: str, columns: int) -> float:
        """The steps of ``l2.act``, for so many states times operators."""
        each_link = l2.PAIR_COST / 4 + ONE_OF_MANY_STATES * columns
        return FINDING_A_HOLE * self.size(bra).holes + each_link * self.links(bra, ket)

    def expanding(self, basis: str, states: int) -> float:
        """The steps from CSFs to determinants, or back."""
        size = self.size(basis)
        return size.terms * (1 + ONE_OF_MANY_STATES * states) + STORING_A_NUMBER * size.determinants * states

    def ionizing(self, basis: str, target: str, states: int) -> float:
        """The steps of D, for so many target states."""
        orbitals = len(self.workspace.ionization(basis, target)[1])
        size = self.size(basis)
        searching = SCATTERING_A_TERM * size.terms + FINDING_A_DETERMINANT * size.determinants * orbitals
        return searching + self.expanding(basis, orbitals * states)

    def mixed_elements(self, basis: str, other: str, operators: int) -> int:
        """The elements of D and X between the L2 CSFs of one basis and the continuum of another."""
        expansion, columns = self.workspace.expansion(basis), 0
        for name, channels in channels_of(self._problem, other).items():
            virtuals = int(np.isin(channels.orbitals, expansion.orbitals).sum())
            orbitals = len(self.workspace.ionization(basis, name)[1])
            columns += channels.states * (orbitals + operators * virtuals)
        return len(expansion) * columns

    def mixed_steps(self, basis: str, other: str, operators: int) -> float:
        """The steps that make those."""
        occupied, steps = self.workspace.expansion(basis).orbitals, 0.0
        for name, channels in channels_of(self._problem, other).items():
            steps += self.ionizing(basis, name, channels.states)
            if virtuals := int(np.isin(channels.orbitals, occupied).sum()):
                # Each virtual orbital looks on at about one list of the target's determinants.
                target = target_basis(name)
                steps += virtuals * self.acting(target, target, operators * channels.states)
        return steps

    def csf_pairs(self, bra: str, ket: str, operator: str) -> CsfPairsSize:
        """The L2-L2 block, multiplied out."""
        bras, kets = self.workspace.expansion(bra), self.workspace.expansion(ket)
        index, mu = self.workspace.hole_index(bra, ket), self._problem.operators[operator].matrix[None]
        by_determinant = Sparse(*transpose_sparse(*kets.terms, len(kets.determinants)))
        pairs = l2.CsfPairs(index, by_determinant, len(kets), mu)
        nonzeros = 0.0
        for stratum in range(_SAMPLES):
            if rows := part(range(len(bras)), stratum, _SAMPLES):
                some = rows[len(rows) // 2 :][:4]
                nonzeros += len(rows) / len(some) * len(pairs.rows(bras.tile(some)).columns)
        costs = pairs.costs(bras.determinants)
        return CsfPairsSize(nonzeros, float(costs[:, 0].sum() + costs[bras.terms.columns, 1].sum()))
