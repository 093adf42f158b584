"""Overlaps between L2 CSFs and target states with an added electron, D[q, p, i] = <i p|chi_q>.

Only the targets' stored component M = S_i is needed. chi_q has pure spin S, so

    <Phi_i(M = S_i) ^ eta(p, s)|chi_q> = <S_i, S_i; 1/2, s|S, S> <i p|chi_q>,    s = S - S_i,

and the same holds with any spin-free operator acting on Phi_i.
"""

from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints, Words
from cdenprop_mpi.kernels.slater import HoleIndex
from cdenprop_mpi.model.occupations import orbitals_in
from cdenprop_mpi.physics import l2
from cdenprop_mpi.physics.expansion import DeterminantIndex, Expansion, detach


def leading_clebsch_gordan(target_multiplicity: int, block_multiplicity: int) -> float:
    """<S_i, S_i; 1/2, S - S_i|S, S>."""
    return float(np.sqrt(1 - 1 / target_multiplicity)) if block_multiplicity < target_multiplicity else 1.0


@dataclass(frozen=True, eq=False)
class Ionization:
    """The removal of one electron from the L2 CSFs of a block, leaving a target set."""

    target: Expansion
    target_index: DeterminantIndex
    target_multiplicity: int
    block_multiplicity: int

    @property
    def beta(self) -> bool:
        """Whether the electron has s = -1/2."""
        return self.block_multiplicity < self.target_multiplicity

    def open_orbitals(self, candidates: Ints) -> Ints:
        """Those of ``candidates`` in which the target has room for the electron."""
        full = orbitals_in(np.hsplit(self.target.always_occupied, 2)[self.beta])
        return candidates[~np.isin(candidates, full, kind="table")]

    def remove(self, determinants: Words, orbital: int) -> tuple[Ints, Words, Floats]:
        """``detach``, with the Clebsch-Gordan coefficient divided out of the signs."""
        rows, rest, signs = detach(determinants, orbital, self.beta)
        return rows, rest, signs / leading_clebsch_gordan(self.target_multiplicity, self.block_multiplicity)

    def overlaps(self, csfs: Expansion, orbitals: Ints, states: Floats) -> Floats:
        """D as [q, p * i], for target ``states`` [target determinant, i]."""
        amplitudes = np.zeros((len(csfs.determinants), len(orbitals), states.shape[1]))
        for position, orbital in enumerate(orbitals.tolist()):
            rows, rest, weights = self.remove(csfs.determinants, orbital)
            numbers = self.target_index.find(rest)
            found = numbers >= 0
            amplitudes[rows[found], position] = weights[found, None] * states[numbers[found]]
        return csfs.terms.times(amplitudes.reshape(len(amplitudes), len(orbitals) * states.shape[1]))

    def spectators(
        self, csfs: Expansion, orbitals: Ints, states: Floats, index: HoleIndex, mu: Floats
    ) -> Floats:
        """X[q, op, m * i] = <chi_q|(O Phi_i) m>: the operator acts on the target, and m looks on."""
        amplitudes = np.zeros((len(csfs.determinants), len(mu), len(orbitals), states.shape[1]))
        for position, orbital in enumerate(orbitals.tolist()):
            rows, rest, weights = self.remove(csfs.determinants, orbital)
            amplitudes[rows, :, position] = weights[:, None, None] * l2.act(rest, index, mu, states)[0]
        columns = len(orbitals) * states.shape[1]
        flat = csfs.terms.times(amplitudes.reshape(len(amplitudes), len(mu) * columns))
        return flat.reshape(len(csfs), len(mu), columns)
