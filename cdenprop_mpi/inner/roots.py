"""The lowest states of an active space, with none missed.

An iterative solver stays within the true symmetries of its first vectors, which may be more than the point
group tells apart. So small spaces are solved exactly, and large ones from vectors that have no symmetry.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pyscf import ao2mo, fci, lib

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.inner.mean_field import MeanField

MAX_EXACT = 100  # determinants; beyond that, iterating takes fewer products
SPARE_ROOTS = 2
SPIN_PENALTY = 1.0  # hartree for each unit of S (S + 1) above the one that is wanted


@dataclass(frozen=True, eq=False)
class Roots:
    """Rising energies in hartree, and vectors [alpha string, beta string]."""

    energies: Floats
    vectors: list[Floats]


@dataclass(frozen=True, eq=False)
class ActiveSpace:
    """The integrals over active orbitals, in the field of the core."""

    core_energy: float
    one_electron: Floats
    two_electron: Floats
    irreps: Ints
    electrons: int

    @staticmethod
    def of(mean_field: MeanField, orbitals: Floats, irreps: Ints, core: int) -> "ActiveSpace":
        """The first ``core`` of the orbitals [nao, n] are full, and the others are active."""
        full, active = orbitals[:, :core], orbitals[:, core:]
        coulomb, exchange = mean_field.coulomb_and_exchange(full @ full.T)
        fock = mean_field.core + 2 * coulomb - exchange
        energy = mean_field.molecule.energy_nuc() + np.vdot(full, (mean_field.core + fock) @ full)
        two_electron = ao2mo.full(mean_field.integrals, active)
        electrons = mean_field.molecule.nelectron - 2 * core
        return ActiveSpace(float(energy), active.T @ fock @ active, two_electron, irreps[core:], electrons)

    def roots(self, multiplicity: int, irrep: int, count: int) -> Roots:
        """The lowest ``count``, or fewer if the space has no more."""
        size, beta = len(self.irreps), (self.electrons - multiplicity + 1) // 2
        spins = (self.electrons - beta, beta)
        if beta < 0 or spins[0] > size:
            return Roots(np.zeros(0), [])
        alpha_strings, beta_strings = (self._strings(electrons) for electrons in spins)
        alpha_irreps = np.bitwise_xor.reduce(alpha_strings * self.irreps, axis=1)
        beta_irreps = np.bitwise_xor.reduce(beta_strings * self.irreps, axis=1)
        allowed = alpha_irreps[:, None] ^ beta_irreps == irrep
        solver = fci.addons.fix_spin(fci.direct_spin1.FCI(), SPIN_PENALTY, (multiplicity**2 - 1) / 4)
        integrals = (self.one_electron, self.two_electron, size, spins)
        operator = solver.absorb_h1e(*integrals, 0.5)
        links = tuple(fci.cistring.gen_linkstr_index_trilidx(range(size), each) for each in spins)

        def unpacked(vector: Floats) -> Floats:
            whole = np.zeros(allowed.shape)
            whole[allowed] = vector
            return whole

        def times(vector: Floats) -> Floats:
            return np.asarray(solver.contract_2e(operator, unpacked(vector), size, spins, links)[allowed])

        # A determinant's <S^2> exceeds the least by its number of lone beta electrons.
        lone_beta = (1 - alpha_strings) @ beta_strings.T
        diagonal = (solver.make_hdiag(*integrals).reshape(allowed.shape) + SPIN_PENALTY * lone_beta)[allowed]
        if not len(diagonal):
            return Roots(np.zeros(0), [])
        if len(diagonal) <= max(MAX_EXACT, 4 * count):
            energies, columns = np.linalg.eigh([times(unit) for unit in np.eye(len(diagonal))])
            vectors = columns.T
        else:
            energies, vectors = _iterated(times, diagonal, count + SPARE_ROOTS)
        return Roots(self.core_energy + energies[:count], [unpacked(vector) for vector in vectors[:count]])

    def _strings(self, electrons: int) -> Ints:
        """Ones and zeros as [string, orbital], in PySCF's order."""
        strings = fci.cistring.make_strings(range(len(self.irreps)), electrons)
        return np.asarray(strings[:, None] >> np.arange(len(self.irreps)) & 1)


def _iterated(times: Callable[[Floats], Floats], diagonal: Floats, count: int) -> tuple[Floats, Floats]:
    """Davidson's method, from the lowest determinants with a little of every other mixed in."""
    guesses = np.random.default_rng(0).normal(size=(count, len(diagonal)))
    guesses /= (diagonal - diagonal.min() + 1) ** 4
    guesses *= 0.3 / np.linalg.norm(guesses, axis=1, keepdims=True)
    guesses[np.arange(count), np.argsort(diagonal)[:count]] += 1
    energies, vectors = lib.davidson(
        times, list(guesses), diagonal, tol=1e-8, max_cycle=200, max_space=30, nroots=count, verbose=0
    )
    return np.asarray(energies), np.asarray(vectors)
