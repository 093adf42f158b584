"""The restricted Hartree-Fock energy for fixed occupations, and the way down to its minimum.

PySCF fills orbitals by their energies, which for open shells need not give the lowest state. Here the
occupations stay as they are given, and electrons may be spread over a degenerate level.
"""

from dataclasses import dataclass, replace

import numpy as np
from pyscf import scf
from scipy.linalg import expm

from cdenprop_mpi.arrays import Floats, Ints

LEAST_CURVATURE = 0.2  # hartree per square radian, in the first guess of the Hessian
LONGEST_STEP = 0.4  # radians
STEPS_PER_ROUND, ROUNDS = 20, 10


@dataclass(frozen=True, eq=False)
class Filling:
    """Orbitals [nao, n] and their electrons of each spin.

    Each of ``levels`` lists degenerate orbitals that share their electrons, and so have fractions.
    """

    coefficients: Floats
    irreps: Ints
    alpha: Floats
    beta: Floats
    levels: tuple[Ints, ...] = ()

    @property
    def occupations(self) -> Floats:
        return self.alpha + self.beta

    def densities(self) -> Floats:
        """[spin, nao, nao]"""
        return np.array([self.coefficients * each @ self.coefficients.T for each in (self.alpha, self.beta)])

    def shells(self) -> Ints:
        """A number for each orbital. Mixing orbitals of one number leaves the energy as it is."""
        shells = np.rint(self.occupations).astype(np.int64)
        for number, level in enumerate(self.levels, 3):
            shells[level] = number
        return shells


@dataclass(frozen=True, eq=False)
class Solution:
    """A stationary point, in hartree. ``orbital_energies`` are those of the mean of both spins' fields."""

    filling: Filling
    energy: float
    orbital_energies: Floats


@dataclass(frozen=True, eq=False)
class Field:
    """``fock`` is [spin, n, n]. ``gradient`` and ``curvature`` [n, n] are by the angles of rotation."""

    energy: float
    fock: Floats
    gradient: Floats
    curvature: Floats


class MeanField:
    """It takes its integrals from a PySCF solver, which keeps them in memory if they fit."""

    def __init__(self, solver: scf.hf.SCF) -> None:
        self._solver, self.molecule = solver, solver.mol
        self.core, self.overlap = solver.get_hcore(), solver.get_ovlp()

    @property
    def integrals(self) -> object:
        """What PySCF's transformations take: the stored integrals, or else the molecule."""
        return self.molecule if self._solver._eri is None else self._solver._eri

    def coulomb_and_exchange(self, densities: Floats) -> tuple[Floats, Floats]:
        coulomb, exchange = self._solver.get_jk(self.molecule, densities)
        return coulomb, exchange

    def field(self, filling: Filling) -> Field:
        orbitals, densities = filling.coefficients, filling.densities()
        coulomb, exchange = self.coulomb_and_exchange(densities)
        fock = self.core + coulomb.sum(axis=0) - exchange
        energy = self.molecule.energy_nuc() + np.vdot(densities, self.core + fock) / 2
        fock = orbitals.T @ fock @ orbitals

        # With F(q) = dE / d(|q><q|): acting[p, q] = F(q)_pq and felt[p, q] = F(q)_pp.
        acting = fock[0] * filling.alpha + fock[1] * filling.beta
        felt = np.outer(fock[0].diagonal(), filling.alpha) + np.outer(fock[1].diagonal(), filling.beta)
        for level in filling.levels:
            correction = orbitals.T @ self._within_level(filling, level) @ orbitals
            energy += correction.diagonal()[level].sum() / 2
            acting[:, level] += correction[:, level]
            felt[:, level] += correction.diagonal()[:, None]
        shells = filling.shells()
        matters = (filling.irreps[:, None] == filling.irreps) & (shells[:, None] != shells)
        rise = felt - felt.diagonal()
        curvature = np.maximum(2 * (rise + rise.T), LEAST_CURVATURE)
        return Field(float(energy), fock, 2 * (acting - acting.T) * matters, curvature)

    def _within_level(self, filling: Filling, level: Ints) -> Floats:
        """What turns the field of fractions of electrons into the mean over the level's states of one spin.

        That mean has the pair density A d_ij d_kl + B d_il d_jk. For n electrons of spin S its two traces
        are n (n - 1) and -n (n - 4) / 2 - 2 S (S + 1), which fixes A and B.
        """
        size, alpha, beta = len(level), filling.alpha[level[0]], filling.beta[level[0]]
        electrons, spin = size * (alpha + beta), size * (alpha - beta) / 2
        traces = [electrons * (electrons - 1), -electrons * (electrons - 4) / 2 - 2 * spin * (spin + 1)]
        direct, crossed = np.linalg.solve([[size**2, size], [size, size**2]], traces)
        members = filling.coefficients[:, level]
        coulomb, exchange = self.coulomb_and_exchange(members @ members.T)
        return np.asarray(
            (direct - (alpha + beta) ** 2) * coulomb + (crossed + alpha**2 + beta**2) * exchange
        )

    def minimised(self, filling: Filling, tolerance: float) -> Solution | None:
        """Downhill until no element of the gradient exceeds ``tolerance``. None if that is not reached."""
        for _ in range(ROUNDS):
            field = self.field(filling)
            filling, orbital_energies = _canonical(filling, field)
            if np.abs(field.gradient).max() < tolerance:
                return Solution(filling, field.energy, orbital_energies)
            filling = self._descended(filling, tolerance / 3)
        return None

    def _descended(self, filling: Filling, tolerance: float) -> Filling:
        """Some quasi-Newton steps C -> C exp(K). SciPy's would stop at the rounding of the energy."""
        field = self.field(filling)
        curvature = field.curvature
        history: list[tuple[Floats, Floats]] = []
        for _ in range(STEPS_PER_ROUND):
            if np.abs(field.gradient).max() < tolerance:
                break
            step = -_inverse_hessian_times(field.gradient, curvature, history)
            step *= min(1.0, LONGEST_STEP / np.abs(step).max())
            for _ in range(8):
                moved = replace(filling, coefficients=filling.coefficients @ expm(step))
                there = self.field(moved)
                if there.energy < field.energy + 1e-13 * abs(field.energy):
                    break
                step /= 3
            change = there.gradient - field.gradient
            if np.vdot(step, change) > 0:
                history.append((step, change))
            else:  # the energy curves downwards here, which the history cannot describe
                history.clear()
            filling, field = moved, there
        return filling


def _inverse_hessian_times(
    gradient: Floats, curvature: Floats, history: list[tuple[Floats, Floats]]
) -> Floats:
    """By the BFGS formula, from a diagonal Hessian and the steps so far with their changes of gradient."""
    if not history:
        return gradient / curvature
    step, change = history[-1]
    along = np.vdot(step, gradient) / np.vdot(step, change)
    rest = _inverse_hessian_times(gradient - along * change, curvature, history[:-1])
    return np.asarray(rest + (along - np.vdot(change, rest) / np.vdot(step, change)) * step)


def diagonalised(matrix: Floats, sets: Ints) -> tuple[Floats, Floats]:
    """Eigenvalues [n] and eigenvectors [n, n] within each set of rows that share a number in ``sets``."""
    values, vectors = np.zeros(len(sets)), np.zeros_like(matrix)
    for number in np.unique(sets):
        block = np.ix_(sets == number, sets == number)
        values[sets == number], vectors[block] = np.linalg.eigh(matrix[block])
    return values, vectors


def _canonical(filling: Filling, field: Field) -> tuple[Filling, Floats]:
    """The same state in orbitals that diagonalise the mean Fock matrix in each shell, and their energies."""
    energies, vectors = diagonalised(field.fock.mean(axis=0), 8 * filling.shells() + filling.irreps)
    return replace(filling, coefficients=filling.coefficients @ vectors), energies
