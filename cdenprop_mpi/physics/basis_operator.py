"""The matrix Mu of an operator between two bases: the sum of the four blocks of ``blocks.py``.

It is applied to vectors without ever being formed. Vectors are columns, [basis, k].
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import Floats, as_slice
from cdenprop_mpi.physics.blocks import (
    ContinuumPair,
    MixedBlock,
    continuum_continuum,
    continuum_l2,
    l2_continuum,
)

# Called with (operators, vectors, out), it sets out[op, q, k] to the L2-L2 block times the vectors.
L2Action = Callable[[range, Floats, Floats], None]


@dataclass(frozen=True, eq=False)
class BasisOperator:
    """Mu[bra basis, ket basis] for several operators, or a share of it: the shares add up."""

    mu: Floats  # [op, norb, norb]
    parities: list[int]
    bra_size: int
    continuum: list[ContinuumPair]
    bra_l2: MixedBlock  # the bra's L2 CSFs with the ket's continuum
    ket_l2: MixedBlock  # the ket's L2 CSFs with the bra's continuum
    l2: L2Action  # for the CSFs at bra_l2.rows

    def apply(self, ops: range, vectors: Floats) -> Floats:
        """Mu @ vectors: from [ket basis, k] to [op, bra basis, k]."""
        result = np.zeros((len(ops), self.bra_size, vectors.shape[1]))
        self.l2(ops, vectors, result[:, as_slice(self.bra_l2.rows)])
        for op, out in zip(ops, result, strict=True):
            self._add_blocks_with_continuum(op, vectors, out)
        return result

    def _add_blocks_with_continuum(self, op: int, vectors: Floats, out: Floats) -> None:
        mu = self.mu[op]
        for pair in self.continuum:
            pair.bra.add(continuum_continuum(pair, mu, op, pair.ket.grid(vectors)), out)

        if self.bra_l2.parts and self.bra_l2.rows:
            grids = [part.channels.grid(vectors) for part in self.bra_l2.parts]
            out[as_slice(self.bra_l2.rows)] += l2_continuum(self.bra_l2, mu, op, grids)

        b = vectors[as_slice(self.ket_l2.rows)]
        grids = continuum_l2(self.ket_l2, mu, op, self.parities[op], b)
        for part, grid in zip(self.ket_l2.parts, grids, strict=True):
            part.channels.add(grid, out)
