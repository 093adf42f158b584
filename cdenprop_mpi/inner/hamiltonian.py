"""The Hamiltonian of the target, and that of N + 1 electrons in the contracted basis.

With D[q, p, i] = <i p|chi_q> as in the core, rho the target's transition densities and m, n in the continuum,

    <i m|H|j n> = delta_ij (E_i delta_mn + h_mn) + sum (mn|pq) rho_ij[p, q] - sum (mq|np) X[i q, j p]
    <chi|H|i m> = sum_q h_qm <chi|i q> + sum_qrt (mq|rt) <chi|(E_rt Phi_i) q>

The exchange density follows from the anticommutator: X[i q, j p] = delta_ij delta_qp - <i q|j p>.
"""

import numpy as np
from scipy.linalg import eigh

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Bytes, Floats, Ints, as_slice, slabs
from cdenprop_mpi.inner.orbitals import Orbitals
from cdenprop_mpi.inner.repulsion import Repulsion
from cdenprop_mpi.kernels.slater import HoleIndex, sort_holes
from cdenprop_mpi.model.problem import CsfList, TargetSet
from cdenprop_mpi.physics.configurations import csfs_of
from cdenprop_mpi.physics.densities import add_between_determinants
from cdenprop_mpi.physics.expansion import DeterminantIndex, Expansion
from cdenprop_mpi.physics.ionization import Ionization
from cdenprop_mpi.physics.signs import with_fixed_signs


def _expansion(csfs: CsfList) -> Expansion:
    return Expansion.of_terms(csfs.indptr[:], csfs.coefficients[:], np.hstack([csfs.alpha[:], csfs.beta[:]]))


def diagonalise(matrix: Floats, count: int | None = None) -> tuple[Floats, Floats]:
    """The lowest energies and their vectors as rows, from the lower triangle, which is destroyed."""
    if count is None:
        energies, columns = eigh(matrix, overwrite_a=True, driver="evd")
    else:
        energies, columns = eigh(matrix, overwrite_a=True, subset_by_index=(0, count - 1))
    return energies, np.ascontiguousarray(with_fixed_signs(columns).T)


class Target:
    """A target set in determinants, with what the kernels need to meet it."""

    def __init__(self, states: TargetSet) -> None:
        self.states, self.expansion = states, _expansion(states.csfs)
        self.vectors = self.expansion.to_determinants(states.vectors[:].T)
        determinants = self.expansion.determinants
        # Exchange removes electrons from any orbital.
        nothing_frozen = np.zeros(determinants.shape[1], np.uint64)
        self.index = HoleIndex(determinants, nothing_frozen, *sort_holes(determinants, nothing_frozen))

    def __len__(self) -> int:
        return len(self.states.energies)

    def densities(self, ket: "Target", size: int) -> Floats:
        """<Phi_i|E_pq|Phi_j> as [i, j, p, q], over the first ``size`` orbitals."""
        rho = np.zeros((size, size, len(self), len(ket)))
        add_between_determinants(self.expansion.determinants, self.vectors, ket.index, ket.vectors, rho)
        return rho.transpose(2, 3, 0, 1)


class Hamiltonian:
    """Matrices are total energies: they include the repulsion of the nuclei."""

    def __init__(self, orbitals: Orbitals, repulsion: Repulsion) -> None:
        self._irreps, self._repulsion = orbitals.irreps, repulsion
        self._bound = np.arange(len(orbitals.bound.irreps))
        self._h = orbitals.transform(orbitals.basis.hamiltonian)
        self._nuclear = float(orbitals.basis.target.energy_nuc())

    def csfs(self, configurations: Bytes, irrep: int, multiplicity: int) -> CsfList:
        return csfs_of(configurations, self._bound, self._irreps, irrep, multiplicity)

    def continuum_orbitals(self, irrep: int) -> Ints:
        return len(self._bound) + np.flatnonzero(self._irreps[len(self._bound) :] == irrep)

    def between_csfs(self, csfs: CsfList) -> Floats:
        expansion, matrix = _expansion(csfs), self._nuclear * np.eye(len(csfs))
        for rows in slabs(
            range(len(csfs)), max(tuning.SLAB_BYTES // (64 * len(expansion.determinants) + 1), 64)
        ):
            tile = expansion.tile(rows)
            elements = self._repulsion.between_determinants(
                expansion.determinants, tile.determinants, self._h
            )
            matrix[as_slice(rows)] += tile.terms.times(expansion.terms.times(elements).T)
        return matrix

    def scattering(
        self, targets: list[Target], l2: CsfList, attached: Bytes, irrep: int, multiplicity: int
    ) -> Floats:
        """The lower triangle of a block. Continuum functions run by target set, then state, then orbital."""
        orbitals = [self.continuum_orbitals(irrep ^ target.states.irrep) for target in targets]
        edges = np.cumsum(
            [0, *(len(target) * len(each) for target, each in zip(targets, orbitals, strict=True))]
        )
        spans = list(map(slice, edges[:-1], edges[1:]))
        matrix = np.zeros((edges[-1] + len(l2),) * 2)
        matrix[edges[-1] :, edges[-1] :] = self.between_csfs(l2)

        occupied = self._bound[: self._repulsion.occupied]
        # |i p> for an occupied p of any irrep lies wholly in the span of these CSFs.
        every_irrep = _expansion(csfs_of(attached, self._bound, 0 * self._irreps, 0, multiplicity))
        ionizations = [
            Ionization(
                each.expansion,
                DeterminantIndex.of(each.expansion.determinants),
                each.states.multiplicity,
                multiplicity,
            )
            for each in targets
        ]
        overlaps = [
            ion.overlaps(every_irrep, occupied, each.vectors)
            for ion, each in zip(ionizations, targets, strict=True)
        ]
        for a, bra in enumerate(targets):
            matrix[edges[-1] :, spans[a]] = self._with_l2(_expansion(l2), bra, ionizations[a], orbitals[a])
            for b, ket in enumerate(targets[: a + 1]):
                metric = overlaps[a].T @ overlaps[b]
                exchange = (a == b) * np.eye(*metric.shape) - metric
                exchange = exchange.reshape(len(occupied), len(bra), len(occupied), len(ket))
                matrix[spans[a], spans[b]] = self._between_channels(
                    bra, orbitals[a], ket, orbitals[b], exchange
                )
        return matrix

    def _between_channels(
        self, bra: Target, rows: Ints, ket: Target, columns: Ints, exchange: Floats
    ) -> Floats:
        pairs = np.ix_(rows, columns)
        block = -np.einsum(
            "mnqp,qipj->imjn", self._repulsion.exchange(rows, columns), exchange, optimize=True
        )
        if bra.states.multiplicity == ket.states.multiplicity:
            densities = bra.densities(ket, len(exchange))
            block += np.einsum(
                "mnpq,ijpq->imjn", self._repulsion.coulomb(rows, columns), densities, optimize=True
            )
        block = block.reshape(len(bra) * len(rows), len(ket) * len(columns))
        if bra is ket:
            block += np.kron(np.eye(len(bra)), self._h[pairs]) + np.diag(
                np.repeat(bra.states.energies, len(rows))
            )
        return np.asarray(block)

    def _with_l2(self, l2: Expansion, target: Target, ionization: Ionization, orbitals: Ints) -> Floats:
        """[chi, (i, m)]. For each q, (mq|rt) is a one-electron operator for each m."""
        overlaps = ionization.overlaps(l2, self._bound, target.vectors).reshape(
            len(l2), len(self._bound), len(target)
        )
        block = self._h[np.ix_(orbitals, self._bound)] @ overlaps
        for q in self._bound:
            operators = self._repulsion.operators_on_target(orbitals, q)
            block += ionization.spectators(l2, self._bound[[q]], target.vectors, target.index, operators)
        return np.asarray(block.swapaxes(1, 2).reshape(len(l2), len(target) * len(orbitals)))
