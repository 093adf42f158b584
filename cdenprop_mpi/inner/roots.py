"""The lowest states of an active space, with none missed.

An iterative solver stays within the true symmetries of its first vectors, which may be more than the point
group tells apart. So small spaces are solved exactly, and large ones from vectors that have no symmetry.
"""

from dataclasses import dataclass

import numpy as np
from pyscf import ao2mo, fci, lib

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.inner.mean_field import MeanField

MAX_EXACT = 400  # determinants
SPARE_ROOTS = 3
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
        allowed = self._string_irreps(spins[0])[:, None] ^ self._string_irreps(spins[1]) == irrep
        solver = fci.addons.fix_spin(fci.direct_spin1.FCI(), SPIN_PENALTY, (multiplicity**2 - 1) / 4)
        integrals = (self.one_electron, self.two_electron, size, spins)
        operator = solver.absorb_h1e(*integrals, 0.5)
        links = tuple(fci.cistring.gen_linkstr_index_trilidx(range(size), each) for each in spins)

        def unpacked(vector: Floats) -> Floats:
            whole = np.zeros(allowed.shape)
            whole[allowed] = vector
            return whole

        def times(vector: Floats) -> Floats:
            return np.asarray(solver.contract_2e(operator, unpacked(vector), size, spins, links))[allowed]

        diagonal = solver.make_hdiag(*integrals).reshape(allowed.shape)[allowed]
        if not len(diagonal):
            return Roots(np.zeros(0), [])
        if len(diagonal) <= max(MAX_EXACT, 4 * count):
            energies, columns = np.linalg.eigh([times(unit) for unit in np.eye(len(diagonal))])
            vectors = columns.T
        else:
            wanted = count + SPARE_ROOTS
            guesses = np.random.default_rng(0).normal(size=(wanted, len(diagonal)))
            guesses /= (diagonal - diagonal.min() + 0.1) ** 2  # mostly the low determinants
            guesses = np.linalg.qr(guesses.T)[0].T
            energies, vectors = lib.davidson(
                times,
                list(guesses),
                diagonal,
                tol=1e-9,
                max_cycle=200,
                max_space=30,
                nroots=wanted,
                verbose=0,
            )
        return Roots(
            self.core_energy + np.asarray(energies)[:count], [unpacked(vector) for vector in vectors[:count]]
        )

    def _string_irreps(self, electrons: int) -> Ints:
        strings = fci.cistring.make_strings(range(len(self.irreps)), electrons)
        occupied = strings[:, None] >> np.arange(len(self.irreps)) & 1
        return np.asarray(np.bitwise_xor.reduce(occupied * self.irreps, axis=1))
