"""The Hamiltonian of a block with a continuum, of which each rank builds the elements that it holds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints, as_slice, slabs
from cdenprop_mpi.inner.hamiltonian import Hamiltonian, Target, expansion_of
from cdenprop_mpi.inner.spaces import Spaces
from cdenprop_mpi.model.problem import Block
from cdenprop_mpi.model.shifts import Shifts
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics.configurations import csfs_of
from cdenprop_mpi.physics.expansion import Expansion

_CONFIGURATIONS_AT_A_TIME = 500


class Attachments:
    """The overlaps <i q|j p> of target states with one more electron in an orbital that they may occupy.

    They depend on the total spin alone, so the ranks find them together, for all blocks of that spin.
    """

    def __init__(
        self, team: Team, targets: Mapping[str, Target], spaces: Spaces, occupied: int, multiplicity: int
    ) -> None:
        self._occupied = occupied
        self._open = np.flatnonzero(spaces.target[:, :occupied].min(axis=0) < 2)  # in others |i q> is 0
        self._counts = {
            name: len(target)
            for name, target in targets.items()
            if abs(target.states.multiplicity - multiplicity) == 1
        }
        self._spans: dict[str, slice] = {}
        size = 0
        for name, count in self._counts.items():
            self._spans[name] = slice(size, size + len(self._open) * count)
            size = self._spans[name].stop
        self._metric = np.zeros((size, size))
        if not size:
            return
        # |i q> lies wholly in the span of the attached CSFs, if those of all irreps are taken.
        bound = np.arange(spaces.attached.shape[1])
        for some in slabs(team.share(range(len(spaces.attached))), _CONFIGURATIONS_AT_A_TIME):
            csfs = csfs_of(spaces.attached[as_slice(some)], bound, 0 * bound, 0, multiplicity)
            expansion = expansion_of(csfs)
            overlaps = np.empty((len(csfs), size))
            for name, span in self._spans.items():
                ionization = targets[name].ionization(multiplicity)
                overlaps[:, span] = ionization.overlaps(expansion, self._open, targets[name].vectors)
            self._metric += overlaps.T @ overlaps
        team.add(self._metric)

    def between(self, bra: str, ket: str) -> Floats:
        """As [q, i, p, j], for two target sets."""
        left, right, some = self._counts[bra], self._counts[ket], self._open
        metric = np.zeros((self._occupied, left, self._occupied, right))
        found = self._metric[self._spans[bra], self._spans[ket]].reshape(len(some), left, len(some), right)
        metric[np.ix_(some, np.arange(left), some, np.arange(right))] = found
        return metric


@dataclass(frozen=True, eq=False)
class _Channels:
    """Those of a rank's rows or columns that are continuum functions |i m> of one target set."""

    name: str
    place: slice  # in the rank's part of the matrix
    states: Ints  # i of each
    orbitals: Ints  # m of each


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """``block`` gives the basis. ``virtual`` are the bound orbitals that the target never occupies."""

    hamiltonian: Hamiltonian
    targets: Mapping[str, Target]
    attachments: Attachments
    virtual: Ints
    shifts: Shifts | None
    block: Block

    def lower_triangle(self, rows: Ints, columns: Ints) -> Floats:
        """H[rows, columns] in Fortran's order, for ascending indices. Above the diagonal it means nothing."""
        matrix = np.zeros((len(rows), len(columns)), order="F")
        l2, first = expansion_of(self.block.csfs), self.block.continuum_size
        top, left = np.searchsorted(rows, first), np.searchsorted(columns, first)
        self._continuum_with_continuum(matrix, rows[:top], columns[:left])
        self._l2_with_continuum(matrix[top:], l2, rows[top:] - first, columns[:left])
        self._l2_with_l2(matrix[top:, left:], l2, rows[top:] - first, columns[left:] - first)
        if self.shifts:
            self._shift(matrix[top:, left:], l2, rows[top:] - first, columns[left:] - first, self.shifts)
        return matrix

    def _channels(self, functions: Ints) -> Iterator[_Channels]:
        sets, states, orbitals = self.block.continuum[functions].T
        for number in np.unique(sets).tolist():
            place = slice(*np.searchsorted(sets, [number, number + 1]))
            yield _Channels(self.block.target_sets[number], place, states[place], orbitals[place])

    def _continuum_with_continuum(self, matrix: Floats, rows: Ints, columns: Ints) -> None:
        for bra in self._channels(rows):
            for ket in self._channels(columns):
                if rows[bra.place][-1] < columns[ket.place][0]:
                    continue
                m, m_index = np.unique(bra.orbitals, return_inverse=True)
                n, n_index = np.unique(ket.orbitals, return_inverse=True)
                metric = self.attachments.between(bra.name, ket.name)
                whole = self.hamiltonian.between_channels(
                    self.targets[bra.name], m, self.targets[ket.name], n, metric
                )
                wanted = np.ix_(bra.states * len(m) + m_index, ket.states * len(n) + n_index)
                matrix[bra.place, ket.place] = whole[wanted]

    def _l2_with_continuum(self, matrix: Floats, l2: Expansion, rows: Ints, columns: Ints) -> None:
        for ket in self._channels(columns):
            states, i_index = np.unique(ket.states, return_inverse=True)
            orbitals, m_index = np.unique(ket.orbitals, return_inverse=True)
            # A CSF brings a few determinants, and each has a few arrays [m, i].
            at_a_time = tuning.SLAB_BYTES // (128 * len(states) * len(orbitals))
            for some in map(as_slice, slabs(range(len(rows)), at_a_time)):
                whole = self.hamiltonian.with_l2(
                    l2.picked(rows[some]), self.targets[ket.name], self.block.multiplicity, states, orbitals
                )
                matrix[some, ket.place] = whole[:, i_index, m_index]

    def _l2_with_l2(self, matrix: Floats, l2: Expansion, rows: Ints, columns: Ints) -> None:
        for below in map(as_slice, slabs(range(len(rows)), tuning.HAMILTONIAN_CSFS)):
            bra = l2.picked(rows[below])
            to_diagonal = int(np.searchsorted(columns, rows[below][-1], side="right"))
            for beside in map(as_slice, slabs(range(to_diagonal), tuning.HAMILTONIAN_CSFS)):
                matrix[below, beside] = self.hamiltonian.between_expansions(bra, l2.picked(columns[beside]))
        _add_to_diagonal(matrix, rows, columns, self.hamiltonian.nuclear)

    def _shift(self, matrix: Floats, l2: Expansion, rows: Ints, columns: Ints, shifts: Shifts) -> None:
        """Add ``common``, and the sum over i and virtual p of (delta_i - ``common``) |i p><i p|."""
        _add_to_diagonal(matrix, rows, columns, shifts.common)
        for name, deltas in shifts.targets.items():
            target = self.targets[name]
            if abs(target.states.multiplicity - self.block.multiplicity) != 1:
                continue
            ionization = target.ionization(self.block.multiplicity)
            for p in self.virtual[:, None]:
                overlaps = ionization.overlaps(l2, p, target.vectors)  # [chi, i]
                is_reached = np.count_nonzero(overlaps, axis=1)
                below, beside = np.flatnonzero(is_reached[rows]), np.flatnonzero(is_reached[columns])
                weighted = overlaps[rows[below]] * (deltas - shifts.common)
                for some in map(as_slice, slabs(range(len(beside)), tuning.HAMILTONIAN_CSFS)):
                    matrix[np.ix_(below, beside[some])] += weighted @ overlaps[columns[beside[some]]].T


def _add_to_diagonal(matrix: Floats, rows: Ints, columns: Ints, value: float) -> None:
    _, in_rows, in_columns = np.intersect1d(rows, columns, assume_unique=True, return_indices=True)
    matrix[in_rows, in_columns] += value
