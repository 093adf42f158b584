"""Other ways to fill a determinant's orbitals: by given counts, by moving electrons, or by sharing them."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.inner.group_average import GroupAverage
from cdenprop_mpi.inner.mean_field import Filling, MeanField, Solution, diagonalised
from cdenprop_mpi.model.recipe import Occupations

FRONTIER = 6  # full orbitals, and as many empty ones, between which electrons move: an s and a d shell
SAME_OCCUPATION = 2e-3
NEARLY_WHOLE = 0.15  # electrons for each orbital


@dataclass(frozen=True)
class Move:
    """A determinant in unchanged orbitals, and how far above the old one it lies, in hartree."""

    filling: Filling
    cost: float


def counts_of(filling: Filling, irrep_count: int) -> Occupations:
    doubly, singly = (
        np.bincount(filling.irreps[filling.occupations == electrons], minlength=irrep_count).tolist()
        for electrons in (2, 1)
    )
    return Occupations(doubly=doubly, singly=singly)


def filled_by_counts(filling: Filling, counts: Occupations) -> Filling:
    """The first orbitals of each irrep are taken."""
    alpha, beta = np.zeros((2, len(filling.irreps)))
    for irrep, (doubly, singly) in enumerate(zip(counts.doubly, counts.singly, strict=True)):
        own = np.flatnonzero(filling.irreps == irrep)
        alpha[own[: doubly + singly]], beta[own[:doubly]] = 1, 1
    return replace(filling, alpha=alpha, beta=beta)


def lowest_triplet_cost(mean_field: MeanField, closed: Solution) -> float:
    """The least e_a - e_i - (ii|aa) of a closed shell, for its three highest orbitals i."""
    filling, energies = closed.filling, closed.orbital_energies
    highest, empty = _highest_full(closed, 3), filling.alpha == 0
    coulomb, _ = _pair_integrals(mean_field, filling, highest)
    return float((energies - energies[highest, None] - coulomb)[:, empty].min(initial=np.inf))


class Moves:
    """The determinants near a solution, with their energies by Slater's rules."""

    def __init__(self, mean_field: MeanField, solution: Solution) -> None:
        self._filling = filling = solution.filling
        self._fock = np.einsum("spp->sp", mean_field.field(filling).fock)
        self._coulomb, self._exchange = np.zeros((2, len(filling.irreps), len(filling.irreps)))
        held = np.concatenate([_highest_full(solution, FRONTIER), np.flatnonzero(filling.occupations == 1)])
        self._coulomb[held], self._exchange[held] = _pair_integrals(mean_field, filling, held)

        # The hole's attraction tells a compact empty orbital from the diffuse ones below it.
        empty = np.flatnonzero(filling.alpha == 0)
        attracted = self._fock[0] - self._coulomb[held].max(axis=0)
        empty = empty[np.argsort(attracted[empty])[:FRONTIER]]
        if len(empty):
            self._coulomb[empty], self._exchange[empty] = _pair_integrals(mean_field, filling, empty)
        self._frontier = np.concatenate([held, empty])

    def of_same_spin(self) -> list[Move]:
        """At most one electron of each spin moves. The cheapest is first."""
        alphas, betas = (self._hops(each) for each in (self._filling.alpha, self._filling.beta))
        return self._priced(alphas, betas)

    def of_higher_spin(self) -> list[Move]:
        """One electron turns its spin over. The cheapest is first."""
        alpha, beta, one = self._filling.alpha, self._filling.beta, np.eye(len(self._filling.irreps))
        alphas = [alpha + one[p] for p in self._frontier if not alpha[p]]
        return self._priced(alphas, [beta - one[p] for p in self._frontier if beta[p]])

    def _hops(self, electrons: Floats) -> list[Floats]:
        one, pairs = np.eye(len(electrons)), product(self._frontier, repeat=2)
        return [electrons, *(electrons - one[p] + one[q] for p, q in pairs if electrons[p] > electrons[q])]

    def _priced(self, alphas: list[Floats], betas: list[Floats]) -> list[Move]:
        moves = []
        for alpha, beta in product(alphas, betas):
            changes = np.array([alpha - self._filling.alpha, beta - self._filling.beta])
            if changes.any() and (beta <= alpha).all():
                total = changes.sum(axis=0)
                repulsion = total @ self._coulomb @ total - np.vdot(changes @ self._exchange, changes)
                cost = np.vdot(changes, self._fock) + repulsion / 2
                moves.append(Move(replace(self._filling, alpha=alpha, beta=beta), float(cost)))
        return sorted(moves, key=lambda move: move.cost)


def _highest_full(solution: Solution, count: int) -> Ints:
    full = np.flatnonzero(solution.filling.beta == 1)
    return full[np.argsort(-solution.orbital_energies[full])[:count]]


def _pair_integrals(mean_field: MeanField, filling: Filling, chosen: Ints) -> tuple[Floats, Floats]:
    """(pp|qq) and (pq|qp) as [chosen p, every q]."""
    orbitals = filling.coefficients
    densities = np.einsum("up,vp->puv", orbitals[:, chosen], orbitals[:, chosen])
    coulomb, exchange = mean_field.coulomb_and_exchange(densities)
    return (coulomb @ orbitals * orbitals).sum(axis=1), (exchange @ orbitals * orbitals).sum(axis=1)


def _averaged_densities(filling: Filling, symmetry: GroupAverage, overlap: Floats) -> Floats:
    """[spin, n, n], over the filling's own orbitals."""
    duals = overlap @ filling.coefficients
    return np.array([duals.T @ symmetry.averaged(density) @ duals for density in filling.densities()])


def is_symmetric(filling: Filling, symmetry: GroupAverage, overlap: Floats) -> bool:
    """Whether the density of each spin has all the symmetry of the nuclei."""
    own = np.array([np.diag(filling.alpha), np.diag(filling.beta)])
    return bool(np.abs(_averaged_densities(filling, symmetry, overlap) - own).max() < 1e-2)


def shared_evenly(filling: Filling, symmetry: GroupAverage, overlap: Floats) -> Filling | None:
    """The natural orbitals of a determinant's mean over the group, with whole electrons in each level.

    None if the determinant mixes levels, so that their counts are not nearly whole.
    """
    densities = _averaged_densities(filling, symmetry, overlap)
    # Unequal weights tell one electron of one spin from two halves of both.
    values, vectors = diagonalised(densities[0] + np.sqrt(2) * densities[1], filling.irreps)
    found = (densities @ vectors * vectors).sum(axis=1)
    order = np.argsort(values)
    whole, levels = np.zeros_like(found), []
    for level in np.split(order, np.flatnonzero(np.diff(values[order]) > SAME_OCCUPATION) + 1):
        electrons = np.rint(found[:, level].sum(axis=1))
        whole[:, level] = electrons[:, None] / len(level)
        if (electrons % len(level)).any():
            levels.append(level)
    alpha, beta = np.abs(whole)
    keeps_electrons = np.allclose(whole.sum(axis=1), [filling.alpha.sum(), filling.beta.sum()])
    if not keeps_electrons or np.abs(whole - found).max() > NEARLY_WHOLE:
        return None
    return Filling(filling.coefficients @ vectors, filling.irreps, alpha, beta, tuple(levels))
