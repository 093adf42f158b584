"""The L2-L2 block, <chi_q|O|chi_r> = (U_bra O_det U_ket^T)[q, r], with O_det from Slater's rules.

For many states the product is formed, once (``CsfPairs``). For few it is cheaper to apply its three
factors in turn (``act``). Target moments are the same with N electrons.
"""

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Words, as_slice, slabs
from cdenprop_mpi.kernels import contraction
from cdenprop_mpi.kernels.slater import HoleIndex
from cdenprop_mpi.physics.expansion import Expansion
from cdenprop_mpi.physics.sparse import Sparse

# Finding a connected pair of determinants, and fetching its CSFs, takes as long as this many multiplications.
PAIR_COST = 30


def frozen_core(bra: Expansion, ket: Expansion) -> Words:
    """Spin-orbitals that no excitation between the lists can empty, so that the search may skip them."""
    frozen = bra.always_occupied & ket.always_occupied
    if len(ket.determinants) <= 1 and frozen.any():
        # A determinant finds itself through its holes, so it must keep one.
        word = np.flatnonzero(frozen)[0]
        frozen[word] &= frozen[word] - np.uint64(1)
    return frozen


def act(bras: Words, kets: HoleIndex, mu: Floats, vectors: Floats) -> tuple[Floats, int]:
    """sum over J of <I|O|J> vectors[J, k] as [I, op, k], and the number of connected pairs (I, J)."""
    out = np.empty((len(bras), len(mu), vectors.shape[1]))
    pairs = 0
    for rows in map(as_slice, slabs(range(len(bras)), tuning.TILE_DETERMINANTS)):
        matrix = Sparse(*kets.operator_rows(bras[rows], mu))
        pairs += len(matrix.columns)
        for op in range(len(mu)):
            matrix.of_operator(op).times(vectors, out[rows, op])
    return out, pairs


def target_moments(
    bras: Words, left: Floats, kets: HoleIndex, mu: Floats, right: Floats
) -> tuple[Floats, int]:
    """<Phi_j|O|Phi_i> = sum_IJ left[I, j] <I|O|J> right[J, i] as [op, j, i], and the count of (I, J)."""
    acted, pairs = act(bras, kets, mu, right)
    return left.T @ acted.swapaxes(0, 1), pairs


class CsfPairs:
    """Forms rows of the block. ``ket_terms`` is U_ket^T, a row for each determinant."""

    def __init__(self, kets: HoleIndex, ket_terms: Sparse, ket_count: int, mu: Floats) -> None:
        self._kets, self._mu = kets, mu
        self._ket_terms = ket_terms._replace(values=ket_terms.values[:, None])
        self._accumulator = contraction.RowAccumulator(ket_count, len(mu))
        self._pairs = 0

    @property
    def work(self) -> int:
        """So far, in multiplications."""
        return self._accumulator.work + PAIR_COST * self._pairs

    def rows(self, bra: Expansion) -> Sparse:
        """U_bra O_det U_ket^T for the CSFs of ``bra``.

        From right to left: the CSFs of a configuration share its determinants, and so that work.
        """
        between_determinants = self._kets.operator_rows(bra.determinants, self._mu)
        self._pairs += len(between_determinants[1])
        with_csfs = self._accumulator.product(between_determinants, self._ket_terms)
        indptr, columns, values = self._accumulator.product(
            bra.terms._replace(values=bra.terms.values[:, None]), with_csfs
        )
        return Sparse(indptr, columns.copy(), values.copy())  # without the room that the kernel did not use

    def costs(self, bras: Words) -> Floats:
        """[determinant, 2]: the work for each, once and then for every term that has it.

        Neighbours are alike, so a sample will do.
        """
        step = min(1 + len(bras) // 512, 31)
        costs = [np.empty((0, 2))]
        sample = np.ascontiguousarray(bras[::step])
        for rows in map(as_slice, slabs(range(len(sample)), tuning.PAIR_TILE_TERMS // 2)):
            indptr, kets, values = self._kets.operator_rows(sample[rows], self._mu)
            before = np.cumsum(np.append(0, self._ket_terms.indptr[kets + 1] - self._ket_terms.indptr[kets]))
            with_csfs = self._accumulator.product((indptr, kets, values), self._ket_terms)
            once = np.diff(before[indptr] + PAIR_COST * indptr)
            costs.append(np.column_stack([once, np.diff(with_csfs[0]) + 1]))
        return np.repeat(np.vstack(costs), step, axis=0)[: len(bras)]
